"""Assumptions 1 and 3: the stated constants against what sampled points and draws show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from econ3s.problems import Problem
from econ3s.problems.base import sampled_constants
from econ3s.theory.checks._comparison import (
    Comparison,
    at_most,
    mean_at_most,
    mean_near_zero,
    within,
)
from econ3s.theory.checks._draws import sampled_answers
from econ3s.theory.checks._examples import CUBIC, EXAMPLES, FOR_THE_LEMMAS
from econ3s.theory.checks._instances import real_instances, widest_chord
from econ3s.theory.checks._runs import runnable
from econ3s.theory.checks._small_problem import SmallProblem

# An estimate counts as unbiased when its bias is shown to be below this share of its deviation.
BIAS_SHARE = 0.05
BIAS_BATCH = 100


def assumption_1(*, problems: Sequence[Problem] | None = None, seed: int = 0) -> list[Comparison]:
    """X is bounded and holds a feasible point, and l_f, l_g, ρ_f and ρ_g are not refuted."""
    if problems is None:
        small = (*EXAMPLES, *FOR_THE_LEMMAS, CUBIC)
        problems = [*(runnable(replace(p, x0=p.solution)) for p in small), *real_instances()]
    rows = []
    for problem in problems:
        name = problem.name
        rows += [
            within(f"{name}: max g_i(x0) ≤ rounding", problem.constraints(problem.x0), 1e-12),
            at_most(f"{name}: a chord of X ≤ D", widest_chord(problem), problem.diameter),
        ]
        for constant, bound in sampled_constants(problem, samples=100, seed=seed).items():
            claim = f"{name}: sampled lower bound ≤ {constant}"
            rows.append(at_most(claim, bound.value, getattr(problem, constant)))
    return rows


def assumption_3(
    *,
    problems: Sequence[SmallProblem] = (*EXAMPLES, *FOR_THE_LEMMAS),
    draws: int = 8000,
    seed: int = 0,
) -> list[Comparison]:
    """One draw is unbiased, within σ, σ₁ and σ₂, and L_g-Lipschitz in mean square."""
    rng = np.random.default_rng(seed)
    return [row for problem in problems for row in _moments(problem, draws, rng)]


def _moments(problem: SmallProblem, draws: int, rng: np.random.Generator) -> list[Comparison]:
    oracle, name = runnable(problem)._oracle(), problem.name
    # The noise and the slopes are largest at these two corners.
    corners = np.outer([problem.lower, problem.upper], np.ones(problem.dim))
    inside = corners + 0.01 * (corners[::-1] - corners) * np.eye(problem.dim)[0]

    def sampled(question: str, exact: np.ndarray, batch: int, *points: np.ndarray) -> np.ndarray:
        """The oracle's answers at each corner, less the exact ones."""
        ask, shape = getattr(oracle, question), (draws, *exact.shape[1:])
        places = zip(*points, strict=True)
        return np.stack([sampled_answers(ask, at, batch, rng, shape) for at in places], 1) - exact

    gradients = problem.constraint_slopes(corners)[..., None] * problem.incidence
    slopes = problem.objective_subgradient(corners)
    estimates = (
        ("g", "σ", problem.sigma, "constraint_values", problem.constraints(corners)),
        ("∂f", "σ₁", problem.sigma_1, "objective_subgradient", slopes),
        ("∂g_i", "σ₂", problem.sigma_2, "constraint_subgradients", gradients),
    )
    rows = []
    for what, symbol, deviation, question, exact in estimates:
        means, singles = (sampled(question, exact, batch, corners) for batch in (BIAS_BATCH, 1))
        rows += [
            mean_near_zero(
                f"{name}: bias of {what} ≤ {BIAS_SHARE} {symbol}",
                means.reshape(len(means), -1),
                BIAS_SHARE * deviation,
            ),
            mean_at_most(
                f"{name}: variance of {what} ≤ {symbol}²", np.sum(singles**2, axis=-1), deviation**2
            ),
        ]
    changes = sampled("add_constraint_difference", np.zeros((2, problem.m)), 1, corners, inside)
    ratios = np.sum(changes**2, axis=-1) / np.sum((corners - inside) ** 2, axis=-1)
    claim = f"{name}: E‖g(x, ξ) − g(y, ξ)‖² / ‖x − y‖² ≤ L_g²"
    return [*rows, mean_at_most(claim, ratios, problem.l_sample**2)]
