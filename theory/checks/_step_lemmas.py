"""The lemmas of the convergence analysis, on short runs of the real algorithm."""

from dataclasses import replace
from typing import Any

import numpy as np

from econ3s.theory.checks._comparison import (
    Comparison,
    as_printed,
    at_most,
    corrected,
    mean_at_most,
)
from econ3s.theory.checks._examples import REPEATED, WEAKLY_CONVEX
from econ3s.theory.checks._runs import trajectories
from econ3s.theory.checks._small_oracles import custom_problem
from econ3s.theory.checks._small_problem import SmallProblem
from econ3s.theory.constants._parameters import penalty_lipschitz

# Both constraints are violated here, and their noise is nearly as large as σ allows.
VIOLATING = replace(WEAKLY_CONVEX, x0=(0.9, 0.9))
TWO_EPOCHS: dict[str, Any] = {"beta": 2, "nu": 0.5, "step": 0.005, "q": 5, "s2": 5, "max_iter": 10}
ROWS = 256


def spider_error(
    *, problem: SmallProblem = VIOLATING, runs: int = 1000, seed: int = 0
) -> list[Comparison]:
    """The SPIDER estimate's mean squared error is at most σ²/S₁ + qα²L_F²L_g²/S₂."""
    options = {**TWO_EPOCHS, "s1": 25}
    x, errors = _estimate_errors(problem, None, runs, seed, options)
    bound = problem.sigma**2 / options["s1"] + _drift(problem, options)
    moves = np.sum(np.diff(x, axis=1) ** 2, axis=-1) / options["step"] ** 2
    return [
        mean_at_most(f"{problem.name}: the largest E‖u − g(x)‖² ≤ the bound", errors, bound),
        mean_at_most(
            f"{problem.name}: the largest E‖x⁺ − x‖²/α² ≤ L_F²",
            moves,
            _l_penalty(problem, options["beta"]) ** 2,
        ),
    ]


def spider_error_finite(
    *, problem: SmallProblem = VIOLATING, runs: int = 100, seed: int = 0
) -> list[Comparison]:
    """With all the rows every q steps, the error is zero then, and at most qα²L_F²L_g²/S₂."""
    options = {**TWO_EPOCHS, "s1": ROWS}
    errors = _estimate_errors(problem, ROWS, runs, seed, options)[1]
    name = f"{problem.name}, N = {ROWS}"
    return [
        at_most(
            f"{name}: ‖u − g(x)‖² on a full pass ≤ rounding", errors[:, :: options["q"]], 1e-24
        ),
        mean_at_most(
            f"{name}: the largest E‖u − g(x)‖² ≤ the bound", errors, _drift(problem, options)
        ),
    ]


def envelope_descent(
    *, problem: SmallProblem = VIOLATING, runs: int = 100, seed: int = 0
) -> list[Comparison]:
    """A step lowers the expected envelope by α/4 ‖∇‖², less the estimate's error and α²ρL_F²."""
    options = {**TWO_EPOCHS, "s1": 400}
    x, errors = _estimate_errors(problem, None, runs, seed, options)
    return [_descent(problem, x, errors, options, factor=problem.m)]


def envelope_descent_factor(
    *, problem: SmallProblem = REPEATED, runs: int = 1000, seed: int = 0
) -> list[Comparison]:
    """The error term of the descent lemma needs the factor m that its proof has."""
    options = {"beta": 1, "nu": 1, "step": 1e-8, "q": 1, "s1": 1, "s2": 1, "max_iter": 1}
    x, errors = _estimate_errors(problem, None, runs, seed, options)
    return [
        as_printed(_descent(problem, x, errors, options, factor=1)),
        corrected(_descent(problem, x, errors, options, factor=problem.m)),
    ]


def _l_penalty(problem: SmallProblem, beta: float) -> float:
    names = ("l_f", "l_g", "m", "sigma_1", "sigma_2")
    return penalty_lipschitz(beta=beta, **{name: getattr(problem, name) for name in names})


def _drift(problem: SmallProblem, options: dict[str, Any]) -> float:
    per_step = options["step"] * _l_penalty(problem, options["beta"]) * problem.l_sample
    return options["q"] * per_step**2 / options["s2"]


def _estimate_errors(
    problem: SmallProblem, rows: int | None, runs: int, seed: int, options: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Every iterate of each run, and ‖u⁽ᵏ⁾ − g(x⁽ᵏ⁾)‖² for all but the last."""
    custom = custom_problem(problem, rows=rows)
    x, u = trajectories(custom, runs=runs, seed=seed, record_every=1, **options)
    return x, np.sum((u[:, 1:] - problem.constraints(x[:, :-1])) ** 2, axis=-1)


def _descent(
    problem: SmallProblem, x: np.ndarray, errors: np.ndarray, options: dict[str, Any], factor: int
) -> Comparison:
    """The lemma over α, with every estimated term on the left so that one interval covers all."""
    beta, nu, alpha = options["beta"], options["nu"], options["step"]
    values, gradients = problem.envelope(x, beta, nu)
    weight = factor * (beta / nu) ** 2 * (problem.l_g**2 + problem.sigma_2**2)
    left = np.diff(values) / alpha + np.sum(gradients[:, :-1] ** 2, axis=-1) / 4 - weight * errors
    term = f"{'m' if factor > 1 else ''}β²(l_g² + σ₂²)r/ν²"
    claim = f"{problem.name}: E[the envelope's rise/α + ‖∇‖²/4] − {term} ≤ αρL_F²"
    return mean_at_most(claim, left, alpha * problem.rho(beta) * _l_penalty(problem, beta) ** 2)
