"""The constraint qualification: Assumption 2, `prop:regurela`, its example, `lem:necessary`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from econ3s.theory.checks._comparison import (
    Comparison,
    as_printed,
    at_most,
    corrected,
    refuted,
    within,
)
from econ3s.theory.checks._examples import (
    ALL_ACTIVE,
    CONVEX,
    CUBIC,
    EXAMPLES,
    NESTED,
    NO_INTERIOR,
    WEAKLY_CONVEX,
)
from econ3s.theory.checks._small_problem import CONTACT, SmallProblem

# Stands in for "any non-negative multiplier".
UNBOUNDED = 1e9


def assumption_2(*, problems: Sequence[SmallProblem] = (*EXAMPLES, NESTED)) -> list[Comparison]:
    """The Slater-type CQ holds with the stated constants, and B_g > mρ_g D²."""
    return [row for problem in problems for row in (_slater_type(problem), _room(problem))]


def regularity(
    *, convex: SmallProblem = CONVEX, strongly_feasible: SmallProblem = WEAKLY_CONVEX
) -> list[Comparison]:
    """Slater's condition (convex g) or strong feasibility gives the CQ, by the proof's recipe."""
    depth = -convex.constraints(np.array(convex.slater_point)).max()
    from_slater = replace(convex, b=depth / 2, rho_bar=depth / convex.diameter**2, b_g=np.inf)
    return [
        at_most(f"{convex.name}: (i) the CQ's point has max g_i ≤ −B", -depth, -convex.b),
        _slater_type(from_slater, "(i) "),
        _strong_feasibility(strongly_feasible),
        _slater_type(_from_strong_feasibility(strongly_feasible), "(ii) "),
    ]


def slater_converse(
    *, flat: SmallProblem = ALL_ACTIVE, binding: SmallProblem = CONVEX
) -> list[Comparison]:
    """For convex g, the CQ gives Slater's condition only if some point of X is infeasible."""
    claim = "Slater's condition, min max g_i < 0"
    violation = np.maximum(flat.constraints(flat.grid()), 0).sum(axis=1)
    return [
        within(f"{flat.name}: the CQ asks nothing, as g₊ ≤ 0 on all of X", violation, 0),
        as_printed(at_most(f"{flat.name}: {claim}", _least_value(flat), 0, strict=True)),
        _slater_type(binding),
        corrected(
            at_most(
                f"{binding.name}, with infeasible points: {claim}",
                _least_value(binding),
                0,
                strict=True,
            )
        ),
    ]


def cubic_example(*, problem: SmallProblem = CUBIC) -> list[Comparison]:
    """The paper's cubic satisfies the CQ with B_g > mρ_g D², yet is not strongly feasible."""
    x = problem.grid(2001)
    curvature = np.diff(problem.constraint_slopes(x)[:, 0]) / np.diff(x[:, 0])
    return [
        at_most(f"{problem.name}: −g″ ≤ ρ_g", -curvature, problem.rho_g),
        _slater_type(problem),
        _room(problem),
        refuted(_strong_feasibility(problem)),
    ]


def strong_feasibility_convex(
    *, flat: SmallProblem = NO_INTERIOR, curved: SmallProblem = WEAKLY_CONVEX
) -> list[Comparison]:
    """Strong feasibility gives the CQ only if ρ_g > 0; with ρ_g = 0 it is mere feasibility."""
    claim = "some y has max g_i(y) < 0, as the CQ requires"
    return [
        _strong_feasibility(flat),
        as_printed(at_most(f"{flat.name}, ρ_g = 0: {claim}", _least_value(flat), 0, strict=True)),
        corrected(_slater_type(_from_strong_feasibility(curved), "with ρ_g > 0, ")),
    ]


def subgradient_bound(*, problems: Sequence[SmallProblem] = (*EXAMPLES, CUBIC)) -> list[Comparison]:
    """At infeasible points, no mix of constraint subgradients and normals is shorter than θ."""
    return [_shortest_mix(problem, violated=True) for problem in problems]


def subgradient_bound_active(*, problem: SmallProblem = NESTED) -> list[Comparison]:
    """The bound θ needs a violated constraint in J₁; an active one is not enough."""
    return [
        as_printed(_shortest_mix(problem, violated=False)),
        corrected(_shortest_mix(problem, violated=True)),
    ]


def _slightly_infeasible(problem: SmallProblem) -> np.ndarray:
    x = problem.grid()
    excess = np.maximum(problem.constraints(x), 0).sum(axis=1)
    return x[(excess > CONTACT) & (excess <= problem.b_g)]


def _slater_type(problem: SmallProblem, prefix: str = "") -> Comparison:
    y = np.array(problem.slater_point)
    interior = problem.lower < y.min() and y.max() < problem.upper
    admissible = interior and problem.b > 0 and problem.rho_bar > problem.rho_g
    squares = np.sum((_slightly_infeasible(problem) - y) ** 2, axis=1)
    return at_most(
        f"{problem.name}: {prefix}max g_i(y) + ρ̄/2 ‖y − x‖² ≤ −B",
        problem.constraints(y).max() + problem.rho_bar / 2 * squares if admissible else np.inf,
        -problem.b,
    )


def _room(problem: SmallProblem) -> Comparison:
    needed = problem.m * problem.rho_g * problem.diameter**2
    return at_most(f"{problem.name}: mρ_g D² < B_g", needed, problem.b_g, strict=True)


def _least_value(problem: SmallProblem) -> float:
    return float(problem.constraints(problem.grid()).max(axis=1).min())


def _strong_feasibility(problem: SmallProblem) -> Comparison:
    claim = f"{problem.name}: strong feasibility, min max g_i ≤ −2ρ_g D²"
    return at_most(claim, _least_value(problem), 0 - 2 * problem.rho_g * problem.diameter**2)


def _from_strong_feasibility(problem: SmallProblem) -> SmallProblem:
    b = problem.rho_g * problem.diameter**2 / 2
    return replace(problem, b=b, rho_bar=2 * problem.rho_g, b_g=np.inf)


def _shortest_mix(problem: SmallProblem, *, violated: bool) -> Comparison:
    """J₁ = {i} is the worst case: moving an index to J₂ only widens its multiplier's range."""
    x = _slightly_infeasible(problem)
    positive, reached = problem.hinge_weights(x)
    lengths = []
    for i, member in enumerate(np.eye(problem.m)):
        most = reached * np.where(member, 1, UNBOUNDED)
        length = problem.stationarity(x, positive * member, most, objective=False)
        lengths.append(length[(positive if violated else reached)[:, i] > 0])
    condition = "g_i > 0" if violated else "g_i ≥ 0"
    claim = f"{problem.name}: θ ≤ the shortest mix, with some {condition} in J₁"
    return at_most(claim, problem.theta, np.concatenate(lengths))
