"""`auto`, with no options, against best known values, CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from own_problems import CAP, DATA, FUNCTIONS, make, onto_cube, sampler

from benchmarks.goals import BEST_KNOWN
from econ3s.algorithms import SolverWarning, run
from econ3s.problems import Ball, BallProduct, Box, CustomProblem, Projection, Simplex, load

pytestmark = pytest.mark.filterwarnings("error::econ3s.algorithms.SolverWarning")


def assert_solves(problem, best, seed=0, within=0.02):
    result = run(problem, seed=seed)
    assert result.status == "converged"
    assert np.maximum(problem.constraints(result.x), 0).sum() <= 1e-6
    assert problem.objective(result.x) == pytest.approx(best, rel=within)
    return result


@pytest.mark.parametrize("name", [name for name in BEST_KNOWN if name != "np-mnist"])
def test_reaches_the_best_known_value(name):
    problem = load(name)
    for seed in range(1 if "a9a" in name else 3):
        assert_solves(problem, BEST_KNOWN[name], seed)


def test_reaches_the_best_known_value_on_mnist(shared_data, monkeypatch):
    monkeypatch.setenv("ECON3S_DATA", str(shared_data))
    assert_solves(load("np-mnist"), BEST_KNOWN["np-mnist"])


def scaled(problem, f_scale, g_scale):
    return CustomProblem(
        problem.x0,
        objective=lambda x, _: f_scale * problem.objective(x),
        objective_subgradient=lambda x, _: f_scale * problem.objective_subgradient(x),
        constraints=lambda x, _: g_scale * problem.constraints(x),
        constraint_subgradients=lambda x, _: g_scale * problem.constraint_subgradients(x),
        domain=problem.domain,
    )


SCALES = [(1e-3, 1), (1e3, 1), (1, 1e-3), (1, 1e3), (1e3, 1e-3), (1e-3, 1e3)]


@pytest.mark.parametrize(("f_scale", "g_scale"), SCALES)
def test_the_scales_of_f_and_g_do_not_matter(f_scale, g_scale):
    problem = scaled(load("roc-compas"), f_scale, g_scale)
    assert_solves(problem, f_scale * BEST_KNOWN["roc-compas"])


def least_squares_optimum(x_constraints, centre=None):
    x, mean = cp.Variable(3), DATA.mean(axis=0) if centre is None else centre
    spread = ((DATA - DATA.mean(axis=0)) ** 2).sum(axis=1).mean() if centre is None else 0.75
    constraints = [mean @ x <= CAP, cp.abs(x[0]) <= 0.6, *x_constraints(x)]
    value = cp.Problem(cp.Minimize((cp.sum_squares(x - mean) + spread) / 2), constraints).solve()
    return value, constraints[0].dual_value


@pytest.mark.parametrize(
    ("domain", "x0", "in_cvxpy"),
    [
        (Ball(0.2), [0, 0, 0], lambda x: [cp.norm(x) <= 0.2]),
        (Ball(1e4), [0, 0, 0], lambda x: []),
        (Box(-0.1, [2, 2, 2]), [2, 2, 2], lambda x: [x >= -0.1, x <= 2]),
        (BallProduct(0.2, 3), [0, 0, 0], lambda x: [cp.abs(x) <= 0.2]),
        (Simplex(), [1, 0, 0], lambda x: [x >= 0, cp.sum(x) == 1]),
        (Projection(onto_cube, 0.87), [0, 0, 0], lambda x: [cp.abs(x) <= 0.25]),
    ],
    ids=["ball", "huge ball", "box", "balls", "simplex", "projection"],
)
def test_agrees_with_cvxpy_on_every_domain(domain, x0, in_cvxpy):
    problem = make(domain=domain, x0=x0)
    result = assert_solves(problem, least_squares_optimum(in_cvxpy)[0], within=2e-3)
    assert problem.project(result.x) == pytest.approx(result.x, abs=1e-12)


@pytest.mark.parametrize(("f_scale", "g_scale"), [(1, 1), *SCALES[:4]])
def test_finds_the_multiplier_from_a_sampler(f_scale, g_scale):
    functions = {
        name: lambda x, batch, f=f, s=f_scale if "objective" in name else g_scale: s * f(x, batch)
        for name, f in FUNCTIONS.items()
    }
    best, multiplier = least_squares_optimum(lambda x: [], centre=np.array([1.0, 0.5, -1.0]))
    problem = make(sampler=sampler, reference_size=20_000, **functions)
    result = assert_solves(problem, f_scale * best)
    assert result.multipliers[0] == pytest.approx(multiplier * f_scale / g_scale, rel=0.1)
    assert "estimates" in result.message


def linear(cost, rows, caps, x0, names=None):
    cost, rows = np.array(cost, float), np.array(rows, float)
    return CustomProblem(
        x0,
        objective=lambda x, _: cost @ x,
        objective_subgradient=lambda x, _: cost,
        constraints=lambda x, _: rows @ x - caps,
        constraint_subgradients=lambda x, _: rows,
        domain=Box(-1, 1),
        constraint_names=names,
    )


@pytest.mark.parametrize("seed", range(4))
def test_solves_linear_programs_with_many_active_constraints(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(20, 8)) * 10 ** rng.uniform(-2, 2, size=(20, 1))
    caps, cost = rng.uniform(0.1, 0.3, 20) * np.linalg.norm(rows, axis=1), rng.normal(size=8)
    x = cp.Variable(8)
    best = cp.Problem(cp.Minimize(cost @ x), [rows @ x <= caps, cp.abs(x) <= 1]).solve()
    assert_solves(linear(cost, rows, caps, rng.uniform(-1, 1, 8)), best, within=5e-3)


def test_meets_an_equality_written_as_two_constraints():
    assert_solves(linear([1, 3], [[1, 1], [-1, -1]], [0.5, -0.5], [0, 0]), -0.5, within=5e-3)


def test_a_constant_objective_asks_only_for_a_feasible_point():
    assert_solves(linear([0, 0], [[-1, -1]], [-1.5], [0, 0]), 0.0)


def test_names_the_constraints_that_cannot_be_met():
    rows, names = [[1, 0], [-1, 0], [0, 1]], ["low", "high", "easy"]
    with pytest.warns(SolverWarning, match="no feasible point was found, and the problem may"):
        result = run(linear([1, 1], rows, [-0.2, -0.2, 0.9], [0.9, 0], names))
    assert result.status == "infeasible"
    assert result.violation == pytest.approx(0.4, rel=1e-3)
    assert "'low'" in result.message or "'high'" in result.message
    assert "'easy'" not in result.message
