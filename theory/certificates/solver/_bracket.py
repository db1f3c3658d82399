"""The best primal point and the best dual bound of a prox subproblem."""

import math

import numpy as np

from econ3s.theory.certificates.solver._model import ModelError
from econ3s.theory.certificates.solver._subproblem import DualBound, Subproblem


class Bracket:
    """Keeps the optimal value between `dual.value` and `attained`, the objective at `point`."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.subproblem = subproblem
        self.point, self.attained = subproblem.centre, math.inf
        self.dual: DualBound | None = None
        self._feasible: list[tuple[np.ndarray, np.ndarray]] = []

    def add_point(self, point: np.ndarray, values: np.ndarray) -> None:
        """Take in a point of X with its values h_j."""
        self._offer(point, self.subproblem.objective(values))
        if not self.subproblem.constrained:
            return
        violated = np.r_[False, values[1:] > 0]
        if not violated.any():
            self._feasible.append((point, values))
            return
        # By convexity, the way to a feasible point turns feasible, at a price we can bound.
        for inner, inner_values in self._feasible:
            share = np.max(values[violated] / (values - inner_values)[violated])
            price = share * (inner_values[0] - values[0])
            self._offer(point + share * (inner - point), float(values[0] + price))

    def add_dual(self, dual: DualBound) -> None:
        """Take in a lower bound."""
        if self.dual is None or dual.value > self.dual.value:
            self.dual = dual
        if self.dual.value > self.attained + 1e5 * self.dual.rounding:
            raise ModelError("the bounds crossed, so rho_f, rho_g or a subgradient is wrong")

    def distances(self) -> tuple[float, float]:
        """Bounds on the distance from the centre to the solution, which hold for `point` too."""
        if self.dual is None or self.attained == math.inf:
            return 0.0, math.inf
        middle = float(np.linalg.norm(self.dual.point - self.subproblem.centre))
        radius = self.dual.radius(self.attained)
        return max(middle - radius, 0.0), middle + radius

    def _offer(self, point: np.ndarray, attained: float) -> None:
        if attained < self.attained:
            self.point, self.attained = point, attained
