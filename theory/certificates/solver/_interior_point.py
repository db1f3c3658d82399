"""A primal-dual interior-point method for models of few variables and many hinge rows.

It solves the same program as `_conic`, but eliminates the hinge rows from each Newton system,
which leaves one small dense factorisation an iteration and nothing to compile for each model.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from econ3s.kernels.compiling import kernel
from econ3s.theory.certificates.solver._model import Hinge, Model, ModelError, Program, Step
from econ3s.theory.certificates.solver._region import Region

_MAX_ITERATIONS = 150


class _Quadratic(NamedTuple):
    """min cost·x + spring·x²/2  s.t.  offsets + slopes x + bends x²/2 ≤ 0, with x² entrywise.

    x is the step, then a level for each function, then a Huber stretch for each constraint.
    """

    cost: np.ndarray
    spring: np.ndarray
    offsets: np.ndarray
    slopes: np.ndarray
    bends: np.ndarray


def solve_interior(model: Model, program: Program, region: Region) -> Step:
    """Minimise a model of non-negative curvature over balls and bounds, by Mehrotra's method."""
    d, none = model.point.size, np.empty(0)
    hinge = model.hinge or Hinge(sparse.csr_array((0, d)), none, none, none, 0)
    quadratic = _assemble(model, program, region)
    x, slacks, duals = _start(quadratic, model, program, hinge)
    k, r = quadratic.offsets.size, hinge.margins.size
    system, previous = _Newton(quadratic, hinge, d), np.inf
    for _ in range(_MAX_ITERATIONS):
        gap = slacks @ duals
        error = system.update(x, slacks, duals)
        # Large multipliers magnify rounding, which no iteration removes.
        enough = max(program.gap, 1e-15 * (duals[:k] @ np.abs(quadratic.offsets)))
        if gap <= enough and (error <= enough or error > previous / 2):
            break
        previous = error
        _, d_slacks, d_duals = system.direction(-slacks * duals)
        length = _longest_step(slacks, d_slacks, duals, d_duals)
        predicted = (slacks + length * d_slacks) @ (duals + length * d_duals)
        goal = max(gap * (predicted / gap) ** 3, 0.2 * enough)
        target = goal / slacks.size - slacks * duals - d_slacks * d_duals
        d_x, d_slacks, d_duals = system.direction(target)
        length = _longest_step(slacks, d_slacks, duals, d_duals, 0.99)
        x, slacks, duals = x + length * d_x, slacks + length * d_slacks, duals + length * d_duals
    else:
        raise ModelError("the interior-point method did not converge")
    on, off = duals[k : k + r], duals[k + r :]
    return Step(x[:d], duals[: model.values.size], on / (on + off))


def _assemble(model: Model, program: Program, region: Region) -> _Quadratic:
    point, owners, d, m = model.point, model.owners, model.point.size, program.caps.size
    stretches = m if program.softness > 0 else 0
    lower, upper = (np.flatnonzero(np.isfinite(b)) for b in (region.lower, region.upper))
    blocks = point.reshape(region.blocks, -1) if region.blocks else np.empty((0, d))
    offsets = np.concatenate(
        [
            model.values + np.where(owners > 0, program.margin, -model.exact[0]),
            np.zeros(m),
            (np.sum(blocks**2, axis=1) - region.radius**2) / (2 * region.radius),
            (region.lower - point)[lower],
            (point - region.upper)[upper],
        ]
    )
    slopes, bends = np.zeros((2, offsets.size, d + 1 + m + stretches))
    pieces, floors, balls, lows, highs = np.split(
        np.arange(offsets.size), np.cumsum([owners.size, m, region.blocks, lower.size])
    )
    slopes[pieces, :d] = model.slopes
    slopes[pieces, d + owners] = -1
    if stretches:
        slopes[pieces[owners > 0], d + m + owners[owners > 0]] = -1
    bends[pieces, :d] = (program.curvature[owners] * (owners > 0))[:, None]
    slopes[floors, d + 1 + np.arange(m)] = -1
    if region.blocks:
        ball_of = np.repeat(balls, d // region.blocks)
        slopes[ball_of, np.arange(d)] = point / region.radius
        bends[ball_of, np.arange(d)] = 1 / region.radius
    slopes[lows, lower], slopes[highs, upper] = -1, 1
    cost = np.r_[np.zeros(d), 1.0, program.caps, np.zeros(stretches)]
    spring = np.r_[
        np.full(d, program.curvature[0]), np.zeros(1 + m), np.ones(stretches) / program.softness
    ]
    return _Quadratic(cost, spring, offsets, slopes, bends)


def _start(
    quadratic: _Quadratic, model: Model, program: Program, hinge: Hinge
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The zero step, with slacks and multipliers of the sizes that the slopes suggest."""
    owners, radius, m = model.owners, program.radius, program.caps.size
    steepness = model.steepness() + program.curvature * radius
    work = radius * (steepness[0] + np.sum(program.multipliers * steepness[1:]))
    terms = np.maximum(hinge.margins, 0) + 0.3 * radius * hinge.norms
    values = quadratic.offsets.copy()
    values[hinge.piece] += hinge.weights @ terms
    reach = np.full(values.size, radius)
    reach[: owners.size] *= steepness[owners] * np.bincount(owners)[owners]
    reach[owners.size : owners.size + m] = work / program.caps
    slacks = np.maximum(-values, 0) + reach
    duals = work / slacks
    on = duals[hinge.piece] * hinge.weights * terms / (2 * terms - hinge.margins)
    off = on * (terms - hinge.margins) / terms
    slacks = np.r_[slacks, terms - hinge.margins, terms]
    return np.zeros(quadratic.cost.size), slacks, np.r_[duals, on, off]


class _Newton:
    """The Newton system. Slacks and duals list the quadratic's rows, then each hinge term's
    distance above its margin, then the terms themselves."""

    def __init__(self, quadratic: _Quadratic, hinge: Hinge, dim: int) -> None:
        self.quadratic, self.hinge, self.dim = quadratic, hinge, dim
        self.columns = hinge.rows.T
        k, r = quadratic.offsets.size, hinge.margins.size
        self.parts = slice(k), slice(k, k + r), slice(k + r, None)

    def update(self, x: np.ndarray, slacks: np.ndarray, duals: np.ndarray) -> float:
        """Factorise at a new iterate, and return what its residuals cost in objective value."""
        (cost, spring, offsets, slopes, bends), hinge, d = self.quadratic, self.hinge, self.dim
        main, on, off = self.parts
        self.slacks, self.duals, n = slacks, duals, x.size
        jacobian = slopes + bends * x
        self.primal = offsets + (slopes + jacobian) @ x / 2 + slacks[main]
        self.primal[hinge.piece] += hinge.weights @ slacks[off]
        self.dual = cost + spring * x + duals[main] @ jacobian
        self.dual[:d] += self.columns @ duals[on]
        self.unshared = duals[hinge.piece] * hinge.weights - duals[on] - duals[off]

        stiffness = duals / slacks
        self.total = stiffness[on] + stiffness[off]
        self.share = stiffness[on] / self.total
        jacobian[hinge.piece, :d] += self.columns @ (self.share * hinge.weights)
        diagonal = np.r_[spring + duals[main] @ bends, -1 / stiffness[main]]
        matrix = np.diag(diagonal)
        matrix[n:, :n], matrix[:n, n:] = jacobian, jacobian.T
        matrix[n + hinge.piece, n + hinge.piece] -= np.sum(hinge.weights**2 / self.total)
        rows = hinge.rows
        _add_gram(matrix, rows.indptr, rows.indices, rows.data, self.share * stiffness[off])
        self.factors = lapack.dgetrf(matrix.T, overwrite_a=True)[:2]
        error = duals[main] @ np.abs(self.primal) + np.sum(self.dual[:d] ** 2 / diagonal[:d])
        if not np.isfinite(error):
            raise ModelError("the interior-point method broke down")
        return float(error)

    def direction(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step that clears the residuals and changes the products slack·dual as asked."""
        hinge, d, n = self.hinge, self.dim, self.dual.size
        main, on, off = self.parts
        push = change / self.slacks
        excess = push[on] + push[off] - self.unshared
        right = np.concatenate([-self.dual, -self.primal - change[main] / self.duals[main]])
        right[:d] -= self.columns @ (push[on] - self.share * excess)
        right[n + hinge.piece] -= hinge.weights @ (excess / self.total)
        solution = lapack.dgetrs(*self.factors, right)[0]
        d_x, d_main = solution[:n], solution[n:]
        moved = hinge.rows @ d_x[:d]
        d_terms = self.share * moved + (excess - hinge.weights * d_main[hinge.piece]) / self.total
        d_slacks = (change[main] - self.slacks[main] * d_main) / self.duals[main]
        d_slacks = np.concatenate([d_slacks, d_terms - moved, d_terms])
        d_duals = push - self.duals / self.slacks * d_slacks
        d_duals[main] = d_main
        return d_x, d_slacks, d_duals


def _longest_step(
    slacks: np.ndarray,
    d_slacks: np.ndarray,
    duals: np.ndarray,
    d_duals: np.ndarray,
    fraction: float = 1.0,
) -> float:
    steepest = -min(np.min(d_slacks / slacks), np.min(d_duals / duals))
    return float(fraction / max(steepest, fraction))


@kernel
def _add_gram(
    out: np.ndarray, starts: np.ndarray, columns: np.ndarray, data: np.ndarray, scales: np.ndarray
) -> None:
    """Add Aᵀ diag(scales) A to the symmetric `out`, for a CSR matrix A with sorted columns."""
    for row in range(scales.size):
        start, stop = np.uint64(starts[row]), np.uint64(starts[row + 1])
        for i in range(start, stop):
            line, factor = out[np.uint64(columns[i])], scales[row] * data[i]
            for j in range(i, stop):
                line[np.uint64(columns[j])] += factor * data[j]
    for i in range(out.shape[0]):
        for j in range(i):
            out[i, j] = out[j, i]
