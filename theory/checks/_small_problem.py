"""Separable problems on a cube, whose subdifferentials and prox points are known exactly.

Nothing here uses the package's kernels or solvers, so it can judge them.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from econ3s.theory.constants._parameters import (
    PenaltyParameters,
    penalty_lipschitz,
    penalty_modulus,
    penalty_parameters,
    slater_theta,
)

# A coordinate this close to a kink or a face, or a constraint this close to zero, is on it.
CONTACT = 1e-12
BISECTIONS = 56


def huber(z: np.ndarray, nu: float) -> np.ndarray:
    """H^ν of each entry, and [z]₊ when ν is zero."""
    if nu == 0:
        return np.maximum(z, 0)
    return np.where(z > nu, z - nu / 2, np.maximum(z, 0) ** 2 / (2 * nu))


def huber_slope(z: np.ndarray, nu: float) -> np.ndarray:
    """Proj_[0,1](z/ν), and a subgradient of [z]₊ when ν is zero."""
    return np.clip(z / nu, 0, 1) if nu else (z > 0).astype(float)


@dataclass(frozen=True)
class SmallProblem:
    """min Σ_j (a_j x_j + b_j x_j² + w_j |x_j|) s.t. cubics in one coordinate each ≤ 0.

    One draw ξ adds ξ(`offset_noise` + `slope_noise`·x_j) to each constraint, and another adds
    ξ·`objective_noise`·x_1 to the objective. A draw has mean `bias` and variance 1, and takes the
    higher of its two values with probability `chance`. The constants are stated, not derived, so
    that the checks can test them. Methods take points along the last axis.
    """

    name: str
    terms: tuple[tuple[float, float, float], ...]  # (a_j, b_j, w_j)
    cubics: tuple[tuple[float, float, float, float], ...]  # the constant first
    coordinates: tuple[int, ...]  # the one each cubic depends on
    x0: tuple[float, ...]
    solution: tuple[float, ...]
    # Assumption 1
    l_f: float
    l_g: float
    rho_f: float
    rho_g: float
    diameter: float
    # Assumption 2
    slater_point: tuple[float, ...]
    b: float
    b_g: float
    rho_bar: float
    # Assumption 3
    sigma: float = 0.0
    sigma_1: float = 0.0
    sigma_2: float = 0.0
    l_sample: float = 1.0

    offset_noise: float = 0.0
    slope_noise: float = 0.0
    objective_noise: float = 0.0
    chance: float = 0.5
    bias: float = 0.0
    lower: float = -1.0
    upper: float = 1.0

    @property
    def dim(self) -> int:
        return len(self.terms)

    @property
    def m(self) -> int:
        return len(self.cubics)

    @property
    def theta(self) -> float:
        return slater_theta(self.b, self.rho_bar, self.rho_g)

    @property
    def incidence(self) -> np.ndarray:
        """Row i marks the coordinate of constraint i."""
        return np.eye(self.dim)[list(self.coordinates)]

    def rho(self, beta: float) -> float:
        return penalty_modulus(self.rho_f, self.rho_g, beta, self.m)

    def l_penalty(self, beta: float) -> float:
        """L_F of `lem:boundug`."""
        names = ("l_f", "l_g", "m", "sigma_1", "sigma_2")
        return penalty_lipschitz(beta=beta, **{name: getattr(self, name) for name in names})

    def prescribed(self, epsilon: float) -> PenaltyParameters:
        """β, ν and ε̄ of `thm:main`."""
        names = ("theta", "b_g", "l_f", "l_g", "rho_f", "rho_g", "diameter", "m")
        return penalty_parameters(epsilon, **{name: getattr(self, name) for name in names})

    def grid(self, points: int = 201) -> np.ndarray:
        """A grid on X. The default one holds the faces, the kinks and the solution."""
        axis = np.linspace(self.lower, self.upper, points).round(12)
        return np.array(list(itertools.product(axis, repeat=self.dim)))

    def draw_points(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.uniform(self.lower, self.upper, (count, self.dim))

    def objective(self, x: np.ndarray) -> np.ndarray:
        a, b, w = np.transpose(self.terms)
        return np.sum(a * x + b * x**2 + w * np.abs(x), axis=-1)

    def constraints(self, x: np.ndarray) -> np.ndarray:
        c, t = np.transpose(self.cubics), x[..., self.coordinates]
        return c[0] + t * (c[1] + t * (c[2] + t * c[3]))

    def objective_subgradient(self, x: np.ndarray) -> np.ndarray:
        a, b, w = np.transpose(self.terms)
        return a + 2 * b * x + w * np.sign(x)

    def constraint_slopes(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each constraint along its own coordinate."""
        c, t = np.transpose(self.cubics), x[..., self.coordinates]
        return c[1] + t * (2 * c[2] + 3 * t * c[3])

    def penalty(self, x: np.ndarray, beta: float, nu: float) -> np.ndarray:
        """F^ν, and F when ν is zero."""
        return self.objective(x) + beta * huber(self.constraints(x), nu).sum(axis=-1)

    def prox(self, x: np.ndarray, beta: float, nu: float) -> np.ndarray:
        """argmin F^ν + ρ‖· − x‖² over X, by bisection on each coordinate's rising slope."""
        low, high = np.full(x.shape, self.lower), np.full(x.shape, self.upper)
        rho, incidence = self.rho(beta), self.incidence
        for _ in range(BISECTIONS):
            z = (low + high) / 2
            pulls = beta * huber_slope(self.constraints(z), nu) * self.constraint_slopes(z)
            rising = self.objective_subgradient(z) + pulls @ incidence + 2 * rho * (z - x) > 0
            low, high = np.where(rising, low, z), np.where(rising, z, high)
        return (low + high) / 2

    def envelope(self, x: np.ndarray, beta: float, nu: float) -> tuple[np.ndarray, np.ndarray]:
        """The Moreau envelope of F^ν with t = 1/(2ρ), and its gradient."""
        point, rho = self.prox(x, beta, nu), self.rho(beta)
        value = self.penalty(point, beta, nu) + rho * np.sum((x - point) ** 2, axis=-1)
        return value, 2 * rho * (x - point)

    def penalty_minimiser(self, beta: float, nu: float) -> np.ndarray:
        """The fixed point of the prox map, sought from the constrained solution."""
        x = np.array(self.solution)
        for _ in range(500):
            x, previous = self.prox(x, beta, nu), x
            if np.abs(x - previous).max() < CONTACT:
                break
        return x

    def hinge_weights(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the range of t with t·∇g_i in ∂[g_i]₊."""
        values = self.constraints(x)
        return (values > CONTACT).astype(float), (values >= -CONTACT).astype(float)

    def stationarity(
        self, x: np.ndarray, least: Any, most: Any, *, objective: bool = True
    ) -> np.ndarray:
        """The least dist(0, ∂f + Σ λ_i ∇g_i + N_X) over `least` ≤ λ ≤ `most`."""
        slopes = self.constraint_slopes(x)
        low = np.minimum(least * slopes, most * slopes) @ self.incidence
        high = np.maximum(least * slopes, most * slopes) @ self.incidence
        if objective:
            low = low + self.objective_subgradient(x - CONTACT)
            high = high + self.objective_subgradient(x + CONTACT)
        low = np.where(x <= self.lower + CONTACT, -np.inf, low)
        high = np.where(x >= self.upper - CONTACT, np.inf, high)
        return np.linalg.norm(np.maximum(low, 0) + np.minimum(high, 0), axis=-1)
