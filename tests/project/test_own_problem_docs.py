"""Run the examples of docs/own-problems.md as they are printed."""

import re
from pathlib import Path

import numpy as np
import own_problems as own
import pytest
from scipy import optimize

import econ3s
from econ3s.problems import check_problem

PAGE = (Path(__file__).parents[2] / "docs" / "own-problems.md").read_text(encoding="utf-8")
CIRCLE, PORTFOLIO, FAIRNESS, METHOD = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def execute(example):
    assert len(example.splitlines()) < 40
    names = {"__name__": "__main__"}
    exec(example, names)
    return type("Example", (), names)


def test_the_equality_has_its_signed_multiplier():
    result = execute(CIRCLE).result
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-2)
    np.testing.assert_allclose(result.multipliers, [-4], rtol=2e-2)


def test_the_portfolio_matches_cvxpy():
    example = execute(PORTFOLIO)
    weights = example.result.x[:-1]
    assert example.mean @ weights == pytest.approx(example.best, rel=0.02)
    example.w.value = weights
    assert example.exact_cvar.value <= 1.02 * example.limit
    assert check_problem(example.problem, points=3).ok


def test_the_fairness_constraint_matches_scipy(capsys):
    example = execute(FAIRNESS)
    assert example.problem.compiled
    assert "No fault found" in capsys.readouterr().out

    def losses(x):
        return np.logaddexp(0, -example.b * (example.A @ x))

    def slack(x):
        return 0.005 - abs(losses(x)[example.female].mean() - losses(x)[~example.female].mean())

    free = optimize.minimize(lambda x: losses(x).mean(), np.zeros(16))
    assert slack(free.x) < 0
    bound = {"type": "ineq", "fun": slack}
    best = optimize.minimize(lambda x: losses(x).mean(), free.x, constraints=bound, tol=1e-9)
    assert slack(example.result.x) >= -1e-6
    assert losses(example.result.x).mean() == pytest.approx(best.fun, rel=0.01)


def test_the_new_method_runs_compiled_and_as_python(tmp_path):
    assert "._" not in METHOD
    example = execute(METHOD)
    assert example.result.violation <= 1e-6
    assert example.result.objective <= 1.02 * 0.8354

    problem, method, path = own.make(), example.descent_ascent, tmp_path / "run.npz"
    econ3s.solve(problem, method, max_iter=100, checkpoint=path)
    resumed = econ3s.solve(problem, method, max_iter=200, checkpoint=path)
    np.testing.assert_array_equal(
        resumed.x_last, econ3s.solve(problem, method, max_iter=200).x_last
    )
