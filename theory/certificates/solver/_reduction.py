"""Shrink a convex model to the rows, bounds and directions that matter, and pick its solver."""

import functools
import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import linalg
from threadpoolctl import ThreadpoolController

from econ3s.kernels.host import held_across_forks
from econ3s.theory.certificates.solver._conic import solve_conic
from econ3s.theory.certificates.solver._interior_point import solve_interior
from econ3s.theory.certificates.solver._model import Model, ModelError, Program, Step
from econ3s.theory.certificates.solver._region import Region

_FIRST_ROWS = 1000
_LARGEST_DENSE = 1500
_limiting = held_across_forks(threading.RLock())


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def solve_model(model: Model, program: Program, region: Region, conic: bool) -> Step:
    """Minimise a model, with CVXPY alone if `conic`."""
    # BLAS threads slow matrices this small. The limit is process-wide, hence the lock.
    with _limiting, _libraries().limit(limits=1, user_api="blas"):
        if model.hinge is not None:
            return _solve_screened(model, program, region, conic)
        if region.blocks and model.point.size > region.blocks * (model.values.size + 1):
            return _solve_in_span(model, program, region, conic)
        return _solve_small(model, program, region, conic)


def _solve_small(model: Model, program: Program, region: Region, conic: bool) -> Step:
    simple = region.explicit and not region.unit_sum and model.point.size <= _LARGEST_DENSE
    if simple and not conic:
        with suppress(ModelError), np.errstate(all="ignore"):
            return solve_interior(model, program, region)
    return solve_conic(model, program, region)


def _solve_screened(model: Model, program: Program, region: Region, conic: bool) -> Step:
    """Keep the hinge rows near their kink and the bounds nearby, until no other is crossed."""
    hinge = model.hinge
    assert hinge is not None
    distances = np.abs(hinge.margins) / hinge.norms
    nearest = min(_FIRST_ROWS, distances.size) - 1
    kept = distances <= max(np.partition(distances, nearest)[nearest], 1e-3 * program.radius)
    active, reach = hinge.margins > 0, 2 * program.radius
    while True:
        index = np.flatnonzero(kept)
        shares = (active & ~kept).astype(float)
        values, slopes = model.values.copy(), model.slopes.copy()
        value, slope = hinge.linear(shares)
        values[hinge.piece] += value
        slopes[hinge.piece] += slope
        screened = replace(model, values=values, slopes=slopes, hinge=hinge.subset(index))
        step = _solve_small(screened, program, region.near(model.point, reach), conic)
        moved = hinge.rows @ step.move
        crossed = ~kept & (active != (hinge.margins + moved > 0))
        longest = np.abs(step.move).max()
        end = model.point + step.move
        escaped = longest > reach and np.any((end < region.lower) | (end > region.upper))
        if not escaped and not crossed.any():
            shares[index] = step.shares
            return step._replace(shares=shares)
        kept |= np.abs(hinge.margins) <= np.abs(moved) + np.mean(np.abs(moved))
        reach = max(reach, 2 * longest)
        radius = max(program.radius, float(np.linalg.norm(step.move)))
        multipliers = np.bincount(model.owners, step.weights)[1:]
        program = program._replace(radius=radius, multipliers=multipliers)


def _solve_in_span(model: Model, program: Program, region: Region, conic: bool) -> Step:
    """Over balls, each block of the step lies in the span of its point and its slopes."""
    vectors = np.vstack([model.point, model.slopes])
    factors = [linalg.qr(part.T, mode="economic") for part in np.hsplit(vectors, region.blocks)]
    coordinates = np.hstack([triangle.T for _, triangle in factors])
    small = replace(model, point=coordinates[0], slopes=coordinates[1:])
    unbounded = np.full(small.point.size, np.inf)
    step = _solve_small(small, program, replace(region, lower=-unbounded, upper=unbounded), conic)
    parts = zip(factors, np.split(step.move, region.blocks), strict=True)
    return step._replace(move=np.concatenate([basis @ part for (basis, _), part in parts]))
