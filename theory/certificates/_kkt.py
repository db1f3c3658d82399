"""The residuals of the paper's ε-KKT conditions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from econ3s.problems import Problem
from econ3s.problems.validation import as_number
from econ3s.theory.certificates._arguments import finite_problem_point
from econ3s.theory.certificates.solver._conic import solve_cvxpy
from econ3s.theory.certificates.solver._cutting_planes import oracle_model
from econ3s.theory.certificates.solver._linearisations import linearisation_of
from econ3s.theory.certificates.solver._model import Model
from econ3s.theory.certificates.solver._region import region_of


@dataclass(frozen=True)
class KktResiduals:
    """How far a point is from the KKT conditions.

    Attributes
    ----------
    stationarity : float
        The norm of the least element found in ∂f + Σ λ_i ∂g_i + N_X.
    feasibility, complementarity : float
        The largest [g_i]₊ or |h_j|, and max |λ_i g_i| over the inequalities.
    multipliers : ndarray
        The λ that these refer to. Those of equalities come last, and have a sign.
    """

    stationarity: float
    feasibility: float
    complementarity: float
    multipliers: np.ndarray

    @property
    def epsilon(self) -> float:
        """The largest residual: the point is ε-KKT for this ε."""
        return max(self.stationarity, self.feasibility, self.complementarity)


def kkt_residuals(
    problem: Problem,
    x: ArrayLike,
    multipliers: ArrayLike | None = None,
    *,
    kink_tolerance: float = 1e-6,
) -> KktResiduals:
    """Stationarity, feasibility and complementarity at a point of X.

    For the built-in problems, stationarity is minimised over the subdifferentials. A custom
    problem offers one subgradient a function, so at a kink the figure is only an upper bound.
    Iterates seldom sit on a kink: the residuals are small at their prox point, `svio(...).point`.

    Parameters
    ----------
    problem : Problem
        Any problem with finite data.
    x : array_like
        A point of X.
    multipliers : array_like, optional
        By default, those that make the largest residual least.
    kink_tolerance : float
        A kink or a face of X within this distance of x counts as passing through x.

    Returns
    -------
    KktResiduals
    """
    point = finite_problem_point(problem, x)
    kink_tolerance = as_number("kink_tolerance", kink_tolerance)
    if (outside := np.linalg.norm(problem.project(point) - point)) > kink_tolerance:
        raise ValueError(f"x lies outside X, at distance {outside:.3g}")
    given = None if multipliers is None else _weights(problem, multipliers)
    source = linearisation_of(problem)
    model = source(point) if source else oracle_model(problem, point)
    region = region_of(problem.domain, problem.dim)
    normals = region.normals(point, kink_tolerance)
    for _ in range(1 if region.explicit else 30):
        residual, found = _least_residual(model, normals, given, kink_tolerance)
        # A set known by its projection shows a normal wherever a short descent leaves it.
        norm = np.linalg.norm(residual)
        probe = point - residual * (kink_tolerance / (norm or 1))
        normal = (probe - problem.project(probe)) / kink_tolerance
        if np.linalg.norm(normal) < 1e-4:
            break
        normals = sparse.vstack([normals, sparse.csr_array(normal[None])], format="csr")
    values = model.exact[1:]
    signed = problem._signed_multipliers(found)
    slack = np.abs(found * values)[: problem.m - 2 * problem.n_equalities].max(initial=0.0)
    return KktResiduals(float(norm), float(max(values.max(), 0)), float(slack), signed)


def _weights(problem: Problem, multipliers: ArrayLike) -> np.ndarray:
    """A weight from 0 up for each of the m constraints, from multipliers as a result has them."""
    given, p = np.array(multipliers, dtype=float, ndmin=1), problem.n_equalities
    inequalities = problem.m - 2 * p
    sound = given.shape == (inequalities + p,) and np.isfinite(given).all()
    if not (sound and np.all(given[:inequalities] >= 0)):
        signed = f", and then {p} of any sign for the equalities" if p else ""
        raise ValueError(f"multipliers must be {inequalities} finite, non-negative numbers{signed}")
    return np.maximum(np.r_[given, -given[inequalities:]], 0.0)


def _least_residual(
    model: Model, normals: sparse.csr_array, given: np.ndarray | None, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best element of the Lagrangian's subdifferential plus the normal cone, and its λ."""
    import cvxpy as cp

    values, slopes, steepness = model.values.copy(), model.slopes.copy(), model.steepness()
    kinks, piece = sparse.csr_array((0, model.point.size)), 0
    if (hinge := model.hinge) is not None:
        near, piece = np.abs(hinge.margins) <= tolerance * hinge.norms, hinge.piece
        values[piece] += hinge.linear(hinge.margins > 0)[0]
        slopes[piece] += hinge.linear((hinge.margins > 0) & ~near)[1]
        kinks = sparse.diags_array(hinge.weights[near]) @ hinge.rows[near]
    active = values >= (model.exact - tolerance * steepness)[model.owners]
    owns = (model.owners == np.arange(model.exact.size)[:, None]) & active

    # Variables are in units that make each function's slope about 1.
    units = steepness[0] / steepness[model.owners] * active
    scaled, shares, cone = (
        cp.Variable(max(a.shape[0], 1), nonneg=True) for a in (slopes, kinks, normals)
    )
    weights = cp.multiply(units, scaled)
    residual = slopes.T @ weights / steepness[0]
    constraints = [owns[0] @ weights == 1]
    if kinks.shape[0]:
        residual = residual + kinks.T @ shares * (units[piece] / steepness[0])
        constraints.append(shares <= scaled[piece])
    if normals.shape[0]:
        residual = residual + normals.T @ cone
    objective = cp.norm(residual)
    if given is None:
        slackness = cp.multiply(model.exact[1:] / steepness[0], owns[1:] @ weights)
        objective = cp.maximum(objective, cp.norm(slackness, "inf"))
    else:
        constraints.append(owns[1:] @ weights == given)
    solve_cvxpy(cp.Problem(cp.Minimize(objective), constraints))

    # Recompute from admissible weights, so that the figure is attained whatever the solver did.
    raw = np.maximum(weights.value, 1e-300) * active
    found = owns[1:] @ raw if given is None else given
    final = raw * (np.r_[1, found] / (owns @ raw))[model.owners]
    vector = final @ slopes
    if kinks.shape[0]:
        vector += np.clip(shares.value * units[piece], 0, final[piece]) @ kinks
    if normals.shape[0]:
        vector += steepness[0] * np.maximum(cone.value, 0) @ normals
    return vector, found
