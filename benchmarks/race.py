"""Time to a feasible point within 2% of the best known objective: `auto` against tuned Cooper.

Both start from the problem's x0 on one thread. For both, the clock stops while the exact values
of a point are looked at, and neither is charged for set-up or compilation.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.goals import TARGETS, TOLERANCE, feasible_objective, next_look
from benchmarks.tables import Row, duration, median_time, number, speedup
from econ3s.algorithms import run, set_up
from econ3s.algorithms.running import RUNNING, Run
from econ3s.problems import Problem, load

TARGET_RATIO = 20


def our_time(problem: Problem, target: float, seed: int, cap: float) -> float:
    """Seconds until `auto` holds such a point, or infinity if it ends without one."""
    run(problem, "auto", max_iter=1)  # compiles
    # A callback sees the iterate but not the best point, so this drives the run itself.
    setup = set_up("auto", problem, problem.x0, {})
    racing = Run(problem, problem._oracle(threads=1), "auto", setup, seed, TOLERANCE)
    while racing.seconds < cap and racing.ending == RUNNING:
        racing.seconds += racing.advance(next_look(racing.iteration))
        # The problem has an oracle of its own: `auto` cannot reuse what a look computes.
        best = min(feasible_objective(problem, x) for x in (racing.state.x, racing.ledger.best_x))
        if best <= target:
            return racing.seconds
    return math.inf


def cooper_time(problem: Problem, target: float, seed: int, cap: float) -> float:
    """Seconds until Cooper holds such a point, or infinity if it has none within `cap`."""
    from benchmarks.cooper_peer import CooperRun
    from benchmarks.tune_cooper import tuned_rates

    rates = tuned_rates(problem.name)
    CooperRun(problem, rates, seed).advance(5)  # PyTorch's first calls are slow
    cooper, seconds = CooperRun(problem, rates, seed), 0.0
    while seconds < cap:
        start = time.perf_counter()
        cooper.advance(next_look(cooper.steps) - cooper.steps)
        seconds += time.perf_counter() - start
        if feasible_objective(problem, cooper.x) <= target:
            return seconds
    return math.inf


def verdict(theirs: list[float], ours: list[float], cap: float) -> Row:
    """The ratio of the times; a lower bound on it where Cooper ran into the cap."""
    if not np.isfinite(ours).all():
        return {"ratio (range)": "we did not always finish", "target": f"{TARGET_RATIO}×: missed"}
    if np.isfinite(theirs).all():
        return speedup(theirs, ours, TARGET_RATIO)
    bound = float(np.median(np.minimum(theirs, cap) / ours))
    outcome = "met" if bound >= TARGET_RATIO else "not shown"
    return {"ratio (range)": f"> {number(bound)}×", "target": f"{TARGET_RATIO}×: {outcome}"}


def race(repeats: int, cap: float) -> Iterator[Row]:
    """Time to a feasible point within 2% of the best known objective, a seed a repeat."""

    def summary(seconds: list[float]) -> str:
        median = median_time(seconds) if np.median(seconds) < math.inf else f"> {duration(cap)}"
        return f"{median} ({np.isfinite(seconds).sum()} of {len(seconds)} finished)"

    for name, target in TARGETS.items():
        problem = load(name)
        ours, theirs = [], []
        for seed in range(repeats):
            ours.append(our_time(problem, target, seed, cap))
            theirs.append(cooper_time(problem, target, seed, cap))
            if np.minimum(ours + theirs, cap).sum() >= 2 * cap:
                break
        yield {
            "instance": name,
            "auto": summary(ours),
            "Cooper": summary(theirs),
            **verdict(theirs, ours, cap),
            "_ours": [t if t < math.inf else None for t in ours],
            "_theirs": [t if t < math.inf else None for t in theirs],
        }
