"""Many independent runs of a method's own ``step``, with its iterates kept at chosen places."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from econ3s.algorithms import Ledger, Method
from econ3s.algorithms.running import loop_of, new_ledger
from econ3s.kernels.oracles import Oracle, Rng
from econ3s.kernels.vectors import Floats, Integers, copy
from econ3s.problems import Problem

_STEPS_BETWEEN_INTERRUPTS = 1_000_000
_AS_IN_THE_THEOREMS = {"decay": False, "objective_batch": 1, "subgradient_batch": 1}


class Replay(NamedTuple):
    """What the runs did. Arrays are indexed by run, then by the place kept."""

    points: Floats  # x⁽ᵏ⁾
    estimates: Floats  # u⁽ᵏ⁻¹⁾, which the step to x⁽ᵏ⁾ used; it means nothing at k = 0
    counts: dict[str, float]  # the samples of one run: "ogc", "cgc", "cfc" and "drawn"


def replay(problem: Problem, method: Method, kept: Integers, rng: Rng, **options: Any) -> Replay:
    """Run `method` from x0 once for each row of `kept`, a rising list of iterations.

    The method takes the options of 3S-Econ. Its state holds `x` and `u`, and step 0 must read
    nothing that an earlier run left there. Unless `options` differ, the step size is constant and
    a subgradient takes one sample.
    """
    state = method(problem, problem.x0, **_AS_IN_THE_THEOREMS | options).state
    oracle, ledger = problem._oracle(), new_ledger(problem.x0, problem.m, 0.0)
    kept = np.array(kept, dtype=np.int64, order="C")
    points, estimates = np.zeros((*kept.shape, problem.dim)), np.zeros((*kept.shape, problem.m))
    loop = loop_of(state, oracle, _runs)
    together = max(1, _STEPS_BETWEEN_INTERRUPTS // max(1, kept.max()))
    for first in range(0, len(kept), together):
        some = slice(first, first + together)
        loop(state, oracle, ledger, rng, problem.x0, kept[some], points[some], estimates[some])
    counts = zip(("ogc", "cgc", "cfc", "drawn"), (ledger.counts / len(kept)).tolist(), strict=False)
    return Replay(points, estimates, dict(counts))


def stratified_iterates(edges: Integers, runs: int, rng: Rng) -> Integers:
    """For each run, a random iteration from each stretch between the rising `edges`.

    Weighted by the stretches' lengths, they estimate a mean over all the iterates without bias.
    """
    return rng.integers(edges[:-1], edges[1:], (runs, len(edges) - 1))


def _runs(
    step: Callable[..., bool],
    state: Any,
    oracle: Oracle,
    ledger: Ledger,
    rng: Rng,
    x0: Floats,
    kept: Integers,
    points: Floats,
    estimates: Floats,
) -> None:
    for run in range(len(kept)):
        copy(x0, state.x)
        taken = 0
        for place in range(kept.shape[1]):
            for k in range(taken, kept[run, place]):
                step(state, oracle, ledger, k, rng)
            taken = kept[run, place]
            copy(state.x, points[run, place])
            copy(state.u, estimates[run, place])
