"""A strongly convex prox subproblem, and bounds on it that trust no solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from econ3s.problems import Problem
from econ3s.theory.certificates.solver._model import Model, Step

# Added to every duality gap, relative to the size of the terms that it is a difference of.
ROUNDING = 16 * np.finfo(float).eps


class DualBound(NamedTuple):
    """The Lagrangian is at least `value` + modulus/2 ‖z − point‖² on X."""

    value: float
    point: np.ndarray
    modulus: float
    multipliers: np.ndarray
    rounding: float

    def radius(self, attained: float) -> float:
        """How far from `point` a feasible point of objective `attained` or less can lie."""
        return math.sqrt(2 * (max(attained - self.value, 0) + self.rounding) / self.modulus)


@dataclass(frozen=True)
class Subproblem:
    """min over X of h_0 + Σ_i max{λh_i − νλ²/(2β) : 0 ≤ λ ≤ β}.

    h_j is function j of the problem plus squares[j]·‖z − centre‖², and `moduli` holds the weak
    convexity of the functions. An infinite β makes h_i ≤ 0 a constraint.
    """

    problem: Problem
    centre: np.ndarray
    squares: np.ndarray
    moduli: np.ndarray
    beta: float = math.inf
    nu: float = 0.0

    @property
    def constrained(self) -> bool:
        return self.beta == math.inf

    @property
    def convexity(self) -> np.ndarray:
        """The least curvature of each h_j."""
        return 2 * self.squares - self.moduli

    def objective(self, values: np.ndarray) -> float:
        """The objective, given every h_j."""
        excess = np.maximum(values[1:], 0)
        if self.constrained:
            return math.inf if excess.any() else float(values[0])
        weights = np.minimum(excess / self.nu, 1) if self.nu else np.sign(excess)
        return float(values[0] + self.beta * (weights @ (excess - self.nu * weights / 2)))

    def dual_bound(self, model: Model, step: Step) -> DualBound:
        """Minimise the minorant of the Lagrangian that any non-negative weights select."""
        weights, totals = self._admissible(model, step)
        value, slope = _combine(model, weights, step.shares)
        modulus = float(totals @ self.convexity)
        value -= self.nu / (2 * self.beta) * (totals[1:] @ totals[1:])
        point, descent = self._descend(model.point, slope, modulus)
        return DualBound(value + descent, point, modulus, totals[1:], _rounding(model, weights))

    def is_infeasible(self, model: Model, step: Step) -> bool:
        """Whether the weighted sum of the constraints is proved positive on all of X."""
        weights = self._admissible(model, step)[0] * (model.owners > 0)
        value, slope = _combine(model, weights, step.shares)
        if not self.constrained or value <= 0:
            return False
        # ε(‖u‖² − D²)/2 is negative on X, and gives a flat minorant a projection as its minimiser.
        spare = 1e-3 * value if self.problem.diameter < np.inf else 0.0  # εD²/2
        modulus = float(weights @ self.convexity[model.owners])
        modulus += 2 * spare / self.problem.diameter**2
        if modulus == 0:
            return False
        descent = self._descend(model.point, slope, modulus)[1]
        return bool(value - spare + descent > _rounding(model, weights))

    def _admissible(self, model: Model, step: Step) -> tuple[np.ndarray, np.ndarray]:
        """Weights that sum to 1 on the objective's pieces and to at most β on a constraint's."""
        weights = np.zeros(model.owners.size)
        weights[: step.weights.size] = np.maximum(step.weights, 1e-300)
        sums = np.bincount(model.owners, weights)
        totals = np.r_[1.0, np.minimum(sums[1:], self.beta)]
        return weights * (totals / sums)[model.owners], totals

    def _descend(
        self, point: np.ndarray, slope: np.ndarray, modulus: float
    ) -> tuple[np.ndarray, float]:
        lowest = self.problem.project(point - slope / modulus)
        move = lowest - point
        return lowest, float(move @ (slope + modulus / 2 * move))


def _combine(model: Model, weights: np.ndarray, shares: np.ndarray) -> tuple[float, np.ndarray]:
    value, slope = float(weights @ model.values), weights @ model.slopes
    if model.hinge is not None:
        hinge_value, hinge_slope = model.hinge.linear(np.clip(shares, 0, 1))
        value += weights[model.hinge.piece] * hinge_value
        slope += weights[model.hinge.piece] * hinge_slope
    return value, slope


def _rounding(model: Model, weights: np.ndarray) -> float:
    sizes = np.abs(model.values) + np.abs(model.slopes) @ np.abs(model.point)
    return float(ROUNDING * (weights @ sizes))
