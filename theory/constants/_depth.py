"""Search X for points deep inside the constraints, and for points just outside them."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from econ3s.problems import Problem
from econ3s.theory.certificates.solver._model import Model, ModelError, Program
from econ3s.theory.certificates.solver._reduction import solve_model
from econ3s.theory.certificates.solver._region import region_of
from econ3s.theory.certificates.solver._rounds import Accuracy, solve_subproblem
from econ3s.theory.certificates.solver._subproblem import Subproblem

_PAST_BOUNDARY = (1e-6, 1e-3, 1e-2, 0.03, 0.1, 0.3, 1.0)


def deepest(
    problem: Problem, x: np.ndarray, rho_bar: float, steps: int
) -> tuple[np.ndarray, float]:
    """A y in X, and the depth −(max g_i(y) + ρ̄/2 ‖y − x‖²) that prox-linear steps reach."""
    region, y, values = region_of(problem.domain, problem.dim), x, problem.constraints(x)
    slopes = problem.constraint_subgradients(x)
    level = values.max()
    damping = rho_bar or 10 * np.linalg.norm(slopes, axis=1).max() / problem.diameter
    # The g_i are the pieces of this model's objective; its one constraint is idle.
    owners = np.r_[np.zeros(problem.m, dtype=int), 1]
    for _ in range(steps):
        if not slopes.any():
            break
        pieces = np.r_[values, -1.0], np.vstack([slopes, np.zeros(problem.dim)])
        model = Model(y, np.array([values.max(), -1.0]), *pieces, owners)
        model = model.plus_squares(np.array([rho_bar / 2, 0.0]), x)
        radius = min(model.steepness()[0] / damping, problem.diameter)
        gap = 1e-8 * damping * radius**2
        program = Program(np.array([damping, 0.0]), np.ones(1), 0.0, 0.0, radius, gap)
        try:
            trial = problem.project(y + solve_model(model, program, region, conic=False).move)
        except ModelError:
            break
        trial_values = problem.constraints(trial)
        if (reached := trial_values.max() + rho_bar / 2 * np.sum((trial - x) ** 2)) < level:
            y, values, level = trial, trial_values, reached
            slopes, damping = problem.constraint_subgradients(y), max(damping / 2, rho_bar)
        else:
            damping *= 4
    return y, -float(level)


def proved_out_of_reach(problem: Problem, x: np.ndarray, rho_g: float) -> bool:
    """Whether a dual bound shows max g_i(y) + ρ_g/2 ‖y − x‖² > 0 for every y in X."""
    # The objective plays no part in that proof, so any modulus will do for it.
    rho_f = problem.rho_f or 1.0
    moduli = np.r_[rho_f, np.full(problem.m, rho_g)]
    subproblem = Subproblem(problem, x, np.r_[rho_f, moduli[1:] / 2], moduli)
    outcome = solve_subproblem(subproblem, Accuracy(problem.diameter, 0.0, 30), conic=False)
    return outcome.status == "infeasible"


def infeasible_ray(
    problem: Problem, inside: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Points ever farther past the boundary, on a random way out from a strictly feasible point."""
    noise = rng.standard_normal(problem.dim)
    end = problem.project(inside + problem.diameter * rng.random() * noise / np.linalg.norm(noise))
    target = rng.integers(problem.m)
    for share in (0.01, 0.03, 0.1, 0.3, 1.0):
        uphill = problem.constraint_subgradients(end)[target]
        end = problem.project(
            end + share * problem.diameter * uphill / (np.linalg.norm(uphill) or 1)
        )

    def worst(t: float) -> float:
        return float(problem.constraints(inside + t * (end - inside)).max())

    if worst(1.0) > 0:
        boundary = brentq(worst, 0.0, 1.0, xtol=1e-8)
        for past in _PAST_BOUNDARY:
            yield inside + (boundary + past * (1 - boundary)) * (end - inside)
