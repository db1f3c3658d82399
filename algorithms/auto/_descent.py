"""Quasi-Newton SQP on all the data: the moves of the finish.

BFGS copes with kinks, where its curvature grows without limit across them. Every point whose
slopes are taken goes into a bundle, from which the test of stationarity draws its evidence.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from econ3s.algorithms.auto._curvature import Curvature, DenseCurvature, metric_of
from econ3s.algorithms.auto._feasibility import constraint_sizes, less_violating
from econ3s.algorithms.auto._line_search import Found, LineSearch
from econ3s.algorithms.auto._linear import inner, length, row_lengths, times
from econ3s.algorithms.auto._passes import Linearised, Passes, Point, empty
from econ3s.algorithms.auto._scales import Scales
from econ3s.algorithms.auto._stationarity import Bundle
from econ3s.algorithms.auto._subproblem import Move, best_move
from econ3s.kernels.vectors import Floats

NEGLIGIBLE = 1e-3  # of the tolerance
_LONGEST_STEP, _ABSURD_STEP = 2.0, 10.0  # in reaches
_BOLDNESS = 1e5  # in reaches: how far f is supposed to stay straight along an untried direction
_FIRST_STEPS = 5  # during which the guess at the variables' units may be taken back
_PROBES = 12


@dataclass
class Descent:
    accuracy: float
    curvature: Curvature
    scales: Scales = field(default_factory=Scales)
    bundle: Bundle = field(default_factory=Bundle)
    here: Linearised = field(default_factory=Linearised)
    multipliers: Floats = field(default_factory=empty)
    # The weights of the violations in the merit function.
    penalties: Floats = field(default_factory=empty)
    scale: float = 1.0  # of f
    reach: Floats = field(default_factory=empty)  # of each variable
    # What it was when the curvature was last reset.
    reset_reach: Floats = field(default_factory=empty)
    radius: float = _LONGEST_STEP  # of the next step, in reaches
    age: int = 0
    is_bold: bool = False  # whether untried directions are supposed to be flat
    was_bold: bool = False
    is_restoring: bool = False  # whether the last step sought feasibility alone

    @property
    def tolerance(self) -> float:
        """The fall of f that is too small to matter."""
        return self.accuracy * self.scale

    @property
    def is_dense(self) -> bool:
        """Whether all the curvature is kept. Only then can the steps be bold."""
        return isinstance(self.curvature, DenseCurvature)

    def begin(self, passes: Passes, start: Linearised, multipliers: Floats, is_bold: bool) -> None:
        self.here, self.multipliers, self.penalties = start, multipliers, np.zeros(multipliers.size)
        self.age, self.is_restoring, self.was_bold = 0, False, False
        self.bundle = Bundle.with_room(start.x.size, multipliers.size)
        self.scales.measure_ripple(passes, start)
        self._note(passes, start)
        self.reset_curvature(passes, is_bold)

    def rescale(self, passes: Passes) -> None:
        self.scale = self.scales.of_objective(self.here, self.accuracy)
        self.reach = self.scales.reach(passes.problem, self.here, self.scale)

    def reset_curvature(self, passes: Passes, is_bold: bool) -> None:
        """Forget the curvature.

        BFGS soon learns that a direction is stiffer than it supposed, but is slow to find that one
        is flatter, such as the floor of a narrow valley. So near a solution it starts bold, along
        all that the binding constraints allow. Far from one, bold steps would wander.
        """
        diagonal = self._timid_diagonal(passes)
        self.curvature.reset(diagonal)
        self.reset_reach, self.radius = self._wide_reach(passes), _LONGEST_STEP
        self.is_bold = False
        if is_bold and isinstance(self.curvature, DenseCurvature):
            binding = self._move(passes, self.here.values).binding
            self.curvature.reset(_BOLDNESS * diagonal)
            self.curvature.stiffen(binding / row_lengths(binding * diagonal)[:, None])
            self.is_bold = self.was_bold = True

    def _timid_diagonal(self, passes: Passes) -> Floats:
        """The T under which a move of one reach bends f by about its scale."""
        reach = self._wide_reach(passes)
        return reach / math.sqrt(max(self.scale, np.abs(self.here.gradient * reach).max()))

    def temper(self, passes: Passes) -> None:
        """Stop roaming along directions that are simply flat, but keep what has been learnt."""
        if isinstance(self.curvature, DenseCurvature):
            self.curvature.stiffen(np.diag(1 / self._timid_diagonal(passes)))
        self.is_bold = False

    def search(self, passes: Passes) -> LineSearch:
        return LineSearch(passes, self.here, self.multipliers, self.penalties, self.reach**2)

    def advance(self, passes: Passes) -> float:
        """Take a step, and return the fall that the model predicted; 0 if it led nowhere."""
        self.age += 1
        move = self._direction(passes)
        if move is None:
            if (nearer := less_violating(passes, self.here, self._wide_reach(passes))) is not None:
                self.here = nearer
                self._note(passes, nearer)
            if not passes.is_feasible(self.here):
                self.multipliers, self.penalties = np.zeros((2, self.multipliers.size))
                self.reset_curvature(passes, is_bold=False)
                self.is_restoring = True
                return math.inf
            # The equalities leave no room, but they hold well enough.
            move = self._move(passes, np.minimum(self.here.values, 0.0))
        self.is_restoring = False
        return self._newton_step(passes, move) if move.consistent else 0.0

    def probe(self, passes: Passes, step: Floats) -> None:
        """Look along a step that the evidence cannot rule out, to descend or to add to it."""
        if not step.any():
            return
        distance = max(length(step / self.reach) / math.sqrt(step.size), 1e-300)
        step = step * min(1.0, math.sqrt(self.accuracy) / 3 / distance)
        here, search = self.here, self.search(passes)
        for _ in range(_PROBES):
            seen = passes.try_linearised(search.at(step))
            if seen is None:
                step = step / 10
                continue
            if search.merit(seen) < search.merit(here) - NEGLIGIBLE * self.tolerance:
                self._accept(passes, Found(seen, None))
                return
            rise = (
                seen.objective - here.objective + inner(self.multipliers, seen.values - here.values)
            )
            error = abs(inner(seen.lagrangian_slope(self.multipliers), seen.x - here.x) - rise)
            if not error > self.tolerance / 2:  # near enough to be evidence
                self._accept(passes, Found(None, seen))
                return
            self.scales.note(seen, self.multipliers, here.objective, self.scale)
            step = step * max(self.tolerance / 4 / error, 0.01) ** 0.75

    def _wide_reach(self, passes: Passes) -> Floats:
        return self.scales.widened(passes.problem, self.here, self.reach)

    @staticmethod
    def _length(step: Floats, reach: Floats) -> float:
        return float(np.abs(step / reach).max())

    def _move(self, passes: Passes, values: Floats) -> Move:
        here = self.here
        return best_move(
            passes, self.curvature, here.x, here.gradient, here.jacobian, -values, self.multipliers
        )

    def _direction(self, passes: Passes) -> Move | None:
        """The SQP step, or None if no sane step meets the linearised constraints."""
        here, reach = self.here, self._wide_reach(passes)
        move = self._move(passes, here.values)
        if move.consistent and self._length(move.step, reach) <= _ABSURD_STEP:
            return move
        flat = np.zeros(reach.size)
        least = best_move(
            passes, metric_of(passes.problem, reach), here.x, flat, here.jacobian, -here.values
        )
        if not least.consistent or self._length(least.step, reach) > _ABSURD_STEP:
            return None
        if not move.consistent:  # so rounding has ruined the curvature
            self.reset_curvature(passes, is_bold=False)
            move = self._move(passes, here.values)
        return move

    def _newton_step(self, passes: Passes, move: Move) -> float:
        here, reach = self.here, self._wide_reach(passes)
        self.multipliers = move.multipliers
        self._weigh_violations()
        search, overlength = self.search(passes), self._length(move.step, reach) / self.radius
        step = move.step / max(1.0, overlength)
        fall = search.predicted_fall(step)
        if not fall > 0:
            self.radius = _LONGEST_STEP
            return 0.0

        def correction(trial: Point) -> Floats:
            """The least move that takes back what the constraints' curvature has added."""
            room = np.maximum(here.values + times(here.jacobian, step), 0.0) - trial.values
            flat = np.zeros(step.size)
            return best_move(passes, self.curvature, trial.x, flat, here.jacobian, room).step

        found = search.along(step, fall, NEGLIGIBLE * self.tolerance / 10, correction)
        self._accept(passes, found, move.bend)
        if (farthest := found.beyond or found.lower) is None:
            self.radius = _LONGEST_STEP
            return 0.0
        went = self._length(farthest.x - here.x, reach)
        self.radius = min(max(10 * went, self.radius / 4), _LONGEST_STEP)
        return fall * max(1.0, overlength)

    def _weigh_violations(self) -> None:
        """Powell's rule. The floor keeps a step from ignoring a constraint that is still slack."""
        sizes = constraint_sizes(self.here, self.reach)
        floor = np.where(sizes > 0, 0.1 * self.scale / sizes, 0.0)
        needed = np.where(self.multipliers > 0, 1.5 * self.multipliers, floor)
        self.penalties = np.maximum(needed, (self.penalties + needed) / 2)

    def _accept(self, passes: Passes, found: Found, bend: Floats | float = 0.0) -> None:
        """Move to the lower point if there is one, and learn from the farthest."""
        before, farthest = self.here, found.beyond or found.lower
        self.here = found.lower or before
        for seen in (found.beyond, found.lower):
            if seen is not None:
                self._note(passes, seen)
        # A bad guess at the units is cheap to take back at first, and later if it blocks the steps.
        ratios = self._wide_reach(passes) / self.reset_reach
        allowed = 100 if self.age <= _FIRST_STEPS else math.inf if found.lower else 1e10
        if ratios.max() > allowed * ratios.min():
            self.reset_curvature(passes, self.is_bold)
            return
        if farthest is not None:
            step = farthest.x - before.x
            slopes = [point.lagrangian_slope(self.multipliers) for point in (before, farthest)]
            self.curvature.update(step, slopes[1] - slopes[0] + bend * step)

    def _note(self, passes: Passes, seen: Linearised) -> None:
        self.bundle.add(seen)
        scale = self.scales.of_objective(self.here, self.accuracy)
        self.scales.note(seen, self.multipliers, self.here.objective, scale)
        self.rescale(passes)
