"""Assumptions 1 and 3: the stated constants against what sampled points and draws show."""

from collections.abc import Sequence

import numpy as np

from econ3s.problems import Problem
from econ3s.problems.base import sampled_constants
from econ3s.theory.checks._comparison import Comparison, at_most, mean_at_most, mean_near_zero
from econ3s.theory.checks._examples import CUBIC, EXAMPLES
from econ3s.theory.checks._instances import real_instances, widest_chord
from econ3s.theory.checks._small_oracles import custom_problem, sample_functions
from econ3s.theory.checks._small_problem import SmallProblem

# An estimate counts as unbiased when its bias is shown to be below this share of its deviation.
BIAS_SHARE = 0.1


def assumption_1(*, problems: Sequence[Problem] | None = None, seed: int = 0) -> list[Comparison]:
    """X is bounded and holds a feasible point, and l_f, l_g, ρ_f and ρ_g are not refuted."""
    if problems is None:
        small = [custom_problem(problem, rows=2) for problem in (*EXAMPLES, CUBIC)]
        problems = [*small, *real_instances()]
    rows = []
    for problem in problems:
        name = problem.name
        rows += [
            at_most(f"{name}: max g_i(x0) ≤ rounding", problem.constraints(problem.x0), 1e-12),
            at_most(f"{name}: a chord of X ≤ D", widest_chord(problem), problem.diameter),
        ]
        for constant, bound in sampled_constants(problem, samples=100, seed=seed).items():
            claim = f"{name}: sampled lower bound ≤ {constant}"
            rows.append(at_most(claim, bound.value, getattr(problem, constant)))
    return rows


def assumption_3(
    *, problems: Sequence[SmallProblem] = EXAMPLES, draws: int = 8000, seed: int = 0
) -> list[Comparison]:
    """One draw is unbiased, within σ, σ₁ and σ₂, and L_g-Lipschitz in mean square."""
    rng = np.random.default_rng(seed)
    return [row for problem in problems for row in _moments(problem, draws, rng)]


def _moments(problem: SmallProblem, draws: int, rng: np.random.Generator) -> list[Comparison]:
    oracles = sample_functions(problem)
    batches = oracles["sampler"](rng, draws)[:, None]
    # The noise and the slopes are largest at these two corners.
    corners = np.outer([problem.lower, problem.upper], np.ones(problem.dim))
    inside = corners + 0.01 * (corners[::-1] - corners) * np.eye(problem.dim)[0]

    def sampled(oracle: str, points: np.ndarray) -> np.ndarray:
        return np.array([[oracles[oracle](x, batch) for x in points] for batch in batches])

    values = sampled("constraints", corners)
    gradients = problem.constraint_slopes(corners)[..., None] * problem.incidence
    errors = (
        ("g", "σ", problem.sigma, values - problem.constraints(corners)),
        (
            "∂f",
            "σ₁",
            problem.sigma_1,
            sampled("objective_subgradient", corners) - problem.objective_subgradient(corners),
        ),
        ("∂g_i", "σ₂", problem.sigma_2, sampled("constraint_subgradients", corners) - gradients),
    )
    rows = []
    for what, symbol, deviation, error in errors:
        bias = f"{problem.name}: bias of {what} ≤ {BIAS_SHARE} {symbol}"
        variance = f"{problem.name}: variance of {what} ≤ {symbol}²"
        rows += [
            mean_near_zero(bias, error.reshape(draws, -1), BIAS_SHARE * deviation),
            mean_at_most(variance, np.sum(error**2, axis=-1), deviation**2),
        ]
    changes = np.sum((values - sampled("constraints", inside)) ** 2, axis=-1)
    claim = f"{problem.name}: E‖g(x, ξ) − g(y, ξ)‖² / ‖x − y‖² ≤ L_g²"
    squares = np.sum((corners - inside) ** 2, axis=-1)
    return [*rows, mean_at_most(claim, changes / squares, problem.l_sample**2)]
