"""What counts as a large change in f and in each variable, in the problem's own units."""

import math
from dataclasses import dataclass, field

import numpy as np

from econ3s.algorithms.auto._linear import combined, length, row_lengths, times
from econ3s.algorithms.auto._passes import Linearised, Passes, Point, empty
from econ3s.kernels.oracles import BOX
from econ3s.kernels.vectors import Floats
from econ3s.problems import Problem

_NUDGE = 1e-4  # of each variable: f is not told from 0 more finely than such a move changes it
_SLIGHT = 1e-6
_ROUNDING = 1e-13  # of |f|
_VANISHED = 1e-100  # below this f is 0, and has no scale of its own


def widths(problem: Problem) -> Floats:
    """How far each variable can move in X."""
    region = problem._region
    if region.kind == BOX:
        return region.upper - region.lower
    return np.full(problem.dim, problem.diameter)


@dataclass
class Scales:
    first_objective: float = math.nan
    extent: Floats = field(default_factory=empty)  # the largest |x_j| so far
    steepest: Floats = field(default_factory=empty)  # the slope at which x_j mattered most
    seen_at: Floats = field(default_factory=empty)  # f where that slope was seen
    ripple: float = 0.0  # the change in f over a nudge of x
    is_spent: bool = False  # whether steps have long ceased to gain

    @classmethod
    def at_start(cls, start: Point, gradient: Floats) -> "Scales":
        seen_at = np.full(gradient.size, start.objective)
        return cls(start.objective, np.abs(start.x), np.abs(gradient), seen_at)

    def of_objective(self, here: Linearised, accuracy: float) -> float:
        """|f|, unless f is mostly a constant or is next to 0.

        f is next to 0 if it is slight beside its ripple, and either has fallen a very long way or
        can fall no more. No one sign would do alone: a start may be very high, and a variable may
        be large beside the range over which it matters.
        """
        size, fall = abs(here.objective), abs(self.first_objective - here.objective)
        varying = min(size, max(fall, self.ripple / _NUDGE, length(here.gradient * here.x)))
        floor = min(self.ripple, _SLIGHT * fall)
        if self.is_spent and size <= _SLIGHT * self.ripple:
            floor = self.ripple
        scale = max(varying, floor, _ROUNDING * size / accuracy)
        return scale if scale > _VANISHED else 1.0

    def reach(self, problem: Problem, here: Linearised, scale: float) -> Floats:
        """For each variable, |x_j| or the move that changes f by its scale, whichever is more."""
        reach = self._moves(self.steepest, self.seen_at, here.objective, scale)
        known = np.isfinite(reach)
        reach = np.maximum(self._sizes(here.x), np.where(known, reach, 0.0))
        if not reach.all():  # a variable at 0 that f ignores may still show in a constraint
            slopes = np.abs(here.jacobian)
            sizes = np.abs(here.values) + times(slopes, reach)
            moves = np.where((slopes > 0) & (sizes[:, None] > 0), sizes[:, None] / slopes, np.inf)
            moves = moves.min(axis=0, initial=np.inf)
            reach = np.where(reach > 0, reach, np.where(np.isfinite(moves), moves, 1.0))
        room = widths(problem)
        return np.where(room > 0, np.minimum(reach, room), reach).clip(1e-100, 1e100)

    @staticmethod
    def widened(problem: Problem, here: Linearised, reach: Floats) -> Floats:
        """The reach, grown if need be to the least move that mends a constraint far beyond it."""
        broken = here.values > 3 * row_lengths(here.jacobian * reach)
        moves = here.values[broken, None] / np.abs(here.jacobian[broken])
        moves = moves.min(axis=0, initial=np.inf)
        moves = np.minimum(np.where(moves < 1e100, moves, 0.0), widths(problem))
        return np.maximum(reach, moves)

    def note(self, seen: Linearised, multipliers: Floats, objective: float, scale: float) -> None:
        """Take in the slopes at a point, when f at the iterate is `objective`."""
        slopes = np.abs(seen.gradient) + combined(multipliers, np.abs(seen.jacobian))
        old = self._moves(self.steepest, self.seen_at, objective, scale)
        steeper = self._moves(slopes, seen.objective, objective, scale) < old
        self.steepest = np.where(steeper, slopes, self.steepest)
        self.seen_at = np.where(steeper, seen.objective, self.seen_at)

    def measure_ripple(self, passes: Passes, here: Point) -> None:
        self.extent = np.maximum(self.extent, np.abs(here.x))
        nudged = passes.try_at(passes.beside(here.x, _NUDGE * self._sizes(here.x)))
        self.ripple = 0.0 if nudged is None else abs(nudged.objective - here.objective)

    def _sizes(self, x: Floats) -> Floats:
        return np.maximum(np.abs(x), _NUDGE * self.extent)

    @staticmethod
    def _moves(slopes: Floats, seen_at: Floats | float, objective: float, scale: float) -> Floats:
        """A slope seen far up a wall says little about the floor, so its height counts too."""
        return (scale + np.abs(seen_at - objective)) / slopes
