"""Certified prox points: the stationarity violation, and the Moreau envelopes of F and F^ν."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from econ3s.problems import Problem
from econ3s.problems.validation import as_count, as_number
from econ3s.theory.certificates._arguments import (
    finite_problem_point,
    penalty_modulus,
    require_inequalities,
    weak_convexity,
)
from econ3s.theory.certificates.solver._rounds import Accuracy, Outcome, solve_subproblem
from econ3s.theory.certificates.solver._subproblem import Subproblem


@dataclass(frozen=True)
class ProxPoint:
    """A prox point of x, with proved bounds on its distance from x.

    Attributes
    ----------
    value : float
        ‖point − x‖.
    lower, upper : float
        Bounds on the distance from x to the exact prox point.
    point, multipliers : ndarray
        The best feasible point of the subproblem, and a multiplier for each constraint.
    status : str
        "certified"; "inaccurate" (valid bounds, wider than asked); "infeasible" (the subproblem
        is proved to have no feasible point) or "failed". With the last two, every number is NaN.
    message : str
        The cause of any other status than "certified".
    rounds : int
        The number of convex models solved.
    """

    value: float
    lower: float
    upper: float
    point: np.ndarray = field(repr=False)
    multipliers: np.ndarray
    status: str
    message: str
    rounds: int


@dataclass(frozen=True)
class MoreauPoint(ProxPoint):
    """A `ProxPoint` of the penalised objective, with its Moreau envelope.

    Attributes
    ----------
    gradient : ndarray
        2ρ(x − point). The exact gradient's norm lies between 2ρ·lower and 2ρ·upper.
    envelope, envelope_lower : float
        The value attained at `point`, and a lower bound on the exact envelope.
    rho : float
        The envelope's parameter is 1/(2ρ).
    """

    gradient: np.ndarray = field(repr=False)
    envelope: float
    envelope_lower: float
    rho: float


def svio(
    problem: Problem,
    x: ArrayLike,
    *,
    tol: float = 3e-6,
    rtol: float = 2e-6,
    threshold: float | None = None,
    rho_f: float | None = None,
    rho_g: float | None = None,
    max_rounds: int = 200,
    solver: str = "auto",
) -> ProxPoint:
    """The stationarity violation of x, with an error bound.

    SVio is ‖x̂ − x‖, where x̂ minimises f(z) + ρ_f‖z − x‖² over the z in X that have
    g_i(z) + ρ_g‖z − x‖² ≤ 0. The bounds come from a duality gap that is recomputed from the
    problem's own values, so they do not depend on a solver's accuracy.

    Parameters
    ----------
    problem : Problem
        Any problem with finite data.
    x : array_like
        The point to judge. It need not be feasible.
    tol, rtol : float
        Stop when upper − lower ≤ max(tol, rtol·lower). `rtol=0.01` is ample for a plot.
    threshold : float, optional
        Go on until the bounds also tell whether SVio is below this: until `upper` is below it, or
        `lower` is not. If rounding or `max_rounds` prevents that, the status is "inaccurate".
    rho_f, rho_g : float, optional
        Larger constants than the problem's. A convex f needs some positive `rho_f`.
    max_rounds : int
        The most convex models to solve.
    solver : {"auto", "cvxpy"}
        "auto" solves the models of the three built-in problems with a faster method of our own.

    Returns
    -------
    ProxPoint
    """
    centre = finite_problem_point(problem, x)
    require_inequalities(problem, "SVio")
    moduli, squares = weak_convexity(problem, rho_f, rho_g)
    if not squares[0] > 0:
        raise ValueError("SVio needs rho_f > 0: for a convex objective, give any positive rho_f")
    subproblem = Subproblem(problem, centre, squares, moduli)
    level = math.inf if threshold is None else as_number("threshold", threshold)
    return _prox_point(_solve(subproblem, tol, rtol, max_rounds, solver, level))


def moreau(
    problem: Problem,
    x: ArrayLike,
    *,
    beta: float,
    nu: float | None = None,
    rho: float | None = None,
    tol: float = 3e-6,
    rtol: float = 2e-6,
    max_rounds: int = 200,
    solver: str = "auto",
) -> MoreauPoint:
    """The prox point, envelope and envelope gradient of the penalised objective at x.

    The envelope is the minimum over X of F(z) + ρ‖z − x‖², with F = f + β Σ[g_i]₊, or with the
    Huber-smoothed F^ν when `nu` is given.

    Parameters
    ----------
    problem, x, tol, rtol, max_rounds, solver
        As in `svio`. The tolerances apply to the distance ‖point − x‖.
    beta, nu : float
        The penalty weight and the smoothing.
    rho : float, optional
        By default the paper's ρ_f + βmρ_g. Any value above half of that is allowed.

    Returns
    -------
    MoreauPoint
    """
    centre = finite_problem_point(problem, x)
    beta, nu = as_number("beta", beta), 0.0 if nu is None else as_number("nu", nu)
    moduli, _ = weak_convexity(problem)
    least = penalty_modulus(moduli[0], moduli[1], beta, problem.m)
    rho = float(least if rho is None else rho)
    if not least < 2 * rho < math.inf:
        raise ValueError(f"rho must exceed (rho_f + beta m rho_g)/2 = {least / 2:g}, got {rho:g}")
    squares = np.r_[rho, np.zeros(problem.m)]
    subproblem = Subproblem(problem, centre, squares, moduli, beta, nu)
    outcome = _solve(subproblem, tol, rtol, max_rounds, solver)
    prox, envelope = _prox_point(outcome), (math.nan, math.nan)
    if (dual := outcome.bracket.dual) is not None and not math.isnan(prox.value):
        attained = outcome.bracket.attained
        envelope = attained, float(min(dual.value, attained) - dual.rounding)
    gradient = 2 * rho * (centre - prox.point)
    return MoreauPoint(
        **vars(prox), gradient=gradient, envelope=envelope[0], envelope_lower=envelope[1], rho=rho
    )


def _solve(
    subproblem: Subproblem,
    tol: float,
    rtol: float,
    max_rounds: int,
    solver: str,
    threshold: float = math.inf,
) -> Outcome:
    tol, rtol = as_number("tol", tol), as_number("rtol", rtol, zero_allowed=True)
    if rtol >= 1:
        raise ValueError(f"rtol must be below 1, got {rtol}")
    if solver not in ("auto", "cvxpy"):
        raise ValueError(f"solver must be 'auto' or 'cvxpy', got {solver!r}")
    accuracy = Accuracy(tol, rtol, as_count("max_rounds", max_rounds), threshold)
    return solve_subproblem(subproblem, accuracy, solver == "cvxpy")


def _prox_point(outcome: Outcome) -> ProxPoint:
    bracket, ending = outcome.bracket, (outcome.status, outcome.message, outcome.rounds)
    centre = bracket.subproblem.centre
    if outcome.status in ("infeasible", "failed") or bracket.dual is None:
        unknown = np.full(bracket.subproblem.problem.m, math.nan)
        return ProxPoint(math.nan, math.nan, math.nan, centre * math.nan, unknown, *ending)
    lower, upper = bracket.distances()
    value = min(max(float(np.linalg.norm(bracket.point - centre)), lower), upper)
    return ProxPoint(value, lower, upper, bracket.point, bracket.dual.multipliers, *ending)
