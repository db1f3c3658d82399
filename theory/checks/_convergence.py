"""The convergence theorems, on whole runs of a method with the parameters that they prescribe."""

import numpy as np

from econ3s.algorithms import Method, stochastic
from econ3s.theory.checks._comparison import Comparison, mean_at_most, within
from econ3s.theory.checks._examples import FACE, NOISY
from econ3s.theory.checks._penalty import KKT_CLAIMS, kkt_quantities
from econ3s.theory.checks._runs import Prescription, prescribe, prescribe_run, runnable
from econ3s.theory.checks._small_problem import SmallProblem
from econ3s.theory.testbed import replay, stratified_iterates

# Enough that an epoch of √N steps can carry x far: an estimate that lags behind then shows.
ROWS = 2**24
SAMPLED_ITERATES = 1000


def convergence_penalised(
    *,
    method: Method = stochastic,
    problem: SmallProblem = NOISY,
    epsilon_bar: float = 0.3,
    runs: int = 4,
    seed: int = 0,
) -> list[Comparison]:
    """For any β and ν, the prescribed S₁, q, α and K bring the mean ‖∇‖² of the envelope to ε̄²."""
    plan = prescribe_run(problem, beta=2, nu=0.3, epsilon_bar=epsilon_bar)
    return _whole_runs(method, problem, None, plan, runs, seed)[0]


def convergence(
    *,
    method: Method = stochastic,
    problem: SmallProblem = FACE,
    epsilon: float = 0.45,
    runs: int = 4,
    seed: int = 0,
) -> list[Comparison]:
    """With the prescribed parameters, a uniformly drawn iterate is (ε, ε)-KKT in expectation."""
    return _kkt_in_expectation(method, problem, None, epsilon, runs, seed)


def convergence_finite(
    *,
    method: Method = stochastic,
    problem: SmallProblem = FACE,
    epsilon: float = 0.45,
    runs: int = 4,
    seed: int = 0,
) -> list[Comparison]:
    """The same holds on N rows with S₁ = N and q = S₂ = ⌈√N⌉."""
    return _kkt_in_expectation(method, problem, ROWS, epsilon, runs, seed)


def _kkt_in_expectation(
    method: Method, problem: SmallProblem, rows: int | None, epsilon: float, runs: int, seed: int
) -> list[Comparison]:
    plan = prescribe(problem, epsilon, rows)
    comparisons, residuals = _whole_runs(method, problem, rows, plan, runs, seed)
    return comparisons + [
        mean_at_most(f"{problem.name}: E {claim} ≤ ε", column, epsilon)
        for claim, column in zip(KKT_CLAIMS, residuals.T, strict=True)
    ]


def _whole_runs(
    method: Method,
    problem: SmallProblem,
    rows: int | None,
    plan: Prescription,
    runs: int,
    seed: int,
) -> tuple[list[Comparison], np.ndarray]:
    """Take all Kq steps. Return the theorem's claims, and each run's mean KKT quantities."""
    rng = np.random.default_rng(seed)
    # The stretches are shortest at the start, where the iterates change most.
    edges = np.unique(np.round(np.linspace(0, 1, SAMPLED_ITERATES + 1) ** 2 * plan.steps))
    shares = np.diff(edges) / plan.steps
    sampled = stratified_iterates(edges.astype(int), runs, rng)
    kept = np.column_stack([sampled, np.full(runs, plan.steps)])
    done = replay(runnable(problem, rows), method, kept, rng, **plan.options)

    x = done.points[:, :-1]
    squares = np.sum(problem.envelope(x, plan.beta, plan.nu)[1] ** 2, axis=-1)
    outside = np.abs(x - np.clip(x, problem.lower, problem.upper))
    s1, q, _, epochs, _ = plan.run
    name, allowed = problem.name, epochs * (s1 + (q - 1) * q)
    comparisons = [
        mean_at_most(
            f"{name}: the mean ‖∇‖² over Kq = {plan.steps:,} steps ≤ ε̄²",
            squares @ shares,
            plan.epsilon_bar**2,
        ),
        within(f"{name}: an iterate's distance from X ≤ 0", outside, 0),
        within(f"{name}: samples − K(S₁ + (q − 1)S₂) ≤ 0", done.counts["drawn"] - allowed, 0),
    ]
    return comparisons, shares @ kkt_quantities(problem, x, plan.beta, plan.nu)
