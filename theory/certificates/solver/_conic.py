"""Solve a convex model with CVXPY."""

from typing import Any

import numpy as np

from econ3s.problems.base import solve_with_clarabel
from econ3s.theory.certificates.solver._model import Model, ModelError, Program, Step
from econ3s.theory.certificates.solver._region import Region


def solve_conic(model: Model, program: Program, region: Region) -> Step:
    """Minimise the model, in units of the expected step so that late rounds keep their digits."""
    import cvxpy as cp

    length, owners, hinge = program.radius, model.owners, model.hinge
    units = length * model.steepness() + length**2 * np.abs(program.curvature)
    values = model.values + program.margin * (owners > 0)
    values = values - model.exact[0] * (owners == 0)

    move, square, levels = cp.Variable(model.point.size), cp.Variable(), cp.Variable(units.size)
    # One variable above ‖u‖² serves every function, also those of negative curvature:
    # its total price is positive, so the bound is tight.
    constraints = [cp.sum_squares(move) <= square, *_inside(region, model.point, length, move)]
    piece_units = units[owners]
    pieces = (
        values / piece_units
        + (model.slopes * (length / piece_units)[:, None]) @ move
        + (program.curvature[owners] * length**2 / (2 * piece_units)) * square
    )
    if hinge is not None:
        terms = cp.Variable(hinge.margins.size)
        above_kink = hinge.margins / length + hinge.rows @ move <= terms
        above_zero = terms >= 0
        constraints += [above_kink, above_zero]
        selector = (np.arange(owners.size) == hinge.piece) * length / piece_units
        pieces = pieces + selector * (hinge.weights @ terms)

    prices = np.r_[1.0, program.caps] * units / units[0]
    objective, ceilings = prices @ levels, levels[owners]
    if program.softness > 0:
        stretch = cp.Variable(units.size)
        spring = np.sqrt(program.softness * units[0]) / piece_units
        ceilings = ceilings + cp.multiply(spring * (owners > 0), stretch[owners])
        objective = objective + cp.sum_squares(stretch) / 2
    below = pieces <= ceilings
    solve_cvxpy(cp.Problem(cp.Minimize(objective), [below, levels[1:] >= 0, *constraints]))

    shares = np.empty(0)
    if hinge is not None:
        on, off = (np.maximum(c.dual_value, 1e-300) for c in (above_kink, above_zero))
        shares = on / (on + off)
    return Step(length * move.value, below.dual_value * units[0] / piece_units, shares)


def solve_cvxpy(problem: Any) -> None:
    """Solve to high accuracy, or raise ModelError."""
    import cvxpy as cp

    try:
        solve_with_clarabel(problem, accept_unknown=True)
    except cp.SolverError as error:
        raise ModelError("the conic solver failed on a convex model") from error
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        raise ModelError(f"the conic solver ended with status {problem.status}")


def _inside(region: Region, point: np.ndarray, length: float, move: Any) -> list[Any]:
    """The constraints point + length·move ∈ region."""
    import cvxpy as cp

    constraints = []
    if region.blocks:
        for block in np.split(np.arange(point.size), region.blocks):
            at, part = point[block], move[block]
            room = (region.radius**2 - at @ at) / (2 * length)
            if room < 1e3 * region.radius:
                growth = at @ part + length / 2 * cp.sum_squares(part)
                constraints.append(growth / region.radius <= room / region.radius)
    for sign, bound in ((-1, region.lower), (1, region.upper)):
        if (index := np.flatnonzero(np.isfinite(bound))).size:
            constraints.append(sign * move[index] <= sign * (bound - point)[index] / length)
    if region.unit_sum:
        constraints.append(cp.sum(move) == 0)
    if region.half_spaces:
        normals, offsets = map(np.array, zip(*region.half_spaces, strict=True))
        constraints.append(normals @ move <= np.maximum(offsets - normals @ point, 0) / length)
    return constraints
