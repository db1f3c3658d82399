"""How far the finish goes along a direction, judged by an exact penalty function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from econ3s.algorithms.auto._linear import inner, times
from econ3s.algorithms.auto._passes import Linearised, Passes, Point
from econ3s.kernels.vectors import Floats

_SUFFICIENT = 1e-4  # Armijo's share of the predicted fall
_STILL_STEEP = 0.9  # Wolfe's share of the first slope
_TRIALS, _STRETCHES, _STRETCH = 30, 6, 4.0
_HARDEST_CUT = 1e-4
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Found:
    lower: Linearised | None  # a point to move to
    beyond: Linearised | None  # a point past it that was refused, if that shows the curvature


@dataclass(frozen=True)
class LineSearch:
    passes: Passes
    here: Linearised
    multipliers: Floats
    penalties: Floats
    metric: Floats  # of the projection on X

    def merit(self, point: Point | None) -> float:
        return np.inf if point is None else point.objective + inner(self.penalties, point.excess)

    def predicted_fall(self, step: Floats) -> float:
        here = self.here
        values = here.values + times(here.jacobian, step)
        model = Point(here.x, inner(here.gradient, step), values)
        return inner(self.penalties, here.excess) - self.merit(model)

    def along(
        self, step: Floats, fall: float, least_fall: float, correction: Callable[[Point], Floats]
    ) -> Found:
        """Shorten `step` until the merit falls, or until it promises less than `least_fall`.

        If the whole step breaks a constraint, the path is bent by the `correction` at its end.
        """
        start, share, curve = self.merit(self.here), 1.0, np.zeros(step.size)
        refused, may_bend = None, True
        for _ in range(_TRIALS):
            trial = self.at(share * step + share**2 * curve)
            if trial is not None and np.array_equal(trial.x, self.here.x):
                break
            change = self.merit(trial) - start
            if trial is not None and change <= _ROUNDING * abs(start) - _SUFFICIENT * share * fall:
                if (lower := self.passes.try_linearised(trial)) is not None:
                    if not self._is_steep(lower):
                        return Found(lower, None)
                    if share == 1:
                        return Found(self._stretched(lower), None)
                    return Found(lower, self.passes.try_linearised(refused))
                trial = None
            if may_bend and trial is not None and share == 1 and trial.violation > 0:
                bend, may_bend = correction(trial), False
                if 0 < self._size(bend) < self._size(step):
                    curve = bend
                    continue
            if trial is None:  # a guess at a variable's unit may be off by many powers of ten
                share *= max(share, _HARDEST_CUT) / 4
                continue
            refused = trial
            if share * fall <= least_fall:
                break
            # The least point of the parabola through what is known, within limits.
            share *= np.clip(np.nan_to_num(share * fall / (2 * (change + share * fall))), 0.1, 0.5)
        return Found(None, self.passes.try_linearised(refused))

    def at(self, step: Floats) -> Point | None:
        x = self.here.x + step
        if not np.isfinite(inner(x, x)):
            return None
        return self.passes.try_at(self.passes.projected(x, self.metric))

    def _size(self, step: Floats) -> float:
        return inner(step, step / self.metric)

    def _is_steep(self, point: Linearised) -> bool:
        step = point.x - self.here.x
        first = inner(self.here.lagrangian_slope(self.multipliers), step)
        return inner(point.lagrangian_slope(self.multipliers), step) < _STILL_STEEP * first < 0

    def _stretched(self, lower: Linearised) -> Linearised:
        """Go farther, while that lowers the merit and breaks no constraint more."""
        best: Point = lower
        for _ in range(_STRETCHES):
            step = _STRETCH * (best.x - self.here.x)
            if self.predicted_fall(step) <= self.predicted_fall(step / _STRETCH):
                break
            trial = self.at(step)
            if trial is None or self.merit(trial) >= self.merit(best):
                break
            if trial.violation > max(self.here.violation, self.passes.ledger.tolerance):
                break
            best = trial
        return lower if best is lower else self.passes.try_linearised(best) or lower
