"""Solve a prox subproblem by a sequence of convex models, until the duality gap is small."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from econ3s.theory.certificates.solver._bracket import Bracket
from econ3s.theory.certificates.solver._cutting_planes import CuttingPlanes
from econ3s.theory.certificates.solver._linearisations import linearisation_of
from econ3s.theory.certificates.solver._model import Model, ModelError, Program, Step
from econ3s.theory.certificates.solver._reduction import solve_model
from econ3s.theory.certificates.solver._region import region_of
from econ3s.theory.certificates.solver._subproblem import DualBound, Subproblem

_NARROWING = 30  # what a round aims for while the bounds straddle the threshold


class Accuracy(NamedTuple):
    """When to stop: the bounds are narrow enough, and both lie on one side of `threshold`."""

    tol: float
    rtol: float
    max_rounds: int
    threshold: float = math.inf

    def width(self, distance: float) -> float:
        return max(self.tol, self.rtol * distance)

    def straddles(self, lower: float, upper: float) -> bool:
        return lower < self.threshold <= upper < math.inf

    def is_met(self, lower: float, upper: float) -> bool:
        return upper - lower <= self.width(lower) and not self.straddles(lower, upper)


class Outcome(NamedTuple):
    """How the rounds ended. The bracket is meaningful if "certified" or "inaccurate"."""

    status: str
    message: str
    rounds: int
    bracket: Bracket


def solve_subproblem(subproblem: Subproblem, accuracy: Accuracy, conic: bool) -> Outcome:
    """Run rounds until the distance is known as well as asked, or say why it is not."""
    problem = subproblem.problem
    source: Callable[[np.ndarray], Model] | None = linearisation_of(problem)
    curvature, patience = 2 * subproblem.squares, 6
    if source is None:
        source, curvature = CuttingPlanes(problem, subproblem.moduli), subproblem.convexity
        conic, patience = True, 30
    region, bracket = region_of(problem.domain, problem.dim), Bracket(subproblem)

    def model_at(point: np.ndarray) -> Model:
        model = source(point).plus_squares(subproblem.squares, subproblem.centre)
        if not (np.isfinite(model.exact).all() and np.isfinite(model.slopes).all()):
            raise ModelError("a value or subgradient is not finite")
        bracket.add_point(point, model.exact)
        return model

    rounds, last_gain, least_gap = 0, 0, math.inf
    reason = f"max_rounds={accuracy.max_rounds} was reached"
    try:
        model = model_at(problem.project(subproblem.centre))
        program = _first_program(subproblem, model, curvature, accuracy)
        for rounds in range(1, accuracy.max_rounds + 1):
            try:
                step = solve_model(model, program, region, conic)
            except ModelError as error:
                reason = str(error)
                break
            point = problem.project(model.point + step.move)
            region.separate(model.point + step.move, point)
            model = model_at(point)
            dual = subproblem.dual_bound(model, step)
            bracket.add_dual(dual)
            lower, upper = bracket.distances()
            if accuracy.is_met(lower, upper):
                return Outcome("certified", "", rounds, bracket)
            if upper == math.inf and subproblem.is_infeasible(model, step):
                return Outcome("infeasible", _infeasibility(subproblem, dual), rounds, bracket)
            if (gap := bracket.attained - dual.value) < 0.9 * least_gap or upper == math.inf:
                last_gain, least_gap = rounds, gap
            if rounds - last_gain >= patience:
                reason = "the duality gap stopped falling"
                break
            width = accuracy.width(float(np.linalg.norm(model.point - subproblem.centre)))
            if accuracy.straddles(lower, upper):
                width = min(width, (upper - lower) / _NARROWING)
            program = _next_program(subproblem, model, program, step, dual, width, accuracy.tol)
    except ModelError as error:
        return Outcome("failed", str(error), rounds, bracket)
    if bracket.distances()[1] == math.inf:
        return Outcome("failed", f"no bounds were found: {reason}", rounds, bracket)
    fault = "are wider than asked"
    if accuracy.straddles(*bracket.distances()):
        fault = f"lie on both sides of the threshold {accuracy.threshold:g}"
    return Outcome("inaccurate", f"the bounds {fault}: {reason}", rounds, bracket)


def _first_program(
    subproblem: Subproblem, model: Model, curvature: np.ndarray, accuracy: Accuracy
) -> Program:
    steepness, problem = model.steepness(), subproblem.problem
    radius = steepness[0] / curvature[0] + np.max(np.maximum(model.exact, 0)[1:] / steepness[1:])
    radius = max(min(radius, problem.diameter), accuracy.tol)
    likely = (steepness[0] + curvature[0] * radius) / steepness[1:]
    caps = 100 * likely if subproblem.constrained else np.full(problem.m, subproblem.beta)
    gap = subproblem.convexity[0] * accuracy.tol**2 / 8
    margin = gap / (4 * likely.sum()) if subproblem.constrained else 0.0
    return Program(curvature, caps, subproblem.nu / subproblem.beta, margin, radius, gap / 20)


def _next_program(
    subproblem: Subproblem,
    model: Model,
    program: Program,
    step: Step,
    dual: DualBound,
    width: float,
    least_radius: float,
) -> Program:
    """Spend a quarter of the gap that `width` allows on a margin, to make the point feasible."""
    gap = max(dual.modulus * width**2 / 8, 2 * dual.rounding)
    radius = max(float(np.linalg.norm(step.move)), program.radius / 100, least_radius)
    program = program._replace(radius=radius, gap=gap / 20, multipliers=dual.multipliers)
    if not subproblem.constrained:
        return program
    steepness = model.steepness()
    price = max(dual.multipliers.sum(), 1e-3 * steepness[0] / steepness[1:].min())
    # Caps keep every model feasible. They are no part of the subproblem, so they give way.
    growth = 30 if np.any(dual.multipliers > program.caps / 2) else 1
    if dual.multipliers @ steepness[1:] > 1e14 * steepness[0]:
        raise ModelError("the multipliers grow without end: the constraints leave no interior")
    return program._replace(caps=growth * program.caps, margin=gap / (4 * price))


def _infeasibility(subproblem: Subproblem, dual: DualBound) -> str:
    names = np.array(subproblem.problem.constraint_names)
    involved = ", ".join(names[dual.multipliers > 1e-3 * dual.multipliers.max()])
    return f"x is too infeasible: no point of X meets the subproblem's constraints ({involved})"
