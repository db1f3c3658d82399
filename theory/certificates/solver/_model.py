"""The convex models that stand in for a prox subproblem near one point."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Hinge:
    """The terms Σ weights·[margins + rows·u]₊ that are added to piece number `piece`."""

    rows: sparse.csr_array
    norms: np.ndarray
    weights: np.ndarray
    margins: np.ndarray
    piece: int

    def linear(self, shares: np.ndarray) -> tuple[float, np.ndarray]:
        """Value and slope of the minorant that takes a share in [0, 1] of each term."""
        weighted = self.weights * shares
        return float(np.sum(weighted * self.margins)), weighted @ self.rows

    def subset(self, index: np.ndarray) -> "Hinge":
        return Hinge(
            self.rows[index],
            self.norms[index],
            self.weights[index],
            self.margins[index],
            self.piece,
        )


@dataclass(frozen=True)
class Model:
    """f (function 0) and g (functions 1 to m) at `point` + u, each a maximum of affine pieces.

    A piece less ρ/2 ‖u‖², with ρ its owner's weak-convexity modulus, lies below its owner on X.
    Successive models of one subproblem only append pieces, so weights carry over between them.
    `exact` holds the true values of the m + 1 functions at `point`.
    """

    point: np.ndarray
    exact: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    owners: np.ndarray
    hinge: Hinge | None = None

    def plus_squares(self, weights: np.ndarray, centre: np.ndarray) -> "Model":
        """Add the affine part of weights[j]·‖z − centre‖² to each function j."""
        offset = self.point - centre
        square = offset @ offset
        return replace(
            self,
            exact=self.exact + weights * square,
            values=self.values + weights[self.owners] * square,
            slopes=self.slopes + np.outer(2 * weights[self.owners], offset),
        )

    def steepness(self) -> np.ndarray:
        """A positive scale for each function's slope."""
        norms = np.linalg.norm(self.slopes, axis=1)
        if self.hinge is not None:
            _, slope = self.hinge.linear(self.hinge.margins > 0)
            # The slope nearly cancels at a minimiser of the hinge loss, but its kinks still push.
            kinks = 1e-2 * np.sum(self.hinge.weights * self.hinge.norms)
            norms[self.hinge.piece] = np.linalg.norm(self.slopes[self.hinge.piece] + slope) + kinks
        scale = np.zeros(self.exact.size)
        np.maximum.at(scale, self.owners, norms)
        return np.where(scale > 0, scale, scale.max() or 1.0)


class Program(NamedTuple):
    """How a model's functions h_j = max(pieces) + curvature_j/2 ‖u‖² are combined and minimised.

    The objective is h_0 + Σ_i max{λ(h_i + margin) − softness·λ²/2 : 0 ≤ λ ≤ caps_i}.
    `gap` is the duality gap that is good enough. `radius` is a guess at the step's length, and
    `multipliers` one at λ.
    """

    curvature: np.ndarray
    caps: np.ndarray
    softness: float
    margin: float
    radius: float
    gap: float
    multipliers: np.ndarray | float = 0.0


class Step(NamedTuple):
    """A solver's claim: the step u, a multiplier for each piece and a share for each hinge row."""

    move: np.ndarray
    weights: np.ndarray
    shares: np.ndarray


class ModelError(ArithmeticError):
    """A model could not be built or solved."""
