"""The baselines against their published recursions, and against CVXPY."""

import math

import cvxpy as cp
import numpy as np
import pytest
from plain_paper import transcribe
from small_problems import random_problem

from econ3s import solve
from econ3s.problems import Ball, CustomProblem

pytestmark = pytest.mark.filterwarnings("ignore::econ3s.algorithms.SolverWarning")

STEPS, INNER, RHO_F, RHO_G = 57, 10, 0.8, 0.3
PROXIMAL = {"inner_steps": INNER, "rho_f_hat": RHO_F, "rho_g_hat": RHO_G}


@pytest.fixture(scope="module")
def problem():
    return random_problem("parity", bound=0.3)


def proximal_model(plain, centre):
    def f_slope(x):
        return plain.f(x)[1] + RHO_F * (x - centre)

    def g(x):
        values, slopes = plain.g(x)
        return values + RHO_G / 2 * np.sum((x - centre) ** 2), slopes + RHO_G * (x - centre)

    return f_slope, g


@pytest.mark.parametrize("polyak", [False, True])
@pytest.mark.parametrize("decay", [False, True])
def test_ssg_steps(problem, decay, polyak):
    plain, x, switches = transcribe(problem), problem.x0, 0
    for t in range(STEPS):
        shrink = 1 / math.sqrt(t + 1) if decay else 1
        values, slopes = plain.g(x)
        if values.max() <= 1e-3 * shrink:
            x = plain.project(x - 0.1 * shrink * plain.f(x)[1])
        else:
            slope, switches = slopes[values.argmax()], switches + 1
            step = values.max() / (slope @ slope) if polyak else 0.1 * shrink
            x = plain.project(x - step * slope)
    options = {"step": 0.1, "switch_tolerance": 1e-3, "decay": decay, "polyak": polyak}
    result = solve(problem, "ssg", max_iter=STEPS, **options)
    assert 0 < switches < STEPS
    np.testing.assert_allclose(result.x_last, x, atol=1e-10)
    counts, n_f, n_g = result.counts, problem.n_objective, problem.n_constraint
    assert (counts.ogc, counts.cgc) == ((STEPS - switches) * n_f, switches * n_g)
    assert counts.cfc == STEPS * n_g


def test_ssg_s_samples_subgradients_but_not_values(problem):
    counts = solve(problem, "ssg-s", max_iter=STEPS, step=0.1).counts
    assert counts.cfc == STEPS * problem.n_constraint
    assert 0 < counts.ogc + counts.cgc <= STEPS * 11


def test_ipp_ssg_steps(problem):
    plain, x = transcribe(problem), problem.x0
    for _ in range(6):
        (f_slope, g), kept = proximal_model(plain, x), {}
        for t in range(INNER):
            values, slopes = g(x)
            if values.max() <= 1e-3:
                kept[t + 1] = x
            slope = f_slope(x) if t + 1 in kept else slopes[values.argmax()]
            x = plain.project(x - 0.1 * slope)
        x = np.average(list(kept.values()), axis=0, weights=list(kept))
    options = {"step": 0.1, "switch_tolerance": 1e-3, **PROXIMAL}
    result = solve(problem, "ipp-ssg", max_iter=6 * INNER, **options)
    assert result.counts.ogc and result.counts.cgc
    np.testing.assert_allclose(result.x_last, x, atol=1e-10)


def test_ipp_conex_steps(problem):
    plain, x, c1, c2 = transcribe(problem), problem.x0, 4.0, 0.05
    for _ in range(6):
        (f_slope, g), y, path = proximal_model(plain, x), np.zeros(2), []
        linearised = before = g(x)[0]
        for t in range(INNER):
            theta, eta, tau = t / (t + 1), c1 * (t + 1), c2 / (t + 1)
            y = np.maximum(y + ((1 + theta) * linearised - theta * before) / tau, 0)
            values, slopes = g(x)
            path.append(plain.project(x - (f_slope(x) + y @ slopes) / eta))
            before, linearised, x = linearised, values + slopes @ (path[-1] - x), path[-1]
        x = np.average(path, axis=0, weights=np.arange(1, INNER + 1))
    result = solve(problem, "ipp-conex", max_iter=6 * INNER, c1=c1, c2=c2, **PROXIMAL)
    assert result.history["weights"].any()
    np.testing.assert_allclose(result.x_last, x, atol=1e-10)


@pytest.fixture(scope="module")
def convex():
    """The nearest point to a target under two mean linear constraints, both active."""
    rng, target = np.random.default_rng(0), np.array([1.0, 0.8, -0.3])
    data = np.eye(3)[:2].ravel() + 0.2 * rng.normal(size=(64, 6))
    normals = lambda batch: batch.mean(axis=0).reshape(2, 3)  # noqa: E731
    z = cp.Variable(3)
    cp.Problem(cp.Minimize(cp.sum_squares(z - target)), [normals(data) @ z <= 0.4]).solve()
    problem = CustomProblem(
        np.zeros(3),
        objective=lambda x, batch: np.sum((x - target) ** 2) / 2,
        objective_subgradient=lambda x, batch: x - target,
        constraints=lambda x, batch: normals(batch) @ x - 0.4,
        constraint_subgradients=lambda x, batch: normals(batch),
        data=data,
        domain=Ball(2.0),
    )
    return problem, z.value


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("3s-econ-d", {"beta": 1.0, "step": 0.1, "decay": True}),
        ("3s-econ-s", {"beta": 1.0, "step": 0.02}),
        ("ssg", {"step": 0.1, "decay": True}),
        ("ssg-s", {"step": 0.1, "decay": True}),
        ("ipp-ssg", {"step": 0.005}),
        ("ipp-ssg", {"step": 0.005, "stochastic": True}),
        ("ipp-conex", {"c1": 2.0, "c2": 5.0}),
        ("ipp-conex", {"c1": 2.0, "c2": 5.0, "stochastic": True}),
    ],
)
def test_converges_to_cvxpys_solution(convex, method, options):
    problem, solution = convex
    result = solve(problem, method, max_iter=3000, **options)
    np.testing.assert_allclose(result.x_last, solution, atol=0.015)
