"""What a run promises whatever its method: reproducibility, budgets, stopping and errors."""

import signal

import numpy as np
import pytest
from scipy import stats
from small_problems import random_problem

from econ3s import solve
from econ3s.algorithms import METHODS, SolverWarning, run
from econ3s.algorithms.running import _driving
from econ3s.algorithms.running._schedule import reservoir

pytestmark = pytest.mark.filterwarnings("ignore::econ3s.algorithms.SolverWarning")


@pytest.fixture(scope="module")
def problem():
    return random_problem("parity")


def outcome(result):
    return result.x.tobytes(), result.x_last.tobytes(), result.counts, result.status


@pytest.mark.parametrize("method", METHODS)
def test_recording_measuring_and_chunking_change_nothing(problem, method, monkeypatch):
    expected = outcome(solve(problem, method, max_iter=450, seed=3))
    for options in ({"record_every": 1}, {"record_every": []}, {"measure": problem.objective}):
        assert outcome(solve(problem, method, max_iter=450, seed=3, **options)) == expected
    monkeypatch.setattr(_driving, "_CHUNK_SECONDS", 0.0)
    assert outcome(solve(problem, method, max_iter=450, seed=3)) == expected


@pytest.mark.parametrize("method", ["3s-econ-s", "ssg-s"])
def test_another_seed_gives_another_run(problem, method):
    first, second = (solve(problem, method, max_iter=50, seed=seed).x_last for seed in (0, 1))
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("method", METHODS)
def test_reported_values_are_those_of_x(problem, method):
    start = problem.x0.copy()
    result = solve(problem, method, max_iter=300)
    assert result.objective == problem.objective(result.x)
    np.testing.assert_array_equal(result.constraints, problem.constraints(result.x))
    assert result.violation == np.maximum(result.constraints, 0).sum() <= 1e-6
    assert result.history["objective"][-1] == problem.objective(result.x_last)
    np.testing.assert_array_equal(problem.x0, start)


def test_x_is_the_best_feasible_iterate(problem):
    result = solve(problem, "3s-econ-d", max_iter=400, record_every=1)
    objective, violation = result.history["objective"], result.history["violation"]
    assert (violation > 1e-6).any()
    assert result.objective == objective[violation <= 1e-6].min()


def test_without_a_feasible_point_x_is_the_least_violating():
    impossible = random_problem("roc", loss_cap=0.0)
    with pytest.warns(SolverWarning, match="no feasible point"):
        result = solve(impossible, "3s-econ-d", max_iter=100, record_every=1)
    assert result.status == "infeasible"
    assert result.violation == result.history["violation"].min()


def test_an_overflow_is_divergence_and_x_stays_finite():
    with pytest.warns(SolverWarning, match="too large"):
        result = solve(random_problem("roc"), "3s-econ-d", step=1e300, max_iter=50)
    assert result.status == "diverged" and np.isfinite(result.x).all()


def test_uniform_output_is_an_iterate_and_its_index_is_uniform(problem):
    path = []
    options = {"max_iter": 30, "record_every": 1, "callback": lambda at: path.append(at.x.tolist())}
    assert solve(problem, "3s-econ-s", output="uniform", **options).x.tolist() in path[:-1]
    plans = map(reservoir, range(600))
    drawn = [max(k for k in range(6) if plan(k) == k) for plan in plans]
    assert stats.chisquare(np.bincount(drawn, minlength=6)).pvalue > 1e-3


def test_budgets(problem):
    assert solve(problem, "3s-econ-d", max_passes=50).iterations == 25
    assert solve(problem, "3s-econ-d", max_passes=50, max_iter=7).iterations == 7
    np.testing.assert_array_equal(solve(problem, "3s-econ-d", max_iter=0).x, problem.x0)
    timed = solve(problem, "3s-econ-d", max_seconds=0.01)
    assert timed.seconds >= 0.01 and "seconds" in timed.message


def test_a_measure_is_taken_on_schedule_and_stops_the_run(problem):
    options = {"measure": problem.objective, "measure_every": 7, "measure_tol": 0.9}
    result = run(problem, "3s-econ-d", **options)
    taken = np.isfinite(result.history["measure"])
    assert result.status == "converged"
    assert result.history["iteration"][taken].tolist() == list(range(0, result.iterations + 1, 7))
    assert result.history["measure"][-1] < 0.9 <= result.history["measure"][taken][-2]


def test_svio_is_recorded_as_an_upper_bound_and_stops_the_run(problem):
    from econ3s.theory import svio

    result = solve(problem, "3s-econ-d", svio_every=100, svio_tol=0.01)
    exact = svio(problem, result.x_last)
    assert result.status == "converged" and result.iterations > 0
    assert exact.lower <= result.history["measure"][-1] <= min(0.01, 1.02 * exact.upper + 2e-6)


def test_ctrl_c_inside_a_chunk_returns_the_best_point_so_far(problem, monkeypatch):
    advance = _driving.Run.advance

    def press_then_advance(session, stop, *rest):
        if stop >= 100:
            signal.raise_signal(signal.SIGINT)
        return advance(session, stop, *rest)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr(_driving.Run, "advance", press_then_advance)
        result = solve(problem, "3s-econ-s", max_iter=10**6)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert result.status == "interrupted" and 100 <= result.iterations < 1000
    same_length = solve(problem, "3s-econ-s", max_iter=result.iterations)
    assert outcome(result)[:3] == outcome(same_length)[:3]
    assert result.history["iteration"][-1] == result.iterations


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "adam"}, "unknown method 'adam'"),
        ({"betta": 1}, "no option 'betta'"),
        ({"method": "ssg", "beta": 1}, "no option 'beta'.*from 3s-econ-d, 3s-econ-s"),
        ({"beta": 0}, "beta must be a positive"),
        ({"nu": float("nan")}, "nu must"),
        ({"step": "0.1"}, "step must"),
        ({"q": 2.5}, "q must be a whole"),
        ({"s2": 0}, "s2 must"),
        ({"decay": "no"}, "True or False"),
        ({"max_iter": -1}, "max_iter"),
        ({"max_seconds": 0}, "max_seconds"),
        ({"seed": None}, "seed"),
        ({"threads": 0}, "threads"),
        ({"record_every": 0}, "record_every"),
        ({"x0": np.full(5, 9.0)}, "outside X"),
        ({"x0": np.zeros(4)}, "vector of 5"),
        ({"output": "last"}, "output"),
        ({"callback": 3}, "callback must be a function"),
        ({"checkpoint": 3}, "checkpoint must be a path"),
        ({"measure_tol": 0.1}, "need a measure"),
        ({"svio_tol": -1}, "svio_tol"),
        ({"svio_every": 0}, "svio_every"),
        ({"svio_tol": 1, "measure": sum}, "not both"),
    ],
)
def test_bad_options_are_named(problem, options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(problem, **{"method": "3s-econ-s"} | options)
