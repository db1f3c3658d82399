"""The parameters that the paper's theorems prescribe, as functions of scalar constants."""

import math
from typing import NamedTuple

from econ3s.theory.certificates._arguments import penalty_modulus


class PenaltyParameters(NamedTuple):
    """What `thm:main` prescribes for an (ε, ε)-KKT point."""

    beta: float
    nu: float
    epsilon_bar: float
    rho: float


class RunParameters(NamedTuple):
    """What `thm:comple` and `cor:comple` prescribe: K epochs of q steps, with S2 = q."""

    s1: int
    q: int
    alpha: float
    epochs: int
    l_penalty: float


def slater_theta(b: float, rho_bar: float, rho_g: float) -> float:
    """θ = √(2B(ρ̄ − ρ_g)) of `lem:necessary`."""
    require_positive(B=b)
    if not rho_bar > rho_g:
        raise ValueError(f"rho_bar must exceed rho_g, got {rho_bar} and {rho_g}")
    return math.sqrt(2 * b * (rho_bar - rho_g))


def penalty_lipschitz(
    *, l_f: float, l_g: float, beta: float, m: int, sigma_1: float = 0.0, sigma_2: float = 0.0
) -> float:
    """L_F of `lem:boundug`, which bounds the root mean square of a step's direction."""
    return math.sqrt(2 * (sigma_1**2 + l_f**2 + (beta * m) ** 2 * (sigma_2**2 + l_g**2)))


def penalty_parameters(
    epsilon: float,
    *,
    theta: float,
    b_g: float,
    l_f: float,
    l_g: float,
    rho_f: float,
    rho_g: float,
    diameter: float,
    m: int,
    margin: float = 2.0,
) -> PenaltyParameters:
    """β, and the largest ν and ε̄, that `thm:main` allows.

    The theorem wants β strictly above a threshold, and ε̄ can vanish as β nears it:
    β is `margin` times that threshold.
    """
    require_positive(epsilon=epsilon, theta=theta, diameter=diameter, m=m)
    if not margin > 1:
        raise ValueError(f"margin must exceed 1, got {margin}")
    room = b_g - m * rho_g * diameter**2
    if not room > 0:
        raise ValueError(f"the theorem needs B_g > m rho_g D^2, got {b_g} <= {b_g - room}")
    beta = margin * max((l_f + epsilon) / theta, 2 * (l_f * diameter + rho_f * diameter**2) / room)
    rho = penalty_modulus(rho_f, rho_g, beta, m)
    if not rho > 0:
        raise ValueError("the envelope needs rho > 0: give a convex problem any positive rho_f")
    excess = beta * theta - l_f
    epsilon_bar = epsilon * min(excess / (2 * b_g), excess / (m * beta * l_g + excess), 2 * rho)
    nu = min(b_g, epsilon / beta, room / (2 * m), epsilon / 2)
    return PenaltyParameters(beta, nu, epsilon_bar, rho)


def run_parameters(
    epsilon_bar: float,
    *,
    beta: float,
    nu: float,
    rho: float,
    m: int,
    l_f: float,
    l_g: float,
    l_sample: float,
    delta: float,
    sigma: float = 0.0,
    sigma_1: float = 0.0,
    sigma_2: float = 0.0,
    n: int | None = None,
) -> RunParameters:
    """S1, q, α and K of `thm:comple`, or of `cor:comple` when the `n` rows are finite.

    `l_sample` is the mean-square Lipschitz constant L_g, and `delta` is Δ or a bound above it.
    `sigma`, `sigma_1` and `sigma_2` bound the deviations of g, ∂f and ∂g_i on one sample.
    """
    require_positive(epsilon_bar=epsilon_bar, beta=beta, nu=nu, rho=rho, l_sample=l_sample)
    l_penalty = penalty_lipschitz(
        l_f=l_f, l_g=l_g, beta=beta, m=m, sigma_1=sigma_1, sigma_2=sigma_2
    )
    amplification = 4 * beta * math.sqrt(m * (l_g**2 + sigma_2**2)) / (epsilon_bar * nu)
    s1 = max(1, math.ceil((amplification * sigma) ** 2)) if n is None else n
    q = math.isqrt(s1 - 1) + 1
    alpha = min(
        epsilon_bar**2 / (16 * rho * l_penalty**2), 1 / (amplification * l_sample * l_penalty)
    )
    epochs = max(1, math.ceil(16 * delta / (epsilon_bar**2 * q * alpha)))
    return RunParameters(s1, q, alpha, epochs, l_penalty)


def require_positive(**values: float) -> None:
    """Raise ValueError, naming the argument, unless each is positive and finite."""
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, got {value}")
