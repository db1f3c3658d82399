"""Makes a nearly feasible point feasible, by projecting on the linearised constraints."""

from typing import NamedTuple

import numpy as np

from econ3s.algorithms.auto._step import TINY
from econ3s.algorithms.running._ledger import CGC, Ledger, count_values, violation_of
from econ3s.kernels.oracles import OTHER, Oracle, project_scaled
from econ3s.kernels.vectors import Floats
from econ3s.problems import Problem
from econ3s.problems.base import evaluate, jacobian_of

_ROUNDS, _SWEEPS = 4, 4
_FIRST_OVERSHOOT = 0.1  # of the violation; a curved constraint is always under-corrected


class Point(NamedTuple):
    x: Floats
    objective: float
    values: Floats


def evaluated(problem: Problem, oracle: Oracle, ledger: Ledger, x: Floats) -> Point:
    count_values(ledger, problem._workload.constraint_rows)
    return Point(x, *evaluate(oracle, x, problem.m))


def restore(
    problem: Problem,
    oracle: Oracle,
    ledger: Ledger,
    point: Point,
    metric: Floats,
    multipliers: Floats,
    to_beat: float,
) -> Point:
    """A point of less violation. Gives up once feasibility would cost more than `to_beat`."""
    for attempt in range(_ROUNDS):
        excess = np.maximum(point.values, 0.0)
        if not excess.any() or point.objective + multipliers @ excess >= to_beat:
            break
        ledger.counts[CGC] += problem._workload.constraint_rows
        jacobian = jacobian_of(oracle, point.x, problem.m)
        x = _onto_linearisation(oracle, point, jacobian, metric, _FIRST_OVERSHOOT * 3**attempt)
        if not np.isfinite(x).all():
            break
        moved = evaluated(problem, oracle, ledger, x)
        if violation_of(moved.values) >= violation_of(point.values):
            break
        point = moved
    return point


def project_in_metric(oracle: Oracle, x: Floats, metric: Floats) -> None:
    if oracle.domain.kind == OTHER:
        oracle.project(x)
    else:
        project_scaled(oracle.domain, x, metric)


def _onto_linearisation(
    oracle: Oracle, point: Point, jacobian: Floats, metric: Floats, overshoot: float
) -> Floats:
    """Hildreth's method: ascent on the dual, one constraint at a time, with X kept exact."""
    # einsum, unlike BLAS, gives the same bits on any number of threads.
    moves = jacobian * metric
    responses = np.einsum("ij,ij->i", jacobian, moves)
    movable = np.flatnonzero(responses > TINY)
    lengths = np.sqrt(responses)
    farthest = np.max(point.values[movable] / lengths[movable], initial=0.0)
    demands = point.values + overshoot * farthest * lengths
    duals, x, free = np.zeros(len(demands)), point.x, point.x
    for _ in range(_SWEEPS):
        for i in movable:
            left = demands[i] + np.einsum("j,j", jacobian[i], x - point.x)
            change = max(left / responses[i], -duals[i])
            if change:
                duals[i] += change
                free = free - change * moves[i]
                x = free.copy()
                project_in_metric(oracle, x, metric)
    return x
