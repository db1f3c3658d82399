"""The cheapest period q against the size N of the data, when every epoch starts with a full pass.

S₂ is free. Tied to q, as in the paper, it would make the answer √(N/2) by arithmetic alone.
A full pass is exact, and a minibatch is drawn with replacement from rows of ±1. So the iterates
have the same law for every N, one set of runs serves them all, and only the cost of a pass differs.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from econ3s.algorithms import stochastic
from econ3s.theory.complexity._estimates import UNMEASURED, Estimate
from econ3s.theory.complexity._problem import complexity_problem
from econ3s.theory.complexity._search import Winner
from econ3s.theory.complexity._trials import STRETCHES, Setting, steps_to_reach, try_setting

STEP_FACTORS = [2 ** (half / 2) for half in range(-2, 8)]
LENGTH_FACTOR = 1.25  # on α times the steps of the winner with endless samples
RESAMPLES = 400


class Periods(NamedTuple):
    """For each N, the winner of the whole grid. Intervals come from resampling the runs."""

    winners: list[Setting]
    steps: list[float]
    periods: list[Estimate]
    edges: list[tuple[str, ...]]  # "q" is among them too if one epoch covers the run
    extra_cost: list[Estimate]  # the least calls with q = S₂ = √N, over the winner's
    papers_step_on_edge: list[bool]  # whether the α of those least calls ends the grid
    exponent: Estimate  # of q in N, where q is not on an edge
    tried: int  # settings


def cheapest_periods(sizes: Sequence[int], near: Winner, runs: int, seed: int = 0) -> Periods:
    """Try every power of 2 for q and S₂ ≤ q, and ten step sizes. The `sizes` are powers of 4.

    ε, β and ν are those of `near`, the winner for endless samples.
    """
    grid = _grid(near, max(sizes))
    problem, rng = complexity_problem(max(sizes)), np.random.default_rng([seed, 2])
    time = LENGTH_FACTOR * near.steps.value * near.setting.step
    trials = [
        try_setting(
            problem, stochastic, setting, max(int(time / setting.step), STRETCHES), runs, rng
        )
        for setting in grid
    ]
    lengths, means = (np.array(column) for column in zip(*trials, strict=True))

    # The first row of weights is the runs as they came, and each other row is a resampling.
    weights = np.vstack([np.ones(runs), rng.multinomial(runs, [1 / runs] * runs, RESAMPLES)]) / runs
    steps = steps_to_reach(near.epsilon, lengths, np.einsum("wr,srl->wsl", weights, means))
    # One setting whose fields are arrays prices the whole grid at once.
    columns = Setting(*np.transpose(grid))
    calls = np.array([columns._replace(s1=size).calls(steps) for size in sizes])
    calls = np.nan_to_num(calls, nan=math.inf)  # by size, resampling and setting

    cheapest = calls.argmin(axis=-1)
    needed = steps[np.arange(len(steps)), cheapest]
    periods = np.fmin(np.take(columns.q, cheapest), needed)  # any longer period is the same
    papers = np.equal(columns.q, columns.s2) & np.equal(columns.q, np.sqrt(sizes)[:, None, None])
    papers_calls = np.where(papers, calls, math.inf)
    extra_cost = papers_calls.min(axis=-1) / calls.min(axis=-1)
    papers_steps = np.take(columns.step, papers_calls[:, 0].argmin(axis=-1))

    winners = [grid[index]._replace(s1=n) for index, n in zip(cheapest[:, 0], sizes, strict=True)]
    lasted = needed[:, 0].tolist()
    edges = [_edges(winner, count, grid) for winner, count in zip(winners, lasted, strict=True)]
    inside = np.array(["q" not in names for names in edges])
    exponent = UNMEASURED
    if inside.sum() >= 3:
        # A winning q stands for any within half a place on the grid, and the interval says so.
        powers = np.log2(periods[inside])
        powers[:, 1:] += rng.uniform(-0.5, 0.5, powers[:, 1:].shape)
        exponent = _resampled(np.polyfit(np.log2(sizes)[inside], powers, 1)[0])
    return Periods(
        winners,
        lasted,
        [_resampled(row) for row in periods],
        edges,
        [_resampled(row) for row in extra_cost],
        np.isin(papers_steps, (np.min(columns.step), np.max(columns.step))).tolist(),
        exponent,
        len(grid),
    )


def _grid(near: Winner, rows: int) -> list[Setting]:
    longest = max(LENGTH_FACTOR * near.steps.value, math.isqrt(rows))
    periods = [2**power for power in range(1, math.ceil(math.log2(longest)) + 1)]
    return [
        near.setting._replace(step=factor * near.setting.step, s1=rows, q=q, s2=s2)
        for factor, q, s2 in itertools.product(STEP_FACTORS, periods, (1, *periods))
        if s2 <= min(q, math.isqrt(rows))
    ]


def _edges(winner: Setting, steps: float, grid: list[Setting]) -> tuple[str, ...]:
    edges = []
    for name in ("step", "q", "s2"):
        values = [getattr(setting, name) for setting in grid]
        longest = min(max(values), steps) if name == "q" else max(values)
        if not min(values) < getattr(winner, name) < longest:
            edges.append(name)
    return tuple(edges)


def _resampled(values: np.ndarray) -> Estimate:
    """The first value is the measured one."""
    low, high = np.quantile(values[1:], [0.025, 0.975], method="nearest")
    return Estimate(*map(float, (values[0], min(low, values[0]), max(high, values[0]))))
