"""The small problems that the checks run on, with their constants worked out on paper."""

import math
from dataclasses import replace

from econ3s.theory.checks._small_problem import SmallProblem

# min −x₁ + x₁²/4 − x₂/4 + |x₂|/2  s.t.  x₁ ≤ 1/2, x₂² ≤ 1/2. The solution lies on a kink.
# The envelope needs ρ > 0, and every positive number is a modulus of a convex function.
CONVEX = SmallProblem(
    name="convex",
    terms=((-1, 1 / 4, 0), (-1 / 4, 0, 1 / 2)),
    cubics=((-1 / 2, 1, 0, 0), (-1 / 4, 0, 1 / 2, 0)),
    coordinates=(0, 1),
    x0=(-1, -1 / 2),
    solution=(1 / 2, 0),
    l_f=math.hypot(3 / 2, 3 / 4),
    l_g=1,
    rho_f=1 / 4,
    rho_g=0,
    diameter=math.sqrt(8),
    slater_point=(0, 0),
    b=1 / 8,
    b_g=1,
    rho_bar=1 / 8,
    offset_noise=0.2,
    slope_noise=0.1,
    objective_noise=0.2,
    sigma=0.45,
    sigma_1=0.21,
    sigma_2=0.11,
    l_sample=1.05,
)

# A concave objective with a kink, and two concave constraints that are both active at (1/2, 1/2).
WEAKLY_CONVEX = replace(
    CONVEX,
    name="weakly convex",
    terms=((-1 / 2, -1 / 8, 0), (-3 / 4, -1 / 8, 1 / 4)),
    cubics=((-63 / 128, 1, -1 / 32, 0),) * 2,
    solution=(1 / 2, 1 / 2),
    l_f=5 / 4,
    l_g=17 / 16,
    rho_f=1 / 4,
    rho_g=1 / 16,
    slater_point=(-0.99, -0.99),
    b=1 / 2,
    b_g=2,
    rho_bar=1 / 4,
    l_sample=1.1,
)

# min −3x/4 − x²/8 + |x|/8  s.t.  x ≤ 1/2.
LINE = SmallProblem(
    name="line",
    terms=((-3 / 4, -1 / 8, 1 / 8),),
    cubics=((-1 / 2, 1, 0, 0),),
    coordinates=(0,),
    x0=(-1,),
    solution=(1 / 2,),
    l_f=7 / 8,
    l_g=1,
    rho_f=1 / 4,
    rho_g=0,
    diameter=2,
    slater_point=(-0.99,),
    b=0.74,
    b_g=2,
    rho_bar=3 / 8,
    offset_noise=0.04,
    slope_noise=0.025,
    objective_noise=0.2,
    sigma=0.07,
    sigma_1=0.21,
    sigma_2=0.03,
    l_sample=1.01,
)

# min −x₁/2 − x₂/4 − x₂²/16  s.t.  x₁ ≤ 1/4. The constraint holds x₁, a face of X holds x₂, and one
# sample's noise is larger than the constraint's whole range, so every part of the method is needed.
FACE = SmallProblem(
    name="face",
    terms=((-1 / 2, 0, 0), (-1 / 4, -1 / 16, 0)),
    cubics=((-1 / 4, 1, 0, 0),),
    coordinates=(0,),
    x0=(0, -1),
    solution=(1 / 4, 1),
    l_f=5 / 8,
    l_g=1,
    rho_f=1 / 8,
    rho_g=0,
    diameter=math.sqrt(8),
    slater_point=(-0.99, 0),
    b=0.619,
    b_g=3,
    rho_bar=1 / 4,
    offset_noise=2.5,
    slope_noise=0.1,
    objective_noise=0.2,
    sigma=2.61,
    sigma_1=0.21,
    sigma_2=0.11,
    l_sample=1.02,
)

EXAMPLES = (CONVEX, WEAKLY_CONVEX, LINE, FACE)

# The paper's example, −6 + 8x + x² − x³ ≤ 0 on [0, 1], with its constants and our objective −x.
CUBIC = SmallProblem(
    name="cubic",
    terms=((-1, 0, 0),),
    cubics=((-6, 8, 1, -1),),
    coordinates=(0,),
    x0=(0,),
    solution=(math.sqrt(3) - 1,),
    l_f=1,
    l_g=25 / 3,
    rho_f=0,
    rho_g=4,
    diameter=1,
    slater_point=(0.01,),
    b=3,
    b_g=1000,
    rho_bar=5,
    lower=0,
)

# x ≤ 0 and x + 1/2 ≤ 0: at 0 the first is active and the second is violated.
NESTED = replace(
    LINE,
    name="nested",
    cubics=((0, 1, 0, 0), (1 / 2, 1, 0, 0)),
    coordinates=(0, 0),
    solution=(-1 / 2,),
    b=0.24,
    rho_bar=1 / 8,
    sigma=0.1,
    l_sample=1.5,
)

# x² ≤ 0: feasible, with no strictly feasible point. Its CQ constants mean nothing.
NO_INTERIOR = replace(LINE, name="x² ≤ 0", cubics=((0, 0, 1, 0),), solution=(0,), l_g=2)

# g ≡ 0: no point is infeasible, and none is strictly feasible.
ALL_ACTIVE = replace(LINE, name="g ≡ 0", cubics=((0, 0, 0, 0),), solution=(1,))

# Each problem below brings one lemma near to its bound. They need only Assumptions 1 and 3.

# The weakly convex problem, with ten times the noise in the constraints' values.
NOISY = replace(WEAKLY_CONVEX, name="noisy", offset_noise=2, sigma=3)

# min 3x  s.t.  x + 1/2 ≤ 0, from the end of X where the noise 3ξx is largest. The objective and
# the penalty push the same way, and a sample's slope is mostly noise.
RAMP = replace(
    LINE,
    name="ramp",
    terms=((3, 0, 0),),
    cubics=((1 / 2, 1, 0, 0),),
    x0=(1,),
    solution=(-1,),
    l_f=3,
    offset_noise=0,
    slope_noise=3,
    objective_noise=0,
    sigma=3.15,
    sigma_1=0,
    sigma_2=3.01,
    l_sample=3.3,
)

# min |x|/2 from its solution, with noise in ∂f alone: all that a step can do is climb.
KINK = replace(
    LINE,
    name="kink",
    terms=((0, 0, 1 / 2),),
    x0=(0,),
    solution=(0,),
    l_f=1 / 2,
    offset_noise=0,
    slope_noise=0,
    objective_noise=4,
    sigma=0,
    sigma_1=4.01,
    sigma_2=0,
)

# min −5x/8  s.t.  x + 1/2 ≤ 0. One draw in five is large, and it raises the constraint's value and
# its slope together. With β = ν = 1, the bias of using one draw for both turns the step uphill.
SKEWED = replace(
    RAMP,
    name="skewed",
    terms=((-5 / 8, 0, 0),),
    x0=(0,),
    solution=(-1 / 2,),
    l_f=5 / 8,
    rho_f=100,
    offset_noise=0.2,
    slope_noise=1,
    chance=0.2,
    sigma=1.35,
    sigma_2=1.12,
    l_sample=1.65,
)

# One constraint, x + 1 ≤ 0, stated 64 times with the same noise: the errors add up in the step.
REPEATED = replace(
    RAMP,
    name="64 equal constraints",
    terms=((-62, 0, 0),),
    cubics=((1, 1, 0, 0),) * 64,
    coordinates=(0,) * 64,
    x0=(0,),
    l_f=62,
    rho_f=1e4,
    offset_noise=0.1,
    slope_noise=0,
    sigma=0.81,
    sigma_2=0,
    l_sample=8.01,
)

FOR_THE_LEMMAS = (NOISY, RAMP, KINK, SKEWED, REPEATED)
