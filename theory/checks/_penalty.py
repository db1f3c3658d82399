"""The penalty: the Huber function, `lem:weaklyFnu`, `lem:2` and `thm:main`."""

from collections.abc import Callable, Sequence

import numpy as np

from econ3s.theory.checks._comparison import Comparison, at_most, within
from econ3s.theory.checks._examples import CUBIC, EXAMPLES, WEAKLY_CONVEX
from econ3s.theory.checks._small_problem import CONTACT, SmallProblem, huber, huber_slope

KKT_CLAIMS = ("‖x − x̂‖", "stationarity of x̂", "max g_i(x̂)", "max |λ_i g_i(x̂)|")


def huber_bounds(
    *, nu: float = 0.1, smooth: Callable[[np.ndarray, float], np.ndarray] = huber
) -> list[Comparison]:
    """H^ν is the stated maximum, lies within ν/2 below [z]₊, and has slope Proj_[0,1](z/ν)."""
    z, y, h = np.linspace(-3 * nu, 3 * nu, 601), np.linspace(0, 1, 1001)[:, None], 1e-6 * nu
    values = smooth(z, nu)
    maximum = np.max(y * z - nu / 2 * y**2, axis=0)
    slopes = (smooth(z + h, nu) - smooth(z - h, nu)) / (2 * h)
    return [
        within("|H^ν(z) − max_y (yz − νy²/2)| ≤ tolerance", np.abs(values - maximum), 1e-6 * nu),
        at_most("H^ν(z) ≤ [z]₊", values, np.maximum(z, 0)),
        at_most("[z]₊ − H^ν(z) ≤ ν/2", np.maximum(z, 0) - values, nu / 2),
        within(
            "|finite difference − Proj_[0,1](z/ν)| ≤ tolerance",
            np.abs(slopes - huber_slope(z, nu)),
            1e-6,
        ),
    ]


def weak_convexity(
    *, problems: Sequence[SmallProblem] = (WEAKLY_CONVEX, CUBIC), beta: float = 10, seed: int = 0
) -> list[Comparison]:
    """F and F^ν are weakly convex with modulus ρ = ρ_f + βmρ_g, whatever ν is."""
    rng, rows = np.random.default_rng(seed), []
    for problem in problems:
        x, y = problem.draw_points(rng, 20_000), problem.draw_points(rng, 20_000)
        apart = np.linalg.norm(x - y, axis=1) > 1e-3  # closer pairs measure rounding
        x, y = x[apart], y[apart]
        for nu in (0, 1e-5, 0.1):
            left, middle, right = (problem.penalty(z, beta, nu) for z in (x, (x + y) / 2, y))
            concavity = 4 * (2 * middle - left - right) / np.sum((x - y) ** 2, axis=1)
            claim = f"{problem.name}, ν = {nu:g}: concavity along a chord ≤ ρ"
            rows.append(at_most(claim, concavity, problem.rho(beta)))
    return rows


def exact_penalty(
    *, problems: Sequence[SmallProblem] = EXAMPLES, epsilon: float = 0.3, beta: float | None = None
) -> list[Comparison]:
    """With β > (l_f + ε)/θ, every ε-stationary point of F is feasible and an ε-KKT point."""
    rows = []
    for problem in problems:
        weight = beta or 1.01 * (problem.l_f + epsilon) / problem.theta
        x = problem.grid()
        positive, reached = problem.hinge_weights(x)
        stationary = problem.stationarity(x, weight * positive, weight * reached) <= epsilon
        stationary &= np.maximum(problem.constraints(x), 0).sum(axis=1) <= problem.b_g
        x, active = x[stationary], (reached - positive)[stationary]
        rows += [
            within(f"{problem.name}: max g_i ≤ rounding", problem.constraints(x), CONTACT),
            at_most(
                f"{problem.name}: stationarity with complementary multipliers ≤ ε",
                problem.stationarity(x, 0, weight * active),
                epsilon,
            ),
        ]
    return rows


def smoothed_penalty(
    *,
    problems: Sequence[SmallProblem] = EXAMPLES,
    epsilon: float = 0.05,
    beta: float | None = None,
    seed: int = 0,
) -> list[Comparison]:
    """A near-ε̄ stationary point of F^ν lies within ε of an ε-KKT point, surely or on average."""
    rng, rows = np.random.default_rng(seed), []
    for problem in problems:
        prescribed, nu, epsilon_bar, _ = problem.prescribed(epsilon)
        weight = beta or prescribed
        centre = problem.penalty_minimiser(weight, nu)
        shrink = 10 ** rng.uniform(-6, 0, (4000, 1))
        x = np.vstack([centre, centre + shrink * (problem.draw_points(rng, 4000) - centre)])
        squares = np.sum(problem.envelope(x, weight, nu)[1] ** 2, axis=1)
        residuals = kkt_quantities(problem, x, weight, nu)
        near = squares <= epsilon_bar**2
        rows += [
            at_most(f"{problem.name}: {claim} ≤ ε", column, epsilon)
            for claim, column in zip(KKT_CLAIMS, residuals[near].T, strict=True)
        ]
        # The worst random points are mostly exact, and far off as often as ε̄ allows.
        chance = ((epsilon_bar**2 - squares[0]) / (squares[~near] - squares[0]))[:, None]
        means = chance * residuals[~near] + (1 - chance) * residuals[0]
        claim = f"{problem.name}: the same four in expectation, over two-point laws, ≤ ε"
        rows.append(at_most(claim, means, epsilon))
    return rows


def kkt_quantities(problem: SmallProblem, x: np.ndarray, beta: float, nu: float) -> np.ndarray:
    """The four `KKT_CLAIMS` along the last axis, with the multipliers of the theorem's proof."""
    point = problem.prox(x, beta, nu)
    values = problem.constraints(point)
    multipliers = np.where(values <= nu, beta * huber_slope(values, nu), 0)
    return np.stack(
        [
            np.linalg.norm(x - point, axis=-1),
            problem.stationarity(point, multipliers, multipliers),
            values.max(axis=-1),
            np.abs(multipliers * values).max(axis=-1),
        ],
        axis=-1,
    )
