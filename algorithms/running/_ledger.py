"""What a run keeps beside its method's state: oracle counts and the best point seen."""

import math
from typing import NamedTuple

import numpy as np

from econ3s.kernels.compiling import bundle, inlined, jitable, kernel
from econ3s.kernels.oracles import FULL, Oracle, Rng
from econ3s.kernels.vectors import Floats, Integers, copy

OGC, CGC, CFC, DRAWN = range(4)  # DRAWN is CFC with a SPIDER difference counted once
OBJECTIVE, VIOLATION, WEIGHT = range(3)
RECENT_CHECKS = 256


@bundle
class Ledger(NamedTuple):
    """What a step is given to write in. The oracle functions count their samples here.

    Attributes
    ----------
    weights : ndarray
        A step puts here the weight that it gave each constraint's subgradient. They become the
        result's multipliers. The other fields are private.
    """

    iteration: Integers  # one entry: the steps taken
    counts: Integers  # in samples
    weights: Floats  # on each constraint's subgradient in the last step
    best_x: Floats
    best: Floats  # its objective (NaN unless feasible) and violation
    checks: Integers  # one entry: the points considered
    recent: Floats  # a ring of the last checks: objective (NaN unless feasible), violation, weight
    values: Floats  # g at the point last considered
    tolerance: float


def new_ledger(x0: Floats, m: int, tolerance: float) -> Ledger:
    return Ledger(
        iteration=np.zeros(1, np.int64),
        counts=np.zeros(4, np.int64),
        weights=np.zeros(m),
        best_x=x0.copy(),
        best=np.array([math.nan, math.inf]),
        checks=np.zeros(1, np.int64),
        recent=np.zeros((RECENT_CHECKS, 3)),
        values=np.zeros(m),
        tolerance=tolerance,
    )


@inlined
def count_values(ledger: Ledger, samples: int, points: int = 1) -> None:
    """Count a batch of constraint values, evaluated at one point or at two."""
    ledger.counts[CFC] += points * samples
    ledger.counts[DRAWN] += samples


@kernel
def violation_of(values: Floats) -> float:
    """CVio, the sum of the positive parts."""
    violation = 0.0
    for value in values:
        violation += 0.0 if value <= 0.0 else value
    return violation


@kernel
def offer(ledger: Ledger, x: Floats, objective: float, violation: float) -> None:
    """Keep x if it is the best so far: feasible before infeasible, then by objective or by CVio."""
    if not violation <= ledger.tolerance:
        objective = math.nan  # it was bought with violation, so nothing may be compared with it
    if ledger.best[VIOLATION] > ledger.tolerance:
        better = violation < ledger.best[VIOLATION]
    else:
        better = objective < ledger.best[OBJECTIVE]
    if better:
        copy(x, ledger.best_x)
        ledger.best[OBJECTIVE], ledger.best[VIOLATION] = objective, violation
    entry = ledger.recent[ledger.checks[0] % RECENT_CHECKS]
    entry[OBJECTIVE], entry[VIOLATION], entry[WEIGHT] = objective, violation, 0.0
    for weight in ledger.weights:
        entry[WEIGHT] = max(entry[WEIGHT], weight)
    ledger.checks[0] += 1


@jitable
def consider(problem: Oracle, x: Floats, ledger: Ledger, rng: Rng) -> None:
    """Offer x as the best point. Where the next step needs g(x) too, the oracle reuses it."""
    problem.constraint_values(x, FULL, rng, ledger.values)
    violation = violation_of(ledger.values)
    worth_a_pass = violation <= ledger.tolerance
    offer(ledger, x, problem.objective_value(x) if worth_a_pass else math.inf, violation)
