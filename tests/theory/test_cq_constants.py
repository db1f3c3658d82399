import numpy as np
import pytest
from prox_cases import cubic, custom, linear, small_problem

from econ3s.problems import Ball, Box, CustomProblem, load
from econ3s.theory import cq_constants
from econ3s.theory.constants._parameters import penalty_parameters, run_parameters, slater_theta


def verdicts(findings):
    return {name: finding.verdict for name, finding in findings.items()}


def test_parameters_worked_by_hand():
    assert slater_theta(3, 5, 4) == pytest.approx(np.sqrt(6))
    constants = {"l_f": 1, "l_g": 2, "rho_f": 1, "rho_g": 1, "diameter": 1, "m": 2}
    found = penalty_parameters(0.1, theta=1, b_g=4, **constants)
    assert found == pytest.approx((4, 0.025, 0.1 * 3 / 19, 9))
    with pytest.raises(ValueError, match="B_g"):
        penalty_parameters(0.1, theta=1, b_g=2, **constants)
    run = {"beta": 1, "nu": 0.5, "rho": 1, "m": 1, "l_f": 1, "l_g": 1, "l_sample": 1, "delta": 1}
    assert run_parameters(0.5, sigma=2, **run) == (1024, 32, 1 / 256, 512, 2)
    assert run_parameters(0.5, n=10, **run)[:2] == (10, 4)


def test_a_convex_problem_gets_the_constants_of_the_papers_proposition():
    report = cq_constants(linear([1, 0], [0, 1], 0, Ball(1), l_f=1, l_g=1), 0.1, samples=8)
    assert set(verdicts(report.conditions).values()) == {"proved"}
    assert (report.b, report.rho_bar, report.theta) == pytest.approx((0.5, 0.25, 0.5), rel=1e-5)
    beta, nu = (report.parameters[name] for name in ("beta", "nu"))
    assert beta.prescribed > 1.1 / report.theta and beta.practice == 10
    assert nu.prescribed <= 0.1 / beta.prescribed
    assert beta.verdict == "sampled"  # l_f is the user's word
    assert "theorem" in str(report)


def test_the_cubic_example_meets_the_cq_at_every_point():
    problem = cubic()
    report = cq_constants(problem, samples=8)
    assert report.conditions["large_b_g"].verdict == "proved"
    assert report.conditions["strong_feasibility"].verdict != "proved"
    y = report.conditions["slater_type"].witness
    worst = problem.constraints(y) + report.rho_bar / 2 * (y - np.linspace(0, 1, 101)) ** 2
    assert report.rho_bar > 4 and worst.max() <= -report.b + 1e-12


def test_an_infeasible_problem_is_refuted():
    report = cq_constants(linear([1], [1], -2, Ball(1)), samples=8)
    assert set(verdicts(report.conditions).values()) == {"refuted"}
    assert report.theta is None and report.parameters["beta"].prescribed is None


def test_a_local_maximum_of_the_constraint_limits_b_g():
    """g = 1 − x² has no way in from x = 0, where g₊ = 1."""
    f, g = (lambda x: x[0], np.ones_like), (lambda x: 1 - x**2, lambda x: -2 * x)
    report = cq_constants(custom(*f, *g, [2.0], Box(0, 2), rho_g=2.0), samples=20)
    assert list(verdicts(report.conditions).values())[::2] == ["proved", "sampled"]
    assert report.conditions["large_b_g"].verdict == "refuted"
    # With ρ̄ = 4 the best y is 2x, and the depth there is 2x² − 1.
    assert 2 * (1 - report.b_g) - 1 >= report.b > 0


@pytest.mark.parametrize("kind", ["roc", "parity", "np"])
def test_derived_constants_survive_sampling_and_understated_ones_do_not(kind):
    problem = small_problem(kind, 0)
    constants = cq_constants(problem, samples=20).constants
    assert set(verdicts(constants).values()) == {"proved"}
    halved = {name: found.at_least / 2 for name, found in constants.items() if found.at_least > 0}
    assert len(halved) >= 7
    again = cq_constants(problem, samples=20, stated=halved).constants
    assert {again[name].verdict for name in halved} == {"refuted"}


def test_sampled_variances_lie_just_below_the_true_ones():
    problem = CustomProblem(
        [0.0],
        objective=lambda x, rows: 3 * rows.mean() * x[0],
        objective_subgradient=lambda x, rows: 3 * rows.mean(keepdims=True),
        constraints=lambda x, rows: 2 * x + rows.mean(),
        constraint_subgradients=lambda x, rows: np.full(1, 2.0),
        data=[-1.0, 1.0],
        domain=Ball(1),
    )
    report = cq_constants(problem, samples=8)
    assert set(verdicts(report.constants).values()) == {"unknown"}
    assert report.conditions["slater_type"].verdict == "sampled"
    for name, true in {"sigma": 1, "sigma_1": 3, "sigma_2": 0, "l_sample": 2}.items():
        assert 0.75 * true <= report.constants[name].at_least <= true + 1e-9


def test_the_theorems_premise_fails_on_real_parity_data():
    problem = load("parity-compas")
    found = cq_constants(problem, samples=20).conditions
    assert list(verdicts(found).values()) == ["proved", "refuted", "sampled", "refuted"]
    x, rng = found["large_b_g"].witness, np.random.default_rng(0)
    downhill = -problem.constraint_subgradients(x)[problem.constraints(x).argmax()]
    for length in np.geomspace(1e-2, 1e2, 30):
        y = problem.project(x + length * (downhill + 0.01 * rng.normal(size=x.size)))
        assert problem.constraints(y).max() + problem.rho_g / 2 * np.sum((y - x) ** 2) > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"epsilon": 0}, "epsilon"), ({"stated": {"lf": 1}}, "lf"), ({"stated": {"l_f": -1}}, "l_f")],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        cq_constants(cubic(), **options)
