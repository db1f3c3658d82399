"""Verdicts, the small problems' closed forms, and the verify command."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import optimize, stats

from econ3s._cli import main
from econ3s.theory import kkt_residuals, verify
from econ3s.theory.checks import Comparison
from econ3s.theory.checks._catalogue import CHECKS, Check
from econ3s.theory.checks._comparison import (
    as_printed,
    at_most,
    mean_at_most,
    mean_at_most_mean,
    mean_near_zero,
    within,
)
from econ3s.theory.checks._examples import CUBIC, EXAMPLES, FOR_THE_LEMMAS, NESTED, WEAKLY_CONVEX
from econ3s.theory.checks._runs import runnable

SOLVED = (*EXAMPLES, CUBIC, NESTED)


def invoke(*arguments):
    return CliRunner().invoke(main, ["verify", *arguments])


@pytest.mark.parametrize(
    ("comparison", "verdict"),
    [
        (at_most("", [0, 1], [2, 1]), "holds"),
        (at_most("", [0, 1], [2, 1], strict=True), "fails"),
        (at_most("", [0, 3], 2), "fails"),
        (at_most("", math.inf, 2), "fails"),
        (at_most("", [0, math.nan], 2), "inconclusive"),
        (at_most("", [], 2), "inconclusive"),
        (Comparison("", 0.9, 1, (0.7, 1.1)), "inconclusive"),
        (Comparison("", 1.1, 1, (0.9, 1.3)), "inconclusive"),
        (mean_near_zero("", [-1, 1, -1, 1], 0.1), "inconclusive"),
        (mean_near_zero("", [-1, -1.01] * 9, 0.1), "fails"),
    ],
)
def test_verdicts(comparison, verdict):
    assert comparison.verdict == verdict


def test_the_interval_is_students():
    draws = np.random.default_rng(0).normal(size=12)
    expected = stats.ttest_1samp(draws, 0).confidence_interval(0.999)
    assert mean_at_most("", draws, 0).interval == pytest.approx(tuple(expected))


def test_two_means_are_compared_by_their_paired_differences():
    rng = np.random.default_rng(0)
    right = 5 + 100 * rng.normal(size=12)
    left = right - 1 + rng.normal(size=12) / 10
    found = mean_at_most_mean("", left, right)
    expected = stats.ttest_rel(left, right).confidence_interval(0.999)
    assert (found.left, found.right) == pytest.approx((left.mean(), right.mean()))
    assert np.subtract(found.interval, found.right) == pytest.approx(tuple(expected))
    assert found.verdict == "holds"


@pytest.mark.parametrize(
    ("comparison", "slack"),
    [
        (at_most("", 2, 6), 3),
        (at_most("", -6, -2), 3),
        (at_most("", 4, 2), 0.5),
        (at_most("", -1, 2), None),
        (at_most("", 0, 2), None),
        (at_most("", math.inf, 2), None),
        (at_most("", [], 2), None),
        (within("", 1e-12, 1e-6), None),
    ],
)
def test_slack(comparison, slack):
    assert comparison.slack == comparison.to_dict()["slack"] == slack


@pytest.mark.parametrize("problem", SOLVED + FOR_THE_LEMMAS, ids=lambda problem: problem.name)
def test_the_stated_solution_beats_every_feasible_grid_point(problem):
    x, solution = problem.grid(), np.array(problem.solution)
    feasible = x[problem.constraints(x).max(axis=1) <= 0]
    assert problem.constraints(solution).max() <= 1e-12
    assert problem.objective(solution) <= problem.objective(feasible).min() + 1e-12


@pytest.mark.parametrize("nu", [0, 0.05])
@pytest.mark.parametrize("problem", SOLVED, ids=lambda problem: problem.name)
def test_the_exact_prox_point_agrees_with_scipy(problem, nu):
    for x in problem.draw_points(np.random.default_rng(0), 3):
        point = problem.prox(x, 2, nu)
        for axis in np.eye(problem.dim, dtype=bool):

            def along(t, x=x, axis=axis, point=point):
                z = np.where(axis, t, point)
                return problem.penalty(z, 2, nu) + problem.rho(2) * np.sum((z - x) ** 2)

            bounds, options = (problem.lower, problem.upper), {"xatol": 1e-10}
            best = optimize.minimize_scalar(along, bounds=bounds, options=options)
            assert point[axis] == pytest.approx([best.x], abs=1e-6)


@pytest.mark.parametrize("x", [(0.5, 0.5), (0.2, -0.7), (1.0, -1.0)])
def test_the_exact_stationarity_agrees_with_kkt_residuals(x):
    multipliers = np.array([0.3, 0.9])
    found = kkt_residuals(runnable(WEAKLY_CONVEX, rows=2), x, multipliers)
    exact = WEAKLY_CONVEX.stationarity(np.array(x), multipliers, multipliers)
    assert found.stationarity == pytest.approx(exact, abs=1e-5)


def test_checks_are_chosen_by_name_or_label_and_run_once():
    reports = verify("lem:necessary", "subgradient_bound", "LEM:WEAKLYFNU")
    names = ["subgradient-bound", "subgradient-bound-active", "weak-convexity"]
    assert [report.name for report in reports] == names


def test_the_seed_fixes_the_draws():
    first, again, other = (verify("weak-convexity", seed=s)[0].comparisons for s in (1, 1, 2))
    assert first == again != other
    with pytest.raises(ValueError, match="seed"):
        verify("weak-convexity", seed=-1)


def test_the_command_prints_claim_sides_margin_slack_and_verdict():
    result = invoke("cubic-example")
    assert result.exit_code == 0
    line = next(line for line in result.output.splitlines() if "strong feasibility" in line)
    assert line.split()[:5] == ["fails", "-6", "-8", "-2", "0.75×"]
    assert "cubic-example (prop:regurela), slack 1× to 250×" in result.output
    assert "1 of 1 checks ended as expected" in result.output


def test_json_has_no_infinity():
    report = json.loads(invoke("step-schedule", "--json").stdout)
    printed, ours = report["checks"][0]["comparisons"]
    assert (report["version"], report["as_expected"]) == (1, True)
    assert (printed["left"], printed["verdict"], ours["verdict"]) == (None, "fails", "holds")


@pytest.mark.parametrize(
    "rows", [[at_most("", 2, 1)], [as_printed(at_most("", 1, 2))], [at_most("", [], 1)], []]
)
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_an_unexpected_verdict_exits_with_1(monkeypatch, rows, flags):
    monkeypatch.setitem(CHECKS, "surprise", Check(lambda: rows, "none"))
    result = invoke("surprise", "huber-bounds", *flags)
    assert result.exit_code == 1
    assert "unexpected verdict in surprise\n" in result.stderr


def test_ctrl_c_inside_a_check_ends_the_command(monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setitem(CHECKS, "interrupted", Check(interrupted, "none"))
    result = invoke("interrupted", "huber-bounds")
    assert result.exit_code == 130
    assert "huber-bounds" not in result.stdout


def test_an_unknown_check_gets_a_hint_before_anything_runs():
    result = invoke("huber-bounds", "huber-bound")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "did you mean 'huber-bounds'" in result.stderr


def test_the_list_and_the_manual_name_every_check():
    listed = [line.split()[0] for line in invoke("--list").output.splitlines()]
    manual = (Path(__file__).parents[2] / "docs" / "theory.md").read_text(encoding="utf-8")
    assert listed == list(CHECKS)
    assert [name for name in listed if f"`{name}`" not in manual] == []
