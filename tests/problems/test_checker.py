import numpy as np
import own_problems as own
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_problems import make

from econ3s.problems import Ball, Box, Projection, Simplex, check_problem
from econ3s.problems.base._sampled_constants import sampled_constants


def scaled(function, factor):
    return lambda x, batch: factor * function(x, batch)


@given(
    st.sampled_from([Ball(2.0), Box(-1, 3), Box(0, 0), Projection(own.onto_cube, 0.9)]),
    st.sampled_from([1e-6, 1.0, 1e6]),
    st.integers(0, 1000),
)
def test_a_sound_convex_problem_has_no_fault(domain, factor, seed):
    functions = {name: scaled(f, factor) for name, f in own.FUNCTIONS.items()}
    problem = make(domain=domain, rho_f=0, rho_g=0, **functions)
    assert check_problem(problem, points=4, seed=seed).faults == ()


def test_functions_are_only_tried_inside_the_domain():
    problem = make(
        x0=np.full(3, 1 / 3),
        domain=Simplex(),
        objective=lambda x, _: (x**1.5).sum(),
        objective_subgradient=lambda x, _: 1.5 * np.sqrt(x),
    )
    assert check_problem(problem).ok


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        (
            {"objective_subgradient": scaled(own.objective_subgradient, 1.01)},
            "objective_subgradient differs",
        ),
        (
            {"constraint_subgradients": scaled(own.constraint_subgradients, np.c_[[1, -1]])},
            "constraint_subgradients, row 1, differs",
        ),
        (
            {"objective": lambda x, batch: own.objective(x, batch) + len(batch)},
            "objective is not a mean",
        ),
        (
            {"domain": Projection(lambda x: x / max(1, 4 * abs(x).max()), 0.9)},
            "the projection does not return the nearest point",
        ),
        ({"l_g": 1.2}, "l_g is given as 1.2, but is at least 1.50"),
    ],
)
def test_each_mistake_is_named(changes, fault):
    check = check_problem(make(**changes))
    assert not check.ok
    assert check.faults[0].startswith(fault)
    assert f"Fault: {fault}" in str(check)


def test_sampled_constants_come_close_to_known_ones_from_below():
    curvature = np.r_[-3.0, np.linspace(-0.5, 1, 19)]
    problem = make(
        x0=np.zeros(20),
        objective=lambda x, _: curvature @ x**2 / 2,
        objective_subgradient=lambda x, _: curvature * x,
        constraints=lambda x, _: np.sin(2 * x[0]),
        constraint_subgradients=lambda x, _: 2 * np.cos(2 * x[0]) * np.eye(20)[0],
    )
    found = sampled_constants(problem, 400)
    for name, true in {"l_f": 6, "l_g": 2, "rho_f": 3, "rho_g": 4}.items():
        assert found[name].refutes(0.8 * true), name
        assert not found[name].refutes(true), name
    _, x, y = found["rho_f"]
    assert -curvature @ (y - x) ** 2 / ((y - x) @ (y - x)) >= found["rho_f"].value
