"""Each wrong algorithm has its one fault, and `verify --mutants` reports what catches it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from econ3s._cli import main
from econ3s.algorithms import Setup, stochastic
from econ3s.theory import CHECKS, MUTANTS, verify_mutants
from econ3s.theory.checks import Comparison
from econ3s.theory.checks._catalogue import Check
from econ3s.theory.checks._examples import NOISY, SKEWED
from econ3s.theory.checks._mutants import NO_FAULT, Mutant
from econ3s.theory.checks._runs import first_steps


def invoke(*arguments):
    return CliRunner().invoke(main, ["verify", "--mutants", *arguments])


@pytest.mark.parametrize("decay", [False, True])
def test_without_a_fault_a_mutant_is_the_true_algorithm_bit_for_bit(decay):
    options = {"beta": 2, "nu": 0.3, "step": 0.3, "q": 4, "s1": 50, "s2": 3, "decay": decay}
    true, copy = (
        first_steps(NOISY, method, steps=60, runs=3, seed=0, **options)
        for method in (stochastic, Mutant(NO_FAULT, "").method(0))
    )
    assert np.array_equal(true[0], copy[0]) and np.array_equal(true[1], copy[1])


def test_only_the_reused_batch_gives_the_value_and_the_slope_the_same_draw():
    options = {"beta": 1, "nu": 1, "step": 1e-6, "q": 1, "s1": 1, "s2": 1}
    agreements = []
    for method in (stochastic, MUTANTS["reused-batch"].method(0)):
        x, u = first_steps(SKEWED, method, steps=1, runs=500, seed=0, **options)
        in_value = (u.ravel() - 1 / 2) / SKEWED.offset_noise
        in_slope = (-x[:, 1, 0] / 1e-6 + 5 / 8) / u.ravel() - 1
        agreements.append(np.isclose(in_value, in_slope).mean())
    assert agreements == [pytest.approx(0.8**2 + 0.2**2, abs=0.07), 1]


def test_the_quick_checks_catch_all_but_the_missing_projection():
    report = verify_mutants("spider-error-finite", "envelope-descent", "independent-subgradients")
    caught = {mutant.name: set(mutant.caught_by) for mutant in report.mutants}
    assert caught == {
        "no-penalty": {"envelope-descent"},
        "one-sample": {"spider-error-finite", "envelope-descent"},
        "frozen-estimate": {"spider-error-finite"},
        "two-batches": {"spider-error-finite", "envelope-descent"},
        "reused-batch": {"independent-subgradients"},
        "no-projection": set(),
        "long-step": {"spider-error-finite", "envelope-descent", "independent-subgradients"},
    }
    assert (report.survivors, report.idle_checks) == (["no-projection"], [])
    assert not report.as_expected

    (reused,) = (mutant for mutant in report.mutants if mutant.name == "reused-batch")
    inequality_of_the_proof, lemma = reused.comparisons["independent-subgradients"]
    assert (inequality_of_the_proof.verdict, lemma.verdict) == ("fails", "holds")


def test_iterates_that_leave_x_fail_the_convergence_check():
    on_a_face = replace(NOISY, upper=0.4, solution=(0.4, 0.4), x0=(0.3, 0.3))
    verdicts = [
        CHECKS["convergence-penalised"].run(method=method, problem=on_a_face, runs=2)[1].verdict
        for method in (stochastic, MUTANTS["no-projection"].method(0))
    ]
    assert verdicts == ["holds", "fails"]


HOLDS, FAILS = Comparison("a", 1, 2), Comparison("a", 3, 2)
UNDECIDED = Comparison("a", 3, 2, (1, 5))


def stand_in(true, mutant):
    return Check(lambda method=None: [true if method is None else mutant], "none")


@pytest.mark.parametrize(
    ("true", "mutant", "error"),
    [
        (HOLDS, HOLDS, "no check caught no-penalty"),
        (HOLDS, UNDECIDED, "no mutant was caught by first"),
        (FAILS, FAILS, "unexpected verdict in first; no check caught no-penalty"),
        (UNDECIDED, FAILS, "no check caught no-penalty"),
        (replace(FAILS, expected="fails"), replace(HOLDS, expected="fails"), "no check caught"),
    ],
)
def test_only_a_clear_failure_of_a_claim_that_holds_is_a_catch(monkeypatch, true, mutant, error):
    monkeypatch.setitem(CHECKS, "first", stand_in(true, mutant))
    result = invoke("first")
    assert result.exit_code == 1 and error in result.stderr
    assert "no-penalty: SURVIVED" in result.stdout


def test_the_command_passes_only_while_every_check_catches_something(monkeypatch):
    monkeypatch.setitem(CHECKS, "sharp", stand_in(HOLDS, FAILS))
    monkeypatch.setitem(CHECKS, "blunt", stand_in(HOLDS, HOLDS))
    result = invoke("sharp")
    assert result.exit_code == 0
    assert ["sharp", *["caught"] * 7] in [line.split() for line in result.stdout.splitlines()]

    result = invoke("sharp", "blunt", "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 1
    assert (found["as_expected"], found["survivors"], found["idle_checks"]) == (
        False,
        [],
        ["blunt"],
    )
    assert found["mutants"][0]["caught_by"] == ["sharp"]


def test_checks_that_run_no_algorithm_are_refused_or_left_out():
    result = invoke("huber-bounds")
    assert result.exit_code == 1 and "choose from spider-error" in result.stderr
    assert invoke("sec:imple", "--list").stdout.count("\n") == 1


def test_a_check_runs_a_method_written_outside_the_package():
    class StandingStill:
        def __init__(self, x0):
            self.x, self.u = x0.copy(), np.zeros(1)

        def step(self, problem, ledger, k, rng):
            return False

    def method(problem, x0, **options):
        return Setup(StandingStill(x0), options)

    rows = CHECKS["envelope-descent"].run(method=method, runs=5)
    assert rows[1].verdict == "fails"
