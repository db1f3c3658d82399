"""Gaps in how the paper's experiments sample and measure: the printed form, then ours."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from econ3s.algorithms import Method, stochastic
from econ3s.algorithms.running import batch_size, default_period
from econ3s.problems import Problem
from econ3s.theory.certificates._prox import svio
from econ3s.theory.checks._comparison import (
    Comparison,
    as_printed,
    at_most,
    corrected,
    mean_near_zero,
    within,
)
from econ3s.theory.checks._draws import sampled_answers
from econ3s.theory.checks._examples import LINE
from econ3s.theory.checks._instances import dense, instance
from econ3s.theory.checks._runs import first_steps, runnable
from econ3s.theory.checks._small_problem import SmallProblem

# The constraint is slack, so the solution is the end of X.
AT_THE_EDGE = replace(LINE, name="line", cubics=((-3, 1, 0, 0),), solution=(1,))
# DP(g) in the paper's table: 3S-Econ-S, then the other methods but 3S-Econ-D.
PASSES = {
    "Problem 1, a9a": (910, 2e5, 2e5, 2e5, 2e5),
    "Problem 1, COMPAS": (1850, 2e5, 2e5, 2e5, 2e5),
}
PASSES_PARITY_A9A = {"3s-econ-s": 110, "ssg-s": 5.13e4}


def step_schedule(
    *, method: Method = stochastic, q: int = 4, step: float | None = None
) -> list[Comparison]:
    """The decaying step 1/(100⌈√(k/q)⌉) needs k + 1 in place of k."""
    problem = replace(LINE, terms=((-1, 0, 0),), objective_noise=0)
    options: dict[str, Any] = {"q": q, "decay": True} | ({"step": step} if step else {})
    x = first_steps(problem, method, steps=10 * q, runs=1, seed=0, **options)[0]
    taken, k = np.diff(x[0, :, 0]), np.arange(10 * q)
    with np.errstate(divide="ignore"):
        printed, ours = (1 / (100 * np.ceil(np.sqrt(index / q))) for index in (k, k + 1))
    return [
        as_printed(at_most("the largest α_k ≤ 1/100", printed, 1 / 100)),
        corrected(within("|the step taken − α_k| ≤ rounding", np.abs(taken - ours), 1e-12)),
    ]


def absolute_gap_bias(
    *, shift: float = 0.0, draws: int = 30_000, seed: int = 0
) -> list[Comparison]:
    """A minibatch estimate of |gap| − κ is biased. Those of ±gap − κ, which we use, are not."""
    problem, rng = instance("parity-a9a"), np.random.default_rng(seed)
    x = np.sin(np.arange(1, problem.dim + 1)) / 2
    oracle, batch = problem._oracle(), _batch(problem.n_constraint, problem)
    estimates = sampled_answers(oracle.constraint_values, (x,), batch, rng, (draws, 2))
    exact, tolerance = problem.constraints(x), problem.cap / 10
    absolute = estimates.max(axis=1) - exact.max()
    signed = estimates + shift - exact
    return [
        as_printed(mean_near_zero("parity-a9a: bias of |gap| − κ ≤ κ/10", absolute, tolerance)),
        corrected(mean_near_zero("parity-a9a: bias of ±gap − κ ≤ κ/10", signed, tolerance)),
    ]


def roc_subgradient_bias(
    *, threshold: int | None = None, draws: int = 4000, seed: int = 0
) -> list[Comparison]:
    """A minibatch subgradient of max_θ |·| is biased, unless a full pass picks θ and the sign."""
    problem, rng = instance("roc-a9a"), np.random.default_rng(seed)
    x = np.sin(np.arange(1, problem.dim + 1)) / 2
    exact = problem.objective_subgradient(x)
    along, batch = exact / (exact @ exact), _batch(problem.n_objective, problem)
    oracle = problem._oracle()
    printed = sampled_answers(oracle.objective_subgradient, (x,), batch, rng, (draws, problem.dim))

    groups = dense(problem.protected), dense(problem.unprotected)
    rates = [expit((rows @ x)[:, None] - problem.thresholds) for rows in groups]
    gaps = rates[0].mean(axis=0) - rates[1].mean(axis=0)
    widest = np.abs(gaps).argmax() if threshold is None else threshold
    fixed = np.zeros(draws)
    for sign, rows, rate in zip((1, -1), groups, rates, strict=True):
        slopes = (
            sign * np.sign(gaps[widest]) * rate[:, widest] * (1 - rate[:, widest]) * (rows @ along)
        )
        size = math.ceil(batch * len(rows) / problem.n_objective)
        fixed += rng.choice(slopes, (draws, size)).mean(axis=1)
    claim = "roc-a9a: relative bias along the exact subgradient ≤ 2%"
    return [
        as_printed(mean_near_zero(claim, printed @ along - 1, 0.02)),
        corrected(mean_near_zero(claim, fixed - 1, 0.02)),
    ]


def svio_domain(*, problem: SmallProblem = AT_THE_EDGE) -> list[Comparison]:
    """The SVio subproblem needs x ∈ X: without it, a solution on the boundary has SVio > 0."""
    # A box that the subproblem's solution does not reach is the same as no X.
    unconfined = replace(problem, lower=-10, upper=10)
    printed, ours = (svio(runnable(p, rows=2), problem.solution) for p in (unconfined, problem))
    claim = f"{problem.name}: SVio at the solution ≤ tolerance"
    return [
        as_printed(within(claim, printed.lower, 1e-5)),
        corrected(within(claim, ours.upper, 1e-5)),
    ]


def speedup_source(*, quoted: float = 466) -> list[Comparison]:
    """The paper's table gives speed-ups of 108 and 220 on Problem 1; 466 is from Problem 2."""
    best = max(max(others) / ours for ours, *others in PASSES.values())
    ratio = PASSES_PARITY_A9A["ssg-s"] / PASSES_PARITY_A9A["3s-econ-s"]
    return [
        as_printed(at_most(f"{quoted:g} ≤ the largest speed-up on Problem 1", quoted, best)),
        corrected(
            within(
                f"|{quoted:g} − that over SSG-S on Problem 2, a9a| ≤ 1/2", abs(quoted - ratio), 0.5
            )
        ),
    ]


def _batch(rows: int, problem: Problem) -> int:
    """The minibatch of 3S-Econ-S."""
    return batch_size("batch", None, rows, default_period(problem))
