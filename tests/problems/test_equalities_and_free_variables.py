"""Equalities and unbounded domains, against closed forms."""

import math

import numba
import numpy as np
import pytest

import econ3s
from econ3s import theory
from econ3s.algorithms import OracleError
from econ3s.kernels.oracles import NotFiniteError
from econ3s.problems import Box, CustomProblem, check_problem

# min ‖x − (1, 2, 3)‖² with x2 ≤ 1 and x0 + x1 = 5. Its multipliers are 4 and −2.
TARGET, SOLUTION, MULTIPLIERS = np.array([1.0, 2.0, 3.0]), [2, 3, 1], [4, -2]
FUNCTIONS = {
    "objective": lambda x, _: np.sum((x - TARGET) ** 2),
    "objective_subgradient": lambda x, _: 2 * (x - TARGET),
    "constraints": lambda x, _: x[2] - 1,
    "constraint_subgradients": lambda x, _: np.array([0.0, 0.0, 1.0]),
    "equalities": lambda x, _: x[0] + x[1] - 5,
    "equality_subgradients": lambda x, _: np.array([1.0, 1.0, 0.0]),
}
PAPER = {"beta": 20, "nu": 1e-2, "step": 2e-4, "max_iter": 20_000, "warn": False}


def make(**changes):
    return CustomProblem(np.zeros(3), **FUNCTIONS | {"rho_f": 1.0, "rho_g": 0.0} | changes)


def test_methods_see_pairs_and_users_see_signed_values():
    compiled = make(**{role: numba.njit(function) for role, function in FUNCTIONS.items()})
    assert (compiled.m, compiled.n_equalities, compiled.diameter) == (3, 1, math.inf)
    np.testing.assert_array_equal(compiled.constraints([1, 1, 1]), [0, -3, 3])
    result = econ3s.solve(compiled, "3s-econ-d", **PAPER)
    np.testing.assert_allclose(result.x_last, SOLUTION, atol=5e-3)
    np.testing.assert_allclose(result.multipliers, MULTIPLIERS, atol=1e-2)
    np.testing.assert_array_equal(result.constraints, [result.x[2] - 1, result.x[:2].sum() - 5])
    assert result.violation == max(result.constraints[0], 0) + abs(result.constraints[1])
    short = PAPER | {"max_iter": 50}
    ends = [econ3s.solve(each, "3s-econ-d", **short).x_last for each in (compiled, make())]
    np.testing.assert_allclose(*ends, rtol=1e-13)


def test_equalities_alone_will_do_and_are_checked_by_name():
    alone = {"constraints": None, "constraint_subgradients": None}
    assert make(**alone).constraint_names == ("equality 0", "equality 0")
    assert check_problem(make(**alone), points=3).ok
    wrong = check_problem(make(equality_subgradients=lambda x, _: np.ones(3), rho_g=None), points=3)
    assert [fault.split(",")[0] for fault in wrong.faults] == ["equality_subgradients"]
    with pytest.raises(OracleError, match=r"equality_subgradients returned shape \(2,\)"):
        make(equality_subgradients=lambda x, _: np.ones(2))
    with pytest.raises(ValueError, match="equality_subgradients must be a function"):
        make(equality_subgradients=None)
    with pytest.raises(ValueError, match="give constraints or equalities"):
        make(**alone, equalities=None, equality_subgradients=None)


def test_kkt_residuals_take_and_give_signed_multipliers():
    found = theory.kkt_residuals(make(), SOLUTION)
    np.testing.assert_allclose(found.multipliers, MULTIPLIERS, atol=1e-6)
    assert theory.kkt_residuals(make(), SOLUTION, MULTIPLIERS).epsilon < 1e-9
    assert theory.kkt_residuals(make(), SOLUTION, [4, 2]).stationarity > 5


def test_theory_says_what_it_cannot_take():
    free = make(equalities=None, equality_subgradients=None)
    with pytest.raises(ValueError, match="equalities leave none"):
        theory.svio(make(), SOLUTION)
    with pytest.raises(ValueError, match="diameter"):
        theory.cq_constants(free)
    # SVio needs no diameter. The prox point of 0 is TARGET / 2, with x2 held at 1.
    assert theory.svio(free, np.zeros(3), tol=1e-4).value == pytest.approx(1.5, abs=1e-3)


def test_a_box_may_have_infinite_sides():
    domain = Box([0, -np.inf, -np.inf], [np.inf, 2, np.inf])
    np.testing.assert_array_equal(make(domain=domain).project([-1, 9, -9]), [0, 2, -9])
    with pytest.raises(ValueError, match="outside X"):
        make(domain=Box(1, np.inf))
    with pytest.raises(ValueError, match="empty"):
        make(domain=Box(np.inf, np.inf))
    with pytest.raises(ValueError, match="NaN"):
        Box(np.nan, 1)


@pytest.mark.parametrize(
    "function", [lambda t: math.exp(1e3 * t), lambda t: math.log(1 - t), lambda t: t * 1e308 * 9]
)
def test_an_overflow_is_told_apart_from_a_bug(function):
    with pytest.raises(NotFiniteError):
        make(objective=lambda x, _: function(float(x[0]))).objective([2, 0, 0])
    with pytest.raises(OracleError) as caught:
        make(objective=lambda x, _: x[7])
    assert not isinstance(caught.value, NotFiniteError)
