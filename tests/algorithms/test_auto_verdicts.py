"""Attempts to fool `auto`'s verdicts, on problems whose answers are known in closed form."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog, rosen, rosen_der
from scipy.stats import norm

from econ3s.algorithms import OracleError, SolverWarning, run
from econ3s.problems import Box, CustomProblem

pytestmark = pytest.mark.filterwarnings("error::econ3s.algorithms.SolverWarning")

SLACK = (lambda x: -1.0, np.zeros_like)
DISC = (lambda x: x @ x - 1, lambda x: 2 * x)
PRICES = np.array([1.0, 2.0])
PROFIT = (lambda x: -PRICES @ x, lambda x: -PRICES)
ROSENBROCK = (rosen, rosen_der)


def problem(objective, x0, constraints=SLACK, equalities=None, **settings):
    """Each function is a pair: itself and its subgradient, of x alone."""
    pairs = {"objective": objective, "constraint": constraints, "equality": equalities}
    names = {"objective": "objective", "constraint": "constraints", "equality": "equalities"}
    for role, pair in pairs.items():
        if pair:
            slope = f"{role}_subgradient" + "s" * (role != "objective")
            settings[names[role]] = lambda x, _, f=pair[0]: f(x)
            settings[slope] = lambda x, _, f=pair[1]: f(x)
    return CustomProblem(x0, **settings)


def changed(pair, times=1.0, plus=0.0, units=1.0, origin=0.0):
    value, slope = pair
    return (
        lambda x: times * value((x - origin) / units) + plus,
        lambda x: times * slope((x - origin) / units) / units,
    )


def largest(values, slopes):
    return lambda x: values(x).max(), lambda x: slopes(x)[values(x).argmax()]


def bumps(x):
    return np.exp(0.001 * x[0] ** 2 + (x[1] + np.array([-1, 1])) ** 2)


def bump_slopes(x):
    return bumps(x)[:, None] * [[0.002 * x[0], 2 * (x[1] + shift)] for shift in (-1, 1)]


L1_BALL = (lambda x: np.abs(x).sum() - 1, np.sign)
BELL = (lambda x: 2 - np.exp(-x @ x), lambda x: 2 * x * np.exp(-x @ x))
SADDLE = (
    lambda x: x[0] ** 2 + x[1] ** 4 - x[1] ** 2,
    lambda x: np.array([2 * x[0], 4 * x[1] ** 3 - 2 * x[1]]),
)
KINKED_VALLEY = (
    lambda x: 8 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2 + 1,
    lambda x: 8 * np.sign(x[1] - x[0] ** 2) * np.array([-2 * x[0], 1]) + [2 * x[0] - 2, 0],
)
BEAM = np.array([61.0, 37, 19, 7, 1])

# The problem, its least f, and the size against which the error in f is judged.
TRAPS = {
    "huge box": (problem(PROFIT, [0, 0], DISC, domain=Box(-1e9, 1e9)), -(5**0.5), 1),
    "no box": (problem(PROFIT, [0, 0], DISC), -(5**0.5), 1),
    "tiny box": (problem(PROFIT, [0, 0], domain=Box(-1e-9, 1e-9)), -3e-9, 1e-9),
    "fixed variable": (problem(PROFIT, [0, 0], DISC, domain=Box([0, -5], [0, 5])), -2, 1),
    "g below the tolerance": (problem(PROFIT, [0, 0], changed(DISC, 1e-9)), -(5**0.5), 1),
    "huge g": (problem(PROFIT, [3, 0], changed(DISC, 1e12)), -(5**0.5), 1),
    "f ends at 0": (problem(ROSENBROCK, [-1.2, 1]), 0, 1e-6),
    "tiny f": (problem(changed(ROSENBROCK, 1e-30, 1e-30), [-1.2, 1]), 1e-30, 1e-30),
    "huge constant": (problem(changed(ROSENBROCK, plus=1e9), [-1.2, 1]), 1e9, 1),
    "far origin": (problem(changed(ROSENBROCK, plus=1, origin=1e6), [1e6 - 1, 1e6]), 1, 1),
    "high start": (problem((lambda x: np.cosh(x).sum(), np.sinh), [200, -50]), 2, 1),
    "plateau": (problem(BELL, [3, 3]), 1, 1),
    "path to a saddle": (problem(SADDLE, [1, 0]), -0.25, 1),
    "kinked valley": (problem(KINKED_VALLEY, [-1.2, 1]), 1, 1),
    "largest of many": (
        problem(largest(lambda x: x**2 + 1, lambda x: np.diag(2 * x)), np.arange(-4.5, 4)),
        1,
        1,
    ),
    "corner of a constraint": (problem(PROFIT, [0, 0], L1_BALL), -2, 1),
    "start at the answer": (problem(changed(L1_BALL, plus=1), [0, 0]), 0, 1e-6),
    "overflow": (problem(largest(bumps, bump_slopes), [50, 0.05]), math.e, 1),
    "undefined below 0": (
        problem((lambda x: x[0] - 2 * math.sqrt(x[0]), lambda x: 1 - x**-0.5), [50]),
        -1,
        1,
    ),
    "flat constraint far out": (
        problem(
            (np.sum, np.ones_like),
            np.ones(5),
            (lambda x: BEAM @ x**-3 - 1, lambda x: -3 * BEAM * x**-4),
            domain=Box(1e-6, np.inf),
        ),
        np.sum(BEAM**0.25) ** (4 / 3),
        20,
    ),
    # Slopes of h and −h from two points could cancel anything, if their multipliers were huge.
    "equality as a pair, from its worst point": (
        problem(
            PROFIT,
            -PRICES / 5**0.5,
            (lambda x: np.array([2, -3]) * (x @ x - 1), lambda x: np.outer([4, -6], x)),
        ),
        -(5**0.5),
        1,
    ),
    "complementarity": (
        problem(
            (lambda x: np.sum((x - 1) ** 2), lambda x: 2 * (x - 1)),
            [2, 1.5],
            (np.prod, lambda x: x[::-1]),
            domain=Box(0, np.inf),
        ),
        1,
        1,
    ),
    "more equalities than variables": (
        problem(
            PROFIT,
            [3, 3],
            equalities=(
                lambda x: np.array([x @ x - 2, x[0] - x[1], x.prod() - 1]),
                lambda x: np.array([2 * x, [1, -1], x[::-1]]),
            ),
        ),
        -3,
        1,
    ),
}


@pytest.mark.parametrize("name", TRAPS)
def test_converged_means_solved(name):
    trap, best, size = TRAPS[name]
    result = run(trap, max_iter=2000, record_every=[])
    assert result.status == "converged" and result.stationarity <= 5e-4
    assert result.violation <= 1e-6
    assert abs(result.objective - best) <= 1e-3 * size


@pytest.mark.parametrize("name", ["no box", "huge g", "plateau", "overflow", "complementarity"])
def test_high_accuracy_is_delivered(name):
    trap, best, _ = TRAPS[name]
    result = run(trap, accuracy=1e-8)
    assert result.status == "converged" and result.stationarity <= 1e-8
    assert result.objective == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_units_change_neither_the_answer_nor_the_verdict(seed):
    rng = np.random.default_rng(seed)
    units, (f_unit, g_unit) = 10 ** rng.uniform(-6, 6, 2), 10 ** rng.uniform(-6, 6, 2)
    distance = (lambda x: np.sum((x - PRICES) ** 2), lambda x: 2 * (x - PRICES))
    cap = (lambda x: x.sum() - 2, np.ones_like)
    objective, constraint = (
        changed(distance, f_unit, units=units),
        changed(cap, g_unit, units=units),
    )
    result = run(problem(objective, [0, 0], constraint, domain=Box(-5 * units, 5 * units)))
    assert result.status == "converged"
    np.testing.assert_allclose(result.x / units, [0.5, 1.5], rtol=1e-4)
    assert result.multipliers[0] == pytest.approx(f_unit / g_unit, rel=1e-3)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_a_faint_direction_of_correlated_features_is_found(loss):
    """Along it, the slope is a millionth of the others', and f still falls by a third."""
    rng = np.random.default_rng(0)
    plain = rng.normal(size=(200, 6))
    A = plain * [1, 1, 1, 1, 1e-6, 1e-6] @ np.linalg.qr(rng.normal(size=(6, 6)))[0]
    y = plain.sum(axis=1) + rng.normal(size=200)
    if loss == "squared":
        pair = (lambda x: np.sum((A @ x - y) ** 2), lambda x: 2 * (A @ x - y) @ A)
        best = np.linalg.lstsq(plain, y)[1][0]
    else:
        pair = (lambda x: np.abs(A @ x - y).sum(), lambda x: np.sign(A @ x - y) @ A)
        best = -linprog(-y, A_eq=plain.T, b_eq=np.zeros(6), bounds=(-1, 1)).fun
    result = run(problem(pair, np.zeros(6)))
    assert result.status == "converged" and result.objective == pytest.approx(best, rel=1e-3)


def test_the_figure_is_large_away_from_a_solution():
    for steps in (2, 10, 20):
        result = run(problem(changed(ROSENBROCK, plus=1), [-1.2, 1]), max_iter=steps)
        assert result.status == "budget" and result.objective > 1.01
        assert result.stationarity > 5e-3


@pytest.mark.parametrize(
    ("objective", "accuracy"),
    [
        ((lambda x: 1 + x @ x, lambda x: 2 * x + 1), 5e-4),
        ((lambda x: 1 + x @ x + 1e-5 * np.sin(1e9 * x.sum()), lambda x: 2 * x + 1e-2), 1e-8),
    ],
    ids=["wrong subgradient", "noise"],
)
def test_a_run_that_cannot_show_stationarity_stalls(objective, accuracy):
    with pytest.warns(SolverWarning, match="check_problem"):
        result = run(problem(objective, [3, 2]), accuracy=accuracy, record_every=[])
    assert result.status == "stalled" and result.stationarity > accuracy


@pytest.mark.parametrize(
    "unbounded",
    [
        problem(PROFIT, [0, 0]),
        problem(PROFIT, [0, 0], data=np.ones((1000, 1))),
        problem(PROFIT, [0, 0], equalities=(lambda x: x[0] - 0.3 * x[1] - 1, lambda x: [1, -0.3])),
        problem(PROFIT, [0, 0], (lambda x: x[0] ** 2 - x[1], lambda x: [2 * x[0], -1])),
        problem((lambda x: -np.log(x[0]), lambda x: -1 / x), [1], domain=Box(0.5, np.inf)),
    ],
    ids=["linear", "with data", "along an equality", "inside a parabola", "slowly"],
)
def test_an_unbounded_problem_is_reported(unbounded):
    with pytest.warns(SolverWarning, match="no minimum"):
        assert run(unbounded, record_every=[]).status == "unbounded"


def test_a_least_value_at_infinity_is_not_unbounded():
    result = run(problem((lambda x: np.exp(-x).sum(), lambda x: -np.exp(-x)), [0, 1]))
    assert result.status == "converged" and result.objective < 1e-20


def test_equalities_have_signed_multipliers():
    for sign in (1, -1):
        result = run(problem(PROFIT, [2, 0], None, changed(DISC, sign)), accuracy=1e-8)
        np.testing.assert_allclose(result.x, PRICES / 5**0.5, atol=1e-4)
        assert result.multipliers == pytest.approx([sign * 5**0.5 / 2], rel=1e-3)


def test_a_stage_that_overflows_steps_back():
    tried = []

    def walled(x):
        tried.append(x[0])
        return 1e3 + (x[0] - 1) ** 2 if x[0] < 1.5 else math.inf

    slope = lambda x: 2 * (x - 1) + 0 * walled(x)  # noqa: E731
    with_data = problem((walled, slope), [0], data=np.ones((1000, 1)))
    result = run(with_data, record_every=1)
    assert max(tried) > 1.5 and np.isnan(result.history["objective"]).any()
    assert result.status == "converged" and result.x == pytest.approx([1], abs=1e-3)
    np.testing.assert_array_equal(run(with_data, record_every=[]).x, result.x)


def test_nan_at_the_start_is_an_error():
    root = problem((lambda x: math.sqrt(x[0]), lambda x: 0.5 / np.sqrt(x)), [1])
    with pytest.raises(OracleError, match="objective raised"):
        run(root, x0=[-1])


def test_sampling_error_excuses_a_slope_only_as_large_as_itself():
    """The subgradient is biased, so the test can never pass on the reference sample alone."""

    def status(bias):
        mean = CustomProblem(
            [0.0],
            objective=lambda x, batch: np.mean((x - batch) ** 2) / 2,
            objective_subgradient=lambda x, batch: x - batch.mean() + bias,
            constraints=lambda x, _: -1.0,
            constraint_subgradients=lambda x, _: np.zeros(1),
            sampler=lambda rng, size: rng.normal(3, 1, (size, 1)),
            reference_size=400,  # so the slope has a standard error of 0.05
        )
        return run(mean, accuracy=1e-8, record_every=[], warn=False).status

    assert (status(0.02), status(0.5)) == ("converged", "stalled")


def test_quantiles_from_a_sampler_converge_to_within_its_error():
    levels, units = np.array([0.2, 0.5, 0.9]), np.array([1e-4, 1, 1e4])

    def pinball(x, batch):
        errors = (batch - x) / units
        return np.maximum(levels * errors, (levels - 1) * errors).mean(axis=0).sum()

    quantiles = CustomProblem(
        np.zeros(3),
        objective=pinball,
        objective_subgradient=lambda x, batch: ((x > batch).mean(axis=0) - levels) / units,
        constraints=lambda x, _: np.sum(x / units) - 100,
        constraint_subgradients=lambda x, _: 1 / units,
        sampler=lambda rng, size: units * rng.normal(3, 1, (size, 3)),
        reference_size=4000,
    )
    for accuracy in (5e-4, 1e-8):
        result = run(quantiles, accuracy=accuracy, record_every=[])
        assert result.status == "converged"
        np.testing.assert_allclose(result.x / units, norm.ppf(levels, 3), atol=0.1)
