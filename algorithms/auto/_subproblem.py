"""The quadratic programme behind every move of the finish.

    min slope·s + ½ sᵀ B s   subject to   normals s ≤ room,   x + s in X

In the variables that make B the identity, this asks for the point of a polyhedron nearest to the
origin. Lawson and Hanson reduce that to non-negative least squares, which SciPy solves.
"""

from dataclasses import dataclass

import numpy as np

from econ3s.algorithms.auto._curvature import DENSE_LIMIT, Curvature, Factor
from econ3s.algorithms.auto._linear import combined, inner, length, row_lengths, times
from econ3s.algorithms.auto._passes import Passes
from econ3s.kernels.oracles import BALLS, BOX, OTHER, SIMPLEX
from econ3s.kernels.vectors import Floats

_ROUNDS, _PINNING_ROUNDS = 40, 6
_ROUNDING = 2e-15  # rows give way by this share, or a repeated equality could contradict itself
_NO_RESIDUAL = 1e-22


@dataclass(frozen=True)
class Move:
    step: Floats
    multipliers: Floats  # of the caller's rows
    binding: Floats  # the normals of the rows, and of the walls of X, that hold the step back
    bend: Floats  # the curvature that a round domain adds along each variable
    consistent: bool  # if not, the multipliers combine the rows into a contradiction


def _nearest(normals: Floats, room: Floats) -> tuple[Floats, Floats, bool]:
    """The shortest z with normals z ≤ room, its multipliers, and whether there is one."""
    from scipy.optimize import nnls  # slow to import, and many runs never come here

    lengths = row_lengths(normals)
    lengths[lengths == 0] = 1.0
    distances = room / lengths
    unit = -distances.min(initial=0.0)
    origin, idle = np.zeros(normals.shape[1]), np.zeros(room.size)
    if unit == 0:
        return origin, idle, True
    matrix = np.vstack([normals.T / lengths, np.maximum(-distances / unit - _ROUNDING, -1e30)])
    target = np.append(origin, 1.0)
    try:
        weights = nnls(matrix, target, maxiter=30 * room.size)[0]
    except (RuntimeError, ValueError):  # it cycled, or a row overflowed
        return origin, idle, False
    residual = times(matrix, weights) - target
    square = inner(residual, residual)
    stretch = unit / max(square, _NO_RESIDUAL)
    consistent = square > _NO_RESIDUAL * max(1.0, 1e-6 * inner(weights, weights))
    return -stretch * residual[:-1], stretch * weights / lengths, consistent


def _minimise(
    factor: Factor, slope: Floats, normals: Floats, room: Floats, give: Floats
) -> tuple[Floats, Floats, bool]:
    """The programme with no X. Row i may be broken by give_i t at a price of t²/2."""
    in_z = factor.slopes_in_z(np.vstack([slope, normals]))
    pull, rows = in_z[0], in_z[1:]
    padded = np.hstack([rows, np.diag(give)[:, give > 0]]) if give.any() else rows
    shifted, multipliers, consistent = _nearest(padded, room + times(rows, pull))
    z = shifted[: pull.size] - pull
    if consistent and length(z) < 1e-3 * length(pull):
        # The rows all but cancel the slope, which costs digits. Solve again for what they leave.
        binding = multipliers > 0
        pull = factor.slopes_in_z((slope + combined(multipliers, normals))[None])[0]
        rows, room = np.vstack([rows, -rows[binding]]), np.append(room, -room[binding])
        shifted, more, is_better = _nearest(rows, room + times(rows, pull))
        if is_better:
            z, multipliers = shifted - pull, multipliers + more[: binding.size]
            multipliers[binding] = np.maximum(multipliers[binding] - more[binding.size :], 0.0)
    return factor.step_of(z), multipliers, consistent


class _Walls:
    """Half-spaces that hold X − x. Each is added when a step first goes through it."""

    def __init__(self, passes: Passes, x: Floats) -> None:
        self.passes, self.x, region = passes, x, passes.region
        self.normals, self.room = np.zeros((0, x.size)), np.zeros(0)
        self.bends = np.zeros((0, x.size))  # for a unit of each wall's multiplier
        self.below, self.above = np.full(x.size, np.inf), np.full(x.size, np.inf)
        self.built: set[tuple[int, float]] = set()
        if region.kind == BOX:
            self.below, self.above = x - region.lower, region.upper - x
        elif region.kind == SIMPLEX:
            self.below = x
            self._add(np.outer([1.0, -1.0], np.ones(x.size)), np.zeros(2))

    def _add(self, normals: Floats, room: Floats, bends: Floats | None = None) -> None:
        self.normals, self.room = np.vstack([self.normals, normals]), np.append(self.room, room)
        self.bends = np.vstack([self.bends, np.zeros_like(normals) if bends is None else bends])

    def _new(self, crossed: np.ndarray, side: float) -> list[int]:
        new = [j for j in np.flatnonzero(crossed).tolist() if (j, side) not in self.built]
        self.built.update((j, side) for j in new)
        return new

    def block(self, step: Floats, factor: Factor, forces: Floats) -> bool:
        """Add the walls that a step goes through, given the multipliers of those that held it.

        Returns whether there were any.
        """
        count, kind = self.room.size, self.passes.region.kind
        if kind == BALLS:
            self._block_balls(step)
        elif kind == OTHER:
            self._block_by_projecting(step, factor, combined(forces, self.normals))
        elif self.x.size <= DENSE_LIMIT:
            for side, room in ((-1.0, self.below), (1.0, self.above)):
                if new := self._new((side * step > room) | (room <= 0), side):
                    self._add(side * np.eye(self.x.size)[new], room[new])
        return self.room.size > count

    def _block_by_projecting(self, step: Floats, factor: Factor, force: Floats) -> None:
        """Cuts through the projections of the step's end, and of where it would go unchecked."""
        ends = [self.x + step]
        if force.any():
            yielding = length(factor.slopes_in_z(force[None])[0]) / length(force)
            ends.append(ends[0] + yielding * yielding * force)
        for end in ends:
            inside = self.passes.projected(end, step) if np.isfinite(inner(end, end)) else end
            if length(outward := end - inside) <= 1e-4 * length(step) + 1e-14 * length(self.x):
                return
            self._add(outward[None], np.array([max(0.0, inner(outward, inside - self.x))]))

    def _block_balls(self, step: Floats) -> None:
        """The tangent plane above x, for each ball that the step leaves."""
        radius, size = self.passes.region.radius, self.passes.region.block
        blocks = self.x.reshape(-1, size)
        norms = row_lengths(blocks)
        leaving = row_lengths(blocks + step.reshape(-1, size)) > radius
        if new := self._new(leaving & (norms > 0), 1.0):
            members = np.arange(self.x.size) // size == np.array(new)[:, None]
            normals = members * self.x / norms[new, None]
            self._add(normals, np.maximum(radius - norms[new], 0.0), members / radius)

    def outward(self, step: Floats) -> np.ndarray:
        """The variables that are at a bound, and that this step would take past it."""
        return ((self.below <= 0) & (step < 0)) | ((self.above <= 0) & (step > 0))


def best_move(
    passes: Passes,
    curvature: Curvature,
    x: Floats,
    slope: Floats,
    normals: Floats,
    room: Floats,
    guess: Floats | None = None,
    give: Floats | None = None,
) -> Move:
    """Solve the programme.

    Rows are left out until a step breaks them, unless a `guess` at the multipliers says that they
    bind. With `give`, rows may be broken at a price. A large problem has no rows for its bounds:
    variables that press on one are pinned, and the caller's projection sees to the rest.
    """
    guess = np.zeros(room.size) if guess is None else guess
    walls, pinned, working = _Walls(passes, x), np.zeros(x.size, bool), (guess > 0) | (room <= 0)
    if x.size > DENSE_LIMIT:
        pressure = -slope - combined(guess, normals)
        if passes.region.kind == SIMPLEX:
            pressure -= pressure[x > 0].mean()
        pinned = walls.outward(pressure)
    give = np.zeros(room.size) if give is None else give
    factor, pinnings = curvature.factor(~pinned), 0
    for _ in range(_ROUNDS):
        rows, count = np.vstack([normals[working], walls.normals]), int(working.sum())
        step, weights, consistent = _minimise(
            factor,
            slope,
            rows,
            np.append(room[working], walls.room),
            np.append(give[working], np.zeros(walls.room.size)),
        )
        multipliers = np.zeros(room.size)
        multipliers[working] = weights[:count]
        bend = combined(weights[count:], walls.bends)
        move = Move(step, multipliers, rows[weights > 0], bend, consistent)
        if not np.isfinite(step).all():
            return Move(np.zeros(x.size), np.zeros(room.size), rows[:0], np.zeros(x.size), False)

        changed = False
        if consistent:
            broken = ~working & (times(normals, step) > room)
            working |= broken
            changed = walls.block(step, factor, weights[count:]) or bool(broken.any())
        if x.size > DENSE_LIMIT and pinnings < _PINNING_ROUNDS:
            pressing = walls.outward(-slope - combined(weights, rows))
            kept = pressing if pinnings < _PINNING_ROUNDS // 2 else pinned
            if not np.array_equal(now := kept | walls.outward(step), pinned):
                pinned, pinnings, changed = now, pinnings + 1, True
                factor = curvature.factor(~pinned)
        if not changed:
            break
    return move
