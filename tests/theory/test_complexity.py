"""The complexity measurement, against SciPy, brute force and a wrong algorithm."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy import optimize

from econ3s.algorithms import stochastic
from econ3s.paper_figures import complexity
from econ3s.theory import MUTANTS, cq_constants
from econ3s.theory.complexity import Effort, Setting, fit_exponent, least_calls
from econ3s.theory.complexity._accuracy import kkt_accuracy, witnesses
from econ3s.theory.complexity._problem import MULTIPLIERS, SOLUTION, complexity_problem
from econ3s.theory.complexity._trials import steps_to_reach, try_setting
from econ3s.theory.testbed import replay

PROBLEM = complexity_problem()
SETTING = Setting(step=0.04, beta=1.5, nu=0.02, s1=128, q=45, s2=2)


@pytest.fixture(scope="module")
def tiny():
    return json.loads(json.dumps(complexity.measure("tiny")))


def test_the_problem_is_nonconvex_with_two_active_constraints_and_meets_the_papers_assumptions():
    assert PROBLEM.constraints(SOLUTION) == pytest.approx([0, 0], abs=1e-12)
    assert witnesses(PROBLEM, SOLUTION[None])[1][0] == pytest.approx(MULTIPLIERS, abs=1e-4)
    assert kkt_accuracy(PROBLEM, SOLUTION) < 1e-5
    along = [PROBLEM.objective(t * np.eye(12)[0]) for t in (0.2, 0.4, 0.6)]
    assert along[1] > (along[0] + along[2]) / 2
    assert (
        cq_constants(complexity_problem(16), samples=20).conditions["large_b_g"].verdict == "proved"
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_accuracy_is_the_distance_to_scipys_witness(seed):
    x = PROBLEM.project(SOLUTION + 3.0**-seed * np.random.default_rng(seed).normal(size=12))
    a, b, w = PROBLEM.terms.T

    def value(parts):  # y is the difference of two non-negative parts, which removes the kinks
        y = parts[:12] - parts[12:]
        return a @ y + b @ y**2 + w @ (parts[:12] + parts[12:]) + (y - x) @ (y - x) / 2

    feasible = {"type": "ineq", "fun": lambda parts: -PROBLEM.constraints(parts[:12] - parts[12:])}
    best = optimize.minimize(
        value, np.zeros(24), bounds=[(0, 1)] * 24, constraints=feasible, tol=1e-12
    )
    distance = np.linalg.norm(best.x[:12] - best.x[12:] - x)
    assert kkt_accuracy(PROBLEM, x) == pytest.approx(distance, abs=1e-4)


def test_a_witness_is_feasible_and_complementary_all_over_x_and_a_bad_one_passes_nothing(
    monkeypatch,
):
    x = np.random.default_rng(0).uniform(-1.3, 1.3, (300, 12)).clip(-1, 1)
    y, multipliers = witnesses(PROBLEM, x)
    values = np.array([PROBLEM.constraints(point) for point in y])
    assert values.max() < 1e-5 and np.abs(multipliers * values).max() < 1e-4

    honest = kkt_accuracy(PROBLEM, x)
    assert honest == pytest.approx(np.linalg.norm(x - y, axis=1), abs=1e-4)
    monkeypatch.setitem(kkt_accuracy.__globals__, "witnesses", lambda _, x: (x, multipliers))
    assert kkt_accuracy(PROBLEM, x).min() > 0.5


def test_the_steps_to_reach_epsilon_agree_with_judging_every_iterate():
    rng = np.random.default_rng(0)
    done = replay(PROBLEM, stochastic, np.tile(np.arange(500), (60, 1)), rng, **SETTING._asdict())
    running = np.cumsum(kkt_accuracy(PROBLEM, done.points).mean(axis=0)) / np.arange(1, 501)
    trial = try_setting(PROBLEM, stochastic, SETTING, 500, 60, rng)
    found = steps_to_reach(0.3, trial.lengths, trial.means.mean(axis=0))
    assert found == pytest.approx(np.argmax(running <= 0.3) + 1, rel=0.1)
    assert np.isnan(steps_to_reach(0.01, trial.lengths, trial.means)).all()
    assert SETTING.calls(499) == sum(done.counts[name] for name in ("ogc", "cgc", "cfc"))


def test_the_search_is_as_good_as_a_whole_grid():
    rng, costs = np.random.default_rng(0), []
    for step, beta, nu, s1 in itertools.product(
        (0.03, 0.06), (1.4, 2, 4), (0.05, 0.5), (4, 8, 16, 32)
    ):
        setting = Setting(step, beta, nu, s1, 1, 1)
        trial = try_setting(PROBLEM, stochastic, setting, 600, 16, rng)
        costs.append(setting.calls(steps_to_reach(0.25, trial.lengths, trial.means.mean(axis=0))))
    winner = least_calls([0.4, 0.25], Effort(4000, 16, 16, 10**4), spider=False)[-1]
    assert winner.setting.q == 1
    assert winner.setting.calls(winner.steps.value) < 1.4 * np.nanmin(costs)


def test_a_wrong_algorithm_reaches_no_fine_accuracy_however_it_is_tuned():
    method = MUTANTS["one-sample"].method(0)
    winners = least_calls([0.6, 0.1, 0.05], Effort(500, 2, 4, 1500), method=method)
    assert [math.isnan(winner.steps.value) for winner in winners] == [False, True]


def test_the_fit_recovers_a_power_and_refuses_too_little():
    sizes = np.geomspace(1, 10, 6)
    value, low, high = fit_exponent(sizes, sizes**3 * np.array([1, 1.2] * 3))
    assert low < 3 < high < low + 0.8 and value == pytest.approx(3, abs=0.05)
    assert math.isnan(fit_exponent(sizes[:2], sizes[:2]).value)
    assert math.isnan(fit_exponent(sizes, [1, 2, 3, 4, 5, math.nan]).value)


def test_the_figure_shows_the_measured_calls(tiny):
    subgradients, values, periods = complexity.draw(tiny).axes
    assert tiny["reached"]
    assert list(subgradients.lines[0].get_ydata()) == [row[0] for row in tiny["spider"]["ogc"]]
    assert list(values.lines[1].get_ydata()) == [row[0] for row in tiny["minibatch"]["cfc"]]
    assert list(periods.lines[0].get_xdata()) == tiny["periods"]["sizes"]
    assert all(cost[0] >= 1 for cost in tiny["periods"]["extra_cost"])


@pytest.mark.parametrize(
    ("exponent", "verdict"),
    [([3, 2, 3.9], "below"), ([4.2, 3.9, 4.5], "not told apart from"), ([5, 4.1, 6], "above")],
)
def test_only_the_full_run_gives_a_verdict_and_it_follows_the_interval(tiny, exponent, verdict):
    exponents = tiny["spider"]["exponents"] | {"ogc": exponent}
    data = tiny | {"spider": tiny["spider"] | {"exponents": exponents}}
    assert "the paper's 4" not in " ".join(complexity.summary(data))
    assert f"{verdict} the paper's 4" in complexity.summary(data | {"size": "full"})[0]


def test_a_missed_accuracy_is_reported_and_drawn(monkeypatch):
    short = complexity.BUDGETS["tiny"]._replace(effort=Effort(100, 2, 2, 20))
    monkeypatch.setitem(complexity.BUDGETS, "tiny", short)
    data = json.loads(json.dumps(complexity.measure("tiny")))
    assert not data["reached"] and "was not reached" in complexity.summary(data)[0]
    assert complexity.draw(data).axes


def test_an_unknown_budget_is_refused():
    with pytest.raises(ValueError, match="tiny, default, full"):
        complexity.measure("huge")
