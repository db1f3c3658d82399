"""The error of the SPIDER estimate, on many short runs of a method."""

from typing import Any

import numpy as np

from econ3s.algorithms import Method, stochastic
from econ3s.theory.checks._comparison import Comparison, mean_at_most, within
from econ3s.theory.checks._examples import RAMP
from econ3s.theory.checks._runs import first_steps
from econ3s.theory.checks._small_problem import SmallProblem

ROWS = 1024
# This S₁ makes the two terms of the bound equal on the ramp, so that neither hides the other.
SETTINGS: dict[str, Any] = {"beta": 1, "nu": 0.1, "step": 1e-3, "q": 32, "s2": 32, "s1": 25_000}
EPOCHS = 2


def spider_error(
    *, method: Method = stochastic, problem: SmallProblem = RAMP, runs: int = 10_000, seed: int = 0
) -> list[Comparison]:
    """The SPIDER estimate's mean squared error is at most σ²/S₁ + qα²L_F²L_g²/S₂."""
    q, name = SETTINGS["q"], problem.name
    x, u = first_steps(problem, method, steps=EPOCHS * q, runs=runs, seed=seed, **SETTINGS)
    errors = squared_errors(problem, x, u)
    moves = np.sum(np.diff(x, axis=1) ** 2, axis=-1) / SETTINGS["step"] ** 2
    return [
        mean_at_most(
            f"{name}: the largest E‖u − g(x)‖² ≤ the bound", errors, error_bound(problem, SETTINGS)
        ),
        mean_at_most(
            f"{name}: E‖u − g(x)‖² as an epoch starts ≤ σ²/S₁",
            errors[:, ::q],
            problem.sigma**2 / SETTINGS["s1"],
        ),
        mean_at_most(
            f"{name}: the largest E‖x⁺ − x‖²/α² ≤ L_F²",
            moves,
            problem.l_penalty(SETTINGS["beta"]) ** 2,
        ),
    ]


def spider_error_finite(
    *, method: Method = stochastic, problem: SmallProblem = RAMP, runs: int = 2000, seed: int = 0
) -> list[Comparison]:
    """With all the rows every q steps, the error is zero then, and at most qα²L_F²L_g²/S₂."""
    settings, q, name = SETTINGS | {"s1": ROWS}, SETTINGS["q"], f"{problem.name}, N = {ROWS}"
    x, u = first_steps(
        problem, method, steps=EPOCHS * q, runs=runs, seed=seed, rows=ROWS, **settings
    )
    errors = squared_errors(problem, x, u)
    return [
        within(f"{name}: ‖u − g(x)‖² on a full pass ≤ rounding", errors[:, ::q], 1e-24),
        mean_at_most(
            f"{name}: the largest E‖u − g(x)‖² ≤ the bound", errors, _drift(problem, settings)
        ),
    ]


def squared_errors(problem: SmallProblem, x: np.ndarray, u: np.ndarray) -> np.ndarray:
    """‖u⁽ᵏ⁾ − g(x⁽ᵏ⁾)‖² for each run and step."""
    return np.sum((u - problem.constraints(x[:, :-1])) ** 2, axis=-1)


def error_bound(problem: SmallProblem, settings: dict[str, Any]) -> float:
    """The bound of `lem:boundug`."""
    return problem.sigma**2 / settings["s1"] + _drift(problem, settings)


def _drift(problem: SmallProblem, settings: dict[str, Any]) -> float:
    per_step = settings["step"] * problem.l_penalty(settings["beta"]) * problem.l_sample
    return settings["q"] * per_step**2 / settings["s2"]
