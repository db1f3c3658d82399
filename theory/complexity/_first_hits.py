"""Measure how many oracle calls 3S-Econ needs, with the theorems' parameters, to reach ε.

Each run stops once it is as accurate as `thm:comple` promises: the mean of ‖∇F^ν_{1/2ρ}‖² over its
iterates so far, which is the expectation for a uniformly drawn one, is at most ε̄². The calls are
the run's own counts. Those at which a single iterate first got there are kept too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

from econ3s.problems import Problem
from econ3s.theory.checks._examples import LINE
from econ3s.theory.checks._penalty import kkt_quantities
from econ3s.theory.checks._runs import Prescription, prescribe, run_algorithm
from econ3s.theory.checks._small_oracles import custom_problem
from econ3s.theory.checks._small_problem import SmallProblem

CRITERIA = ("uniform", "single")
COUNTS = ("ogc", "cgc", "cfc")
# Accuracy is judged at iterations 2% apart, on a grid that knows nothing of ε or K.
JUDGED = np.unique(np.r_[0, np.round(1.02 ** np.arange(150, 1400))]).astype(np.int64)
JUDGE_TOGETHER = 8


class Exponent(NamedTuple):
    """A fitted power, with its 95% interval."""

    value: float
    low: float
    high: float


class FirstHit(NamedTuple):
    """One run. A criterion that it did not meet in the Kq steps allowed has NaN calls."""

    calls: dict[tuple[str, str], float]  # by criterion and count
    kkt_residual: float  # the largest of the four (ε, ε)-KKT quantities, for the uniform iterate


@dataclass(frozen=True)
class Sweep:
    """First hits over a range of 1/ε or of N. Arrays have a row a setting and a column a seed."""

    sizes: np.ndarray
    epsilons: np.ndarray
    calls: dict[tuple[str, str], np.ndarray]
    allowed: dict[str, np.ndarray]  # the calls in all Kq steps
    kkt_residuals: np.ndarray

    @property
    def reached(self) -> bool:
        """Whether every run reached ε̄ within its Kq steps, and was then an (ε, ε)-KKT point."""
        return bool(np.all(self.kkt_residuals <= self.epsilons[:, None]))

    def exponent(self, criterion: str, count: str) -> Exponent:
        return fit_exponent(self.sizes, self.calls[criterion, count])


def fit_exponent(sizes: np.ndarray, calls: np.ndarray) -> Exponent:
    """The slope of log calls on log size.

    Seeds are averaged first: they share any curvature, so they are not independent evidence.
    """
    if len(sizes) < 3:
        raise ValueError(f"an exponent's interval needs 3 or more settings, got {len(sizes)}")
    x, y = np.log(sizes), np.log(calls).mean(axis=1)
    slope, intercept = np.polyfit(x, y, 1) if np.isfinite(y).all() else (math.nan, math.nan)
    variance = np.sum((y - intercept - slope * x) ** 2) / (len(x) - 2) / (len(x) * x.var())
    half_width = stats.t.ppf(0.975, len(x) - 2) * math.sqrt(variance)
    return Exponent(float(slope), float(slope - half_width), float(slope + half_width))


def sweep(
    settings: Sequence[tuple[float, int | None]],
    seeds: int,
    *,
    problem: SmallProblem = LINE,
    compiled: bool = True,
) -> Sweep:
    """Run each seed at each (ε, N), with N None for endless draws. Vary one of the two."""
    plans = [prescribe(problem, epsilon, rows) for epsilon, rows in settings]
    customs = [custom_problem(problem, rows=rows, compiled=compiled) for _, rows in settings]
    hits = [
        [first_hit(problem, custom, plan, seed) for seed in range(seeds)]
        for custom, plan in zip(customs, plans, strict=True)
    ]
    epsilons, rows = np.array(settings, dtype=float).T
    # As in a run's CFC, a SPIDER difference is two evaluations.
    values = [p.run.epochs * (p.run.s1 + 2 * (p.run.q - 1) * p.run.q) for p in plans]
    return Sweep(
        sizes=1 / epsilons if np.ptp(epsilons) else rows,
        epsilons=epsilons,
        calls={
            key: np.array([[h.calls[key] for h in row] for row in hits]) for key in hits[0][0].calls
        },
        allowed={"ogc": np.array([p.steps for p in plans], float), "cfc": np.array(values, float)},
        kkt_residuals=np.array([[hit.kkt_residual for hit in row] for row in hits]),
    )


def first_hit(problem: SmallProblem, custom: Problem, plan: Prescription, seed: int) -> FirstHit:
    """Run until the uniform iterate is near-ε̄ stationary, or for all Kq steps."""
    iterations: list[int] = []
    points: list[np.ndarray] = []
    squares: list[float] = []

    def judge() -> np.ndarray:
        """For each of `CRITERIA`, how far each record is above ε̄²."""
        fresh = np.reshape(points[len(squares) :], (-1, problem.dim))
        squares.extend(np.sum(problem.envelope(fresh, plan.beta, plan.nu)[1] ** 2, axis=1))
        means = _running_mean(np.array(squares)[:, None], iterations)[:, 0]
        return np.array([means, squares]) - plan.epsilon_bar**2

    def watch(snapshot: Any) -> bool:
        iterations.append(snapshot.iteration)
        points.append(snapshot.x)
        return len(points) % JUDGE_TOGETHER == 0 and bool(judge()[0].min() <= 0)

    history = run_algorithm(
        custom,
        watch,
        seed=seed,
        max_iter=plan.steps,
        record_every=JUDGED[plan.steps > JUDGED].tolist(),
        **plan.options,
    ).history
    excesses = judge()
    calls = {
        (criterion, count): _at_crossing(history[count], excess)
        for criterion, excess in zip(CRITERIA, excesses, strict=True)
        for count in COUNTS
    }
    residuals = kkt_quantities(problem, np.array(points), plan.beta, plan.nu)
    largest = _running_mean(residuals, iterations).max(axis=1)
    return FirstHit(calls, _at_crossing(largest, excesses[0]))


def _at_crossing(values: np.ndarray, excess: np.ndarray) -> float:
    """`values` where `excess` first falls to zero, or NaN.

    Between records it is interpolated: rounding every run up to the same grid would hide their
    spread, and make the exponents' intervals too narrow.
    """
    if not excess.min() <= 0:
        return math.nan
    hit = int(np.argmax(excess <= 0))
    pair = [hit, max(hit - 1, 0)]
    return float(np.interp(0, excess[pair], values[pair]))


def _running_mean(values: np.ndarray, iterations: list[int]) -> np.ndarray:
    """Each column's mean over all the iterates up to each record, by the trapezoid rule."""
    sums = integrate.cumulative_trapezoid(values, iterations, axis=0, initial=0)
    return (sums + (values[0] + values) / 2) / (np.array(iterations)[:, None] + 1)
