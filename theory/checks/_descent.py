"""The descent lemma, `lem:diffmore`, on many short runs of a method."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from econ3s.algorithms import Method, stochastic
from econ3s.theory.checks._comparison import Comparison, as_printed, corrected, mean_at_most_mean
from econ3s.theory.checks._estimate import error_bound, squared_errors
from econ3s.theory.checks._examples import FACE, KINK, REPEATED, SKEWED
from econ3s.theory.checks._runs import first_steps
from econ3s.theory.checks._small_problem import SmallProblem, huber_slope

# Any larger ρ_f is a modulus too. It keeps x̂ near x, where the lemma is closest to tight.
STIFF = replace(FACE, rho_f=4)
ONE_EPOCH: dict[str, Any] = {"beta": 2, "nu": 0.5, "step": 1e-4, "q": 8, "s1": 10**6, "s2": 8}
ONE_SAMPLE: dict[str, Any] = {"beta": 1, "nu": 1, "step": 1e-9, "q": 1, "s1": 1, "s2": 1}


class Steps(NamedTuple):
    """The terms of the lemma over α, by run and by step."""

    problem: SmallProblem
    settings: dict[str, Any]
    x: np.ndarray
    u: np.ndarray
    rise: np.ndarray  # of the envelope
    squares: np.ndarray  # of the norm of its gradient


def envelope_descent(
    *, method: Method = stochastic, problem: SmallProblem = STIFF, runs: int = 2000, seed: int = 0
) -> list[Comparison]:
    """A step lowers the expected envelope by α/4 ‖∇‖², less the estimate's error and α²ρL_F²."""
    ones = np.ones(problem.dim)
    violating = replace(problem, name=f"{problem.name}, violating", x0=tuple(0.9 * ones))
    feasible = replace(problem, name=f"{problem.name}, feasible", x0=tuple(-0.5 * ones))
    at_the_kink = ONE_EPOCH | {"beta": 0.25, "step": 0.01, "q": 1}
    return [
        _lemma(_take_steps(method, violating, ONE_EPOCH, runs, seed), falling=True),
        # With its own measured r the lemma holds for any estimate, however poor. The theorem
        # uses it with the bound on r, and that is what tells SPIDER from the rest.
        _lemma(_take_steps(method, feasible, ONE_EPOCH, runs, seed), falling=True, bounded=True),
        _lemma(_take_steps(method, KINK, at_the_kink, runs, seed), falling=False),
    ]


def envelope_descent_factor(
    *,
    method: Method = stochastic,
    problem: SmallProblem = REPEATED,
    runs: int = 1000,
    seed: int = 0,
) -> list[Comparison]:
    """The error term of the descent lemma needs the factor m that its proof has."""
    steps = _take_steps(method, problem, ONE_SAMPLE, runs, seed)
    return [
        as_printed(_lemma(steps, falling=False, with_m=False)),
        corrected(_lemma(steps, falling=False)),
    ]


def independent_subgradients(
    *,
    method: Method = stochastic,
    problem: SmallProblem = SKEWED,
    runs: int = 20_000,
    seed: int = 0,
) -> list[Comparison]:
    """With subgradients drawn apart from u, the step's error w has E‖w‖² ≤ m(l_g² + σ₂²)r/ν²."""
    steps = _take_steps(method, problem, ONE_SAMPLE, runs, seed)
    beta, nu, alpha = (ONE_SAMPLE[name] for name in ("beta", "nu", "step"))
    x = steps.x[:, :-1]
    used, exact = huber_slope(steps.u, nu), huber_slope(problem.constraints(x), nu)
    # With one constraint and an exact ∂f, the step shows which ζ_g it was taken with.
    pull = -np.diff(steps.x, axis=1) / alpha - problem.objective_subgradient(x)
    w = (used - exact) * pull / (beta * used)
    return [
        mean_at_most_mean(
            f"{problem.name}: E‖w‖² ≤ m(l_g² + σ₂²)r/ν²",
            np.sum(w**2, axis=-1),
            _error_weight(problem, nu) * squared_errors(problem, steps.x, steps.u),
        ),
        _lemma(steps, falling=True),
    ]


def _take_steps(
    method: Method, problem: SmallProblem, settings: dict[str, Any], runs: int, seed: int
) -> Steps:
    """One epoch of each run."""
    x, u = first_steps(problem, method, steps=settings["q"], runs=runs, seed=seed, **settings)
    values, gradients = problem.envelope(x, settings["beta"], settings["nu"])
    squares = np.sum(gradients[:, :-1] ** 2, axis=-1)
    return Steps(problem, settings, x, u, np.diff(values) / settings["step"], squares)


def _error_weight(problem: SmallProblem, nu: float) -> float:
    return problem.m * (problem.l_g**2 + problem.sigma_2**2) / nu**2


def _lemma(
    steps: Steps, *, falling: bool, bounded: bool = False, with_m: bool = True
) -> Comparison:
    """The lemma over α. The envelope's change stands on the side where it is positive."""
    problem, settings = steps.problem, steps.settings
    beta, nu, alpha = settings["beta"], settings["nu"], settings["step"]
    r = error_bound(problem, settings) if bounded else squared_errors(problem, steps.x, steps.u)
    error_term = beta**2 * _error_weight(problem, nu) / (1 if with_m else problem.m) * r
    allowed = error_term + alpha * problem.rho(beta) * problem.l_penalty(beta) ** 2

    terms = f"{'m' if with_m else ''}β²(l_g² + σ₂²)r/ν² + αρL_F²"
    if bounded:
        terms += ", with the bound on r"
    if falling:
        claim = f"{problem.name}: E‖∇‖²/4 ≤ E[the envelope's fall]/α + {terms}"
        return mean_at_most_mean(claim, steps.squares / 4, allowed - steps.rise)
    claim = f"{problem.name}: E[the envelope's rise]/α + E‖∇‖²/4 ≤ {terms}"
    return mean_at_most_mean(claim, steps.rise + steps.squares / 4, allowed)
