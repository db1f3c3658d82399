"""Steps of the finish that seek feasibility alone."""

import math

import numpy as np

from econ3s.algorithms.auto._curvature import Curvature, metric_of
from econ3s.algorithms.auto._linear import combined, inner, length, row_lengths, times
from econ3s.algorithms.auto._passes import Linearised, Passes, Point
from econ3s.algorithms.auto._subproblem import best_move
from econ3s.kernels.vectors import Floats

_ROUNDS, _FIRST_OVERSHOOT = 4, 0.1  # of the violation; a curved constraint is under-corrected
_DAMPINGS = 10.0 ** np.arange(16)  # as multiples of the least
_SHAKE = 0.03  # in reaches


def constraint_sizes(here: Linearised, reach: Floats) -> Floats:
    """How large each g_i can be within reach."""
    return np.abs(here.values) + row_lengths(here.jacobian * reach)


def stepped_inside(passes: Passes, here: Linearised, curvature: Curvature, reach: Floats) -> Point:
    """A nearly feasible point, moved just inside its constraints, or failing that onto them."""
    point: Point = here
    sizes, flat = constraint_sizes(here, reach), np.zeros(reach.size)
    for attempt in range(_ROUNDS):
        if point.violation == 0:
            break
        worst = np.max(np.where(sizes > 0, point.excess / sizes, 0.0))
        margins = (_FIRST_OVERSHOOT * 3**attempt * worst + 1e-13) * sizes * passes.has_inside
        for room in (-point.values - margins, -point.values):
            move = best_move(passes, curvature, point.x, flat, here.jacobian, room)
            if move.consistent:
                break
        moved = passes.try_at(passes.projected(point.x + move.step, reach**2))
        if moved is None or moved.violation >= point.violation:
            break
        point = moved
    return point


def less_violating(passes: Passes, here: Linearised, reach: Floats) -> Linearised | None:
    """A step for when none can remove all the violations.

    Where they cannot even be lessened, x may be on a saddle point of them, and is shaken off it.
    """
    nearer = _damped_step(passes, here, reach)
    if nearer is None and not passes.is_feasible(here):
        nearer = passes.try_at(passes.beside(here.x, _SHAKE * reach))
    return passes.try_linearised(nearer)


def _damped_step(passes: Passes, here: Linearised, reach: Floats) -> Point | None:
    """Levenberg and Marquardt's step on the sum of the squared violations."""
    sizes = constraint_sizes(here, reach)
    sizes[sizes == 0] = 1.0

    def misfit(values: Floats) -> float:
        shares = np.maximum(values, 0.0) / sizes
        return inner(shares, shares)

    start, metric, flat = (
        misfit(here.values),
        metric_of(passes.problem, reach),
        np.zeros(reach.size),
    )
    slope = length(combined(here.excess / sizes**2, here.jacobian) * reach)
    tried = flat
    for damping in min(1e-6 * start, 1e-2 * slope) * _DAMPINGS:  # a plateau needs very little
        give = sizes * math.sqrt(damping)
        step = best_move(passes, metric, here.x, flat, here.jacobian, -here.values, give=give).step
        longest = np.abs(step / reach).max()
        if longest > 2 or np.abs((step - tried) / reach).max() < longest / 4:
            continue
        tried, promised = step, start - misfit(here.values + times(here.jacobian, step))
        if not promised > 1e-14 * start:
            return None
        trial = passes.try_at(passes.projected(here.x + step, reach**2))
        if trial is not None and start - misfit(trial.values) > promised / 10:
            return trial
    return None
