"""Makes a stage's nearly feasible mean feasible, by projecting on the linearised constraints."""

import numpy as np

from econ3s.algorithms.auto._linear import inner
from econ3s.algorithms.auto._passes import Passes, Point
from econ3s.algorithms.auto._step import TINY
from econ3s.kernels.vectors import Floats

_ROUNDS, _SWEEPS = 4, 4
_FIRST_OVERSHOOT = 0.1  # of the violation; a curved constraint is always under-corrected


def restore(passes: Passes, point: Point, metric: Floats, multipliers: Floats) -> Point:
    """A point of less violation. Gives up once a feasible one could not beat the best."""
    for attempt in range(_ROUNDS):
        promise = point.objective + inner(multipliers, point.excess)
        if point.violation == 0 or promise >= passes.best_objective:
            break
        overshoot = _FIRST_OVERSHOOT * 3**attempt
        moved = passes.try_at(_onto_linearisation(passes, point, metric, overshoot))
        if moved is None or moved.violation >= point.violation:
            break
        point = moved
    return point


def _onto_linearisation(passes: Passes, point: Point, metric: Floats, overshoot: float) -> Floats:
    """Hildreth's method: ascent on the dual, one constraint at a time, with X kept exact."""
    jacobian = passes.jacobian(point.x)
    moves = jacobian * metric
    responses = np.einsum("ij,ij->i", jacobian, moves)
    movable = np.flatnonzero(responses > TINY)
    lengths = np.sqrt(responses)
    farthest = np.max(point.values[movable] / lengths[movable], initial=0.0)
    demands = point.values + overshoot * farthest * lengths * passes.has_inside
    duals, x, free = np.zeros(len(demands)), point.x, point.x
    for _ in range(_SWEEPS):
        for i in movable:
            left = demands[i] + inner(jacobian[i], x - point.x)
            change = max(left / responses[i], -duals[i])
            if change:
                duals[i] += change
                free = free - change * moves[i]
                x = passes.projected(free, metric)
    return x
