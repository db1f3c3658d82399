"""The evidence for ``converged``: subgradients from around a point that all but cancel.

Take multipliers λ ≥ 0, and an average p of subgradients of f + λ·g at points near x. Let ε be the
average of their linearisation errors at x, plus λ·|g(x)|. On a convex problem every feasible z has

    f(z) ≥ f(x) − ε + p·(z − x).

The stationarity figure is the most that this bound lets f fall, as a share of its scale, when a
move of r times the variables' reach is charged (r/10)² of that scale. At a kink no one subgradient
is small, but an average is. Without convexity the bound is only local, so distant points are
charged for their distance.
"""

from dataclasses import dataclass, field

import numpy as np

from econ3s.algorithms.auto._curvature import DENSE_LIMIT, metric_of
from econ3s.algorithms.auto._linear import combined, inner, times
from econ3s.algorithms.auto._passes import Linearised, Passes, Point, empty
from econ3s.algorithms.auto._subproblem import best_move
from econ3s.kernels.vectors import Floats

_HORIZON = 10.0  # in reaches: the move that is charged the whole scale of f
_MOST_ENTRIES, _FEWEST_SLOTS = 1_500_000, 3
_MOST_SLOTS, _MOST_SLOTS_IF_LARGE = 260, 40
_REFINEMENTS = 3


@dataclass(frozen=True)
class Evidence:
    x: Floats
    slope: Floats  # p
    error: float  # ε
    multipliers: Floats
    shares: Floats  # of the bundle's points in p
    doubt: Floats  # the step that this evidence is least able to rule out

    def figure(
        self, passes: Passes, scale: float, reach: Floats, noise: Floats | float = 0.0
    ) -> float:
        """The stationarity figure. What `noise` could explain is taken off each slope."""
        reach = metric_of(passes.problem, reach).diagonal
        slope = np.sign(self.slope) * np.maximum(np.abs(self.slope) - noise, 0.0)
        metric = (_HORIZON * reach) ** 2 / (2 * scale)
        target = self.x - metric * slope
        if not np.isfinite(inner(target, target)):
            return np.inf
        step = passes.projected(target, metric) - self.x
        gain = -inner(slope, step) - inner(step, step / metric) / 2
        figure = (self.error + max(gain, 0.0)) / scale
        return figure if figure >= 0 else np.inf


@dataclass
class Bundle:
    """The linearisations of f and g at recent points. In each, f comes before the g_i."""

    points: Floats = field(default_factory=empty)
    values: Floats = field(default_factory=empty)
    slopes: Floats = field(default_factory=empty)
    spreads: Floats = field(default_factory=empty)  # of a merged point: what its parts cost
    last_used: Floats = field(default_factory=empty)
    count: int = 0  # of all the points added

    @classmethod
    def with_room(cls, dim: int, m: int) -> "Bundle":
        useful = min(2 * dim + 12, _MOST_SLOTS if dim <= DENSE_LIMIT else _MOST_SLOTS_IF_LARGE)
        slots = min(useful, max(_FEWEST_SLOTS, _MOST_ENTRIES // ((m + 2) * dim)))
        shapes = ((dim,), (m + 1,), (m + 1, dim), (), ())
        points, values, slopes, spreads, last_used = (np.zeros((slots, *s)) for s in shapes)
        return cls(points, values, slopes, spreads, last_used)

    @property
    def size(self) -> int:
        return min(self.count, len(self.points))

    def add(self, seen: Linearised) -> int:
        """Put a point in the slot that has gone unused longest, and return that slot."""
        slot = int(np.argmin(self.last_used))
        self.count += 1
        self.points[slot], self.spreads[slot], self.last_used[slot] = seen.x, 0.0, self.count
        self.values[slot, 0], self.values[slot, 1:] = seen.objective, seen.values
        self.slopes[slot, 0], self.slopes[slot, 1:] = seen.gradient, seen.jacobian
        return slot

    def keep(self, evidence: Evidence, point: Point, scale: float, reach: Floats) -> None:
        """Guard the points that the evidence uses. If they fill the bundle, merge them."""
        used = np.flatnonzero(evidence.shares)
        self.last_used[used] = self.count + 0.5
        if used.size < max(2, len(self.points) - 4):
            return
        shares = evidence.shares[used]
        errors = self._errors(point)
        costs = self._costs(errors, point, evidence.multipliers, scale, reach)
        slot = used[np.argmin(shares)]
        self.slopes[slot] = combined(shares, self.slopes[used])
        self.values[slot] = np.append(point.objective, point.values)
        self.values[slot] -= combined(shares, errors[used])
        self.points[slot], self.spreads[slot] = point.x, inner(shares, costs[used])
        # The parts may now go, the slightest first, and the merged point must outlast them.
        self.last_used[used] = self.count + 0.25 * shares
        self.last_used[slot] = self.count + len(self.points) / 2

    def _errors(self, point: Point) -> Floats:
        """How far each function at `point` lies above each of its linearisations."""
        size = self.size
        rises = np.einsum("kij,kj->ki", self.slopes[:size], point.x - self.points[:size])
        return np.append(point.objective, point.values) - self.values[:size] - rises

    def _costs(
        self, errors: Floats, point: Point, multipliers: Floats, scale: float, reach: Floats
    ) -> Floats:
        """What each point adds to ε: its linearisation error, or its charge for distance."""
        squares = (((self.points[: self.size] - point.x) / reach) ** 2).mean(axis=1)
        error = np.abs(errors[:, 0] + times(errors[:, 1:], multipliers))
        return np.maximum(error, scale * squares + self.spreads[: self.size])

    def evidence(
        self,
        passes: Passes,
        point: Point,
        multipliers: Floats,
        level: float,
        scale: float,
        reach: Floats,
    ) -> Evidence:
        """The average that puts a fall of f by `level` farthest from `point`.

        The shares and the multipliers multiply each other, so they are found by turns.
        """
        errors, metric = self._errors(point), metric_of(passes.problem, reach)
        slopes, flat = self.slopes[: self.size], np.zeros(reach.size)
        costs = self._costs(errors, point, multipliers, scale, reach)
        shares = (np.arange(self.size) == np.argmin(np.nan_to_num(costs, nan=np.inf))) * 1.0
        mean, doubt = slopes[np.argmax(shares)], flat
        for _ in range(_REFINEMENTS):
            near = np.flatnonzero(costs < 100 * level)
            cuts = np.einsum("i,kij->kj", np.append(1.0, multipliers), slopes)[near]
            # The first rows ask each cut to fall by `level`, and the rest keep the move feasible.
            # Their multipliers, scaled so that the first sum to 1, are the shares and λ.
            move = best_move(
                passes,
                metric,
                point.x,
                flat,
                np.vstack([cuts - combined(multipliers, mean[1:]), mean[1:]]),
                np.append(costs[near] - level, np.maximum(-point.values, 0.0)),
                np.append(shares[near], multipliers),
            )
            total = move.multipliers[: near.size].sum()
            if not 0 < total < np.inf:
                break
            before, doubt = multipliers, move.step if move.consistent else flat
            shares = np.zeros(self.size)
            shares[near] = move.multipliers[: near.size] / total
            multipliers = move.multipliers[near.size :] / total
            mean = combined(shares[shares > 0], slopes[shares > 0])
            costs = self._costs(errors, point, multipliers, scale, reach)
            if np.allclose(multipliers, before, rtol=1e-4, atol=0.0):
                break
        used = shares > 0
        error = inner(shares[used], costs[used]) + inner(multipliers, np.abs(point.values))
        slope = mean[0] + combined(multipliers, mean[1:])
        return Evidence(point.x, slope, error, multipliers, shares, doubt)
