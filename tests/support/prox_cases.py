"""Small problems for the certificates, and their prox subproblems solved by SciPy alone."""

import numpy as np
import plain_paper
from scipy.optimize import minimize

from econ3s.problems import Box, CustomProblem, DemographicParity, NeymanPearson, RocFairness


def small_problem(kind, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(14, 3))
    b = np.sign(A[:, 0] + rng.normal(size=14))
    groups = rng.normal(size=(7, 3)) + 0.7, rng.normal(size=(9, 3))
    if kind == "roc":
        x0 = np.array([0.6, 0.2, -0.1])
        return RocFairness(A, b, *groups, x0=x0, thresholds=np.linspace(-1, 1, 9), radius=0.7)
    if kind == "parity":
        return DemographicParity(A, b, *groups, cap=0.15, scad_weight=0.1, bound=1.6)
    return NeymanPearson(A, np.arange(14) % 3, cap=1.02, radius=0.3)


def nearby_point(problem, seed, spread):
    return problem.x0 + spread * np.random.default_rng(seed).normal(size=problem.dim)


def custom(f, df, g, dg, x0, domain, rho_f=1.0, rho_g=0.0, **constants):
    """A deterministic problem from functions of x."""
    return CustomProblem(
        x0,
        objective=lambda x, _: f(x),
        objective_subgradient=lambda x, _: df(x),
        constraints=lambda x, _: g(x),
        constraint_subgradients=lambda x, _: dg(x),
        domain=domain,
        rho_f=rho_f,
        rho_g=rho_g,
        **constants,
    )


def linear(cost, normal, offset, domain, x0=None, **constants):
    """min cost·x subject to normal·x ≤ offset."""
    cost, normal = np.array(cost, float), np.array(normal, float)
    functions = lambda x: cost @ x, lambda x: cost, lambda x: normal @ x - offset, lambda x: normal
    return custom(*functions, np.zeros(cost.size) if x0 is None else x0, domain, **constants)


def cubic(rho_g=4.0):
    """The paper's example g = −6 + 8x + x² − x³ on [0, 1], with f = −x."""
    g = lambda x: -6 + 8 * x + x**2 - x**3, lambda x: 8 + 2 * x - 3 * x**2
    f = lambda x: -x[0], lambda x: -np.ones(1)
    return custom(*f, *g, [0.5], Box(0, 1), rho_g=rho_g, l_f=1.0, l_g=25 / 3)


def as_custom(problem):
    """The same problem, known only through plain NumPy oracles."""
    plain = plain_paper.transcribe(problem)
    f, g = (
        (lambda x: plain.f(x)[0], lambda x: plain.f(x)[1]),
        (lambda x: plain.g(x)[0], lambda x: plain.g(x)[1]),
    )
    return custom(*f, *g, problem.x0, problem.domain, problem.rho_f, problem.rho_g)


def _smooth_form(p, z, extra):
    """Pieces of f, values of g and side conditions (≤ 0), with `extra` above each kink."""
    plain = plain_paper.transcribe(p)
    if isinstance(p, NeymanPearson):
        balls = np.sum(z.reshape(3, -1) ** 2, axis=1) - p.radius**2
        return [plain.f(z)[0]], plain.g(z)[0], balls
    terms, sizes = extra[:14], extra[14:]
    sides = np.r_[-terms, 1 - p.b * (p.A @ z) - terms]
    if isinstance(p, RocFairness):
        gaps = [plain_paper.soft_gap(p.protected, p.unprotected, z, t)[0] for t in p.thresholds]
        pieces = np.r_[gaps, np.negative(gaps)]
        return pieces, np.array([terms.mean() - p.loss_cap]), np.r_[sides, z @ z - p.radius**2]
    scad = plain_paper.scad(z)[0] + 2 * np.sum(sizes - np.abs(z))
    sides = np.r_[sides, z - sizes, -z - sizes, z - p.bound, -z - p.bound]
    return [terms.mean() + p.scad_weight * scad], plain.g(z)[0], sides


def scipy_prox(p, x, beta=None, nu=None):
    """SLSQP on the epigraph form of SVio's subproblem, or with `beta` of the Moreau envelope."""
    d, m = p.dim, p.m
    extras = {RocFairness: 14, DemographicParity: 17, NeymanPearson: 0}[type(p)]
    rho = p.rho_f + (beta or 0) * m * p.rho_g

    scale = 10 * rho if beta else 1.0

    def objective(v):
        level, excess, stretch = v[d], v[d + 1 : d + 1 + m], v[d + 1 + m : d + 1 + 2 * m]
        penalty = (beta or 1) * np.sum(excess + stretch**2 / 2)
        return (level + rho * np.sum((v[:d] - x) ** 2) + penalty) / scale

    def room(v):
        z, excess, stretch = v[:d], v[d + 1 : d + 1 + m], v[d + 1 + m : d + 1 + 2 * m]
        pieces, g, sides = _smooth_form(p, z, v[d + 1 + 2 * m :])
        g = g - excess - np.sqrt(nu or 0) * stretch if beta else g + p.rho_g * np.sum((z - x) ** 2)
        return -np.r_[pieces - v[d], g, sides, -excess]

    def jacobian(function):
        steps = 1e-5 * np.eye(start.size)
        return lambda v: (
            np.array([function(v + h) - function(v - h) for h in steps]).T.copy() / 2e-5
        )

    start = np.r_[x, np.ones(1 + 2 * m + extras)]
    constraint = {"type": "ineq", "fun": room, "jac": jacobian(room)}
    options = {"ftol": 1e-15, "maxiter": 80}
    found = minimize(
        objective,
        start,
        jac=jacobian(objective),
        method="SLSQP",
        constraints=constraint,
        options=options,
    )
    assert room(found.x).min() > -1e-9
    return found.x[:d], found.fun * scale
