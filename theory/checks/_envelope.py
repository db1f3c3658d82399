"""The identities of the Moreau envelope, with prox points from the certified solver."""

from collections.abc import Callable

import numpy as np

from econ3s.theory.certificates._prox import MoreauPoint, moreau
from econ3s.theory.checks._comparison import Comparison, at_most, within
from econ3s.theory.checks._examples import WEAKLY_CONVEX
from econ3s.theory.checks._instances import instance
from econ3s.theory.checks._runs import runnable
from econ3s.theory.checks._small_problem import SmallProblem, huber_slope


def envelope_identities(
    *,
    problem: SmallProblem = WEAKLY_CONVEX,
    beta: float = 5,
    nu: float = 0.05,
    solve: Callable[..., MoreauPoint] = moreau,
    seed: int = 0,
) -> list[Comparison]:
    """The envelope's gradient is 2ρ(x − x̂), and x̂ is better than x and nearly stationary."""
    rng = np.random.default_rng(seed)
    x = problem.draw_points(rng, 2000)
    rows = [*_exact(problem, x, beta, 0), *_exact(problem, x, beta, nu)]
    finite = runnable(problem, rows=2)
    errors = [
        np.linalg.norm(solve(finite, z, beta=beta, nu=smoothing).point - exact)
        for smoothing in (None, nu)
        for z, exact in zip(x[:3], problem.prox(x[:3], beta, smoothing or 0), strict=True)
    ]
    claim = f"{problem.name}: ‖moreau()'s prox point − the exact one‖ ≤ tolerance"
    return [*rows, within(claim, errors, 1e-5), *_real("parity-compas", solve)]


def _exact(problem: SmallProblem, x: np.ndarray, beta: float, nu: float) -> list[Comparison]:
    point, (_, gradient) = problem.prox(x, beta, nu), problem.envelope(x, beta, nu)
    shifts = 1e-6 * np.eye(problem.dim)
    ahead, behind = (problem.envelope(x[:, None] + s, beta, nu)[0] for s in (shifts, -shifts))
    if nu:
        least = most = huber_slope(problem.constraints(point), nu)
    else:
        least, most = problem.hinge_weights(point)
    name, penalty = problem.name, "F^ν" if nu else "F"
    return [
        within(
            f"{name}, {penalty}: |finite difference − 2ρ(x − x̂)| ≤ tolerance",
            np.abs((ahead - behind) / 2e-6 - gradient),
            1e-5,
        ),
        at_most(
            f"{name}: {penalty}(x̂) ≤ {penalty}(x)",
            problem.penalty(point, beta, nu),
            problem.penalty(x, beta, nu),
        ),
        within(
            f"{name}: dist(0, ∂{penalty}(x̂) + N_X) − ‖the envelope's gradient‖ ≤ rounding",
            problem.stationarity(point, beta * least, beta * most)
            - np.linalg.norm(gradient, axis=1),
            1e-9,
        ),
    ]


def _real(name: str, solve: Callable[..., MoreauPoint]) -> list[Comparison]:
    """With the paper's β and ν, at a point where the penalty is active."""
    problem, h = instance(name), 1e-3
    x = problem.project(problem.x0 + problem.constraint_subgradients(problem.x0)[0])
    here = solve(problem, x, beta=10, nu=1e-5)
    length = float(np.linalg.norm(here.gradient))
    ahead, behind = (
        solve(problem, x + s * here.gradient / length, beta=10, nu=1e-5).envelope for s in (h, -h)
    )
    claim = f"{name}, F^ν: |finite difference / ‖2ρ(x − x̂)‖ − 1| ≤ tolerance"
    return [within(claim, abs((ahead - behind) / (2 * h) / length - 1), 1e-2)]
