"""Models of a problem known only through its oracles."""

import numpy as np

from econ3s.problems import Problem
from econ3s.problems.base import all_subgradients, all_values
from econ3s.theory.certificates.solver._model import Model, ModelError


def oracle_model(problem: Problem, point: np.ndarray) -> Model:
    """One piece a function: its value and a subgradient at `point`."""
    exact, slopes = all_values(problem, point), all_subgradients(problem, point)
    return Model(point, exact, exact, slopes, np.arange(exact.size))


class CuttingPlanes:
    """Every minorant h(y) + ζ·(z − y) − ρ/2 ‖z − y‖² met so far, written about the newest point."""

    def __init__(self, problem: Problem, moduli: np.ndarray) -> None:
        self.problem, self.moduli = problem, moduli
        self.points = self.slopes = np.empty((0, problem.dim))
        self.values, self.owners = np.empty(0), np.empty(0, dtype=int)

    def __call__(self, point: np.ndarray) -> Model:
        new = oracle_model(self.problem, point)
        offsets = point - self.points
        bent = self.moduli[self.owners, None] * offsets
        values = self.values + np.sum((self.slopes - bent / 2) * offsets, axis=1)
        slopes = self.slopes - bent

        sizes = np.abs(self.values) + np.abs(self.slopes) @ np.abs(point) + np.abs(values)
        above = values > new.exact[self.owners] + 1e-9 * sizes
        if above.any():
            constant = "rho_f" if self.owners[above][0] == 0 else "rho_g"
            raise ModelError(
                f"a cut lies above its function: {constant} is too small, or a subgradient is wrong"
            )
        known = np.full(new.exact.size, -np.inf)
        np.maximum.at(known, self.owners, values)
        fresh = np.flatnonzero(~(new.exact <= known))
        self.points = np.vstack([self.points, np.tile(point, (fresh.size, 1))])
        self.values = np.r_[self.values, new.exact[fresh]]
        self.slopes = np.vstack([self.slopes, new.slopes[fresh]])
        self.owners = np.r_[self.owners, fresh]
        values, slopes = np.r_[values, new.exact[fresh]], np.vstack([slopes, new.slopes[fresh]])
        return Model(point, new.exact, values, slopes, self.owners)
