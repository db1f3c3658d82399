"""Verdicts, bands and tuning on made-up runs whose answer is known."""

import math

import numpy as np
import pytest

from econ3s.paper_figures import tradeoff
from econ3s.paper_figures.protocol import _claims
from econ3s.paper_figures.protocol._claims import Case, Claim
from econ3s.paper_figures.protocol._runs import BASELINES, FAIRNESS
from econ3s.paper_figures.protocol._tuning import Trial, Tuning
from econ3s.studies.sweeps._jobs import Instance
from econ3s.studies.sweeps._trace import Trace, band, final
from econ3s.studies.text._tables import Table


def made_up(method="3s-econ-d", steps=100, objective=1.0, violation=0.0, svio=1.0, start=5.0):
    """A run with two records, at its start and at its end, that makes one pass a step."""
    history = {name: [0, steps] for name in ("iteration", "seconds", "ogc", "cfc", "drawn")}
    history |= {
        "cgc": [0, 0],
        "objective": [start, objective],
        "best_objective": [start, objective],
        "violation": [0, violation],
        "best_violation": [0, 0],
        "measure": [None, svio],
    }
    about = {"method": method, "status": "budget", "rows": [1, 1], "moved": 0, "svio_at": []}
    return [Trace(about | {"history": history, "options": {"tolerance": 1e-6}})]


def held(cases):
    return [case.held for case in cases]


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [
        ([True, True], "held"),
        ([True, False], "held in part"),
        ([True, None], "held where decided"),
        ([False, None], "did not hold"),
        ([None], "undecided"),
    ],
)
def test_verdicts(outcomes, verdict):
    assert Claim("", [Case(outcome, "") for outcome in outcomes]).verdict == verdict


@pytest.mark.parametrize(
    ("ours", "rival", "expected", "words"),
    [
        ((100, 1e-4), (200, 1e-4), True, "is 2×"),
        ((100, 1e-4), (120, 1e-4), False, "is 1.2×"),
        ((100, 1e-4), (200, 1.0), True, "more than 2×"),
        ((100, 1e-4), (120, 1.0), None, "more than 1.2×"),
        ((100, 1.0), (50, 1e-4), False, "less than 0.5×"),
        ((100, 1.0), (500, 1e-4), None, "less than 5×"),
        ((100, 1.0), (500, 1.0), None, "nor did"),
        ((100, None), (500, 1.0), None, "nor did"),
    ],
)
def test_a_run_cut_off_by_its_budget_gives_only_a_bound(ours, rival, expected, words):
    traces = {
        ("roc-a9a", line): made_up(line, steps, svio=svio)
        for line, (steps, svio) in {"3s-econ-d": ours, "ssg": rival}.items()
    }
    case = _claims.speed_up(traces, "roc-a9a", "3s-econ-d", ("ssg",), "paper_passes", 1.5)
    assert case.held is expected and words in case.evidence


def test_the_ranking_is_against_the_best_baseline():
    traces = {(name, line): made_up(line, objective=2) for name in FAIRNESS for line in BASELINES}
    traces |= {(name, "3s-econ-d"): made_up(objective=1.5) for name in FAIRNESS}
    traces["roc-compas", "ipp-conex"] = made_up(objective=1)
    assert held(_claims._ranking("best_feasible")(traces)) == [True, False, True, True]


def test_violation_must_be_near_nu_from_both_sides():
    levels = {1e-5: 1e-3, 1e-4: 0.0, 1e-3: 5e-4}
    traces = {("nu", nu): made_up(violation=level) for nu, level in levels.items()}
    assert held(_claims._violation_follows_nu(traces)) == [False, False, True]


@pytest.mark.parametrize(
    ("name", "end", "expected"),
    [("np-mnist", 4.99, True), ("np-mnist", 3.0, False), ("np-digits", 4.99, None)],
)
def test_only_mnist_decides_whether_conex_stalls(name, end, expected):
    traces = {(name, "ipp-conex"): made_up(objective=end), (name, "auto"): made_up(objective=1)}
    assert held(_claims._conex_stalls(traces)) == [expected]


def test_a_band_keeps_the_seeds_that_ended_early():
    seeds = [*made_up(steps=10, objective=3), *made_up(steps=20), *made_up(steps=30, objective=2)]
    grid, levels = band(seeds, "iteration", "objective")
    assert grid.tolist() == [30] and levels[:, 0].tolist() == [1, 2, 3]


def test_a_seed_without_a_value_counts_as_the_worst():
    assert final([*made_up(svio=1), *made_up(svio=2), *made_up(svio=None)], "measure") == 2
    assert math.isnan(final(made_up(svio=None), "measure"))


def test_tuning_does_not_reward_infeasibility():
    def choice(*trials):
        listed = [Trial({"place": place}, *trial) for place, trial in enumerate(trials)]
        return Tuning(Instance("roc-a9a"), "ssg", 1, listed).chosen.options["place"]

    assert choice((0.1, 1e-2), (0.5, 0.0), (0.4, 5e-5), (math.inf, math.inf)) == 2
    assert choice((0.1, 1e-2), (0.5, 1e-3)) == 1


def test_crossings_are_interpolated_and_never_extrapolated():
    percent, values = np.array([1.0, 100.0]), np.array([[20.0], [0.0]])
    assert tradeoff.crossing(percent, values, 10) == pytest.approx(10)
    assert tradeoff.crossing(percent, values, 30) is tradeoff.crossing(percent, values, -1) is None


def test_text_stays_text_in_every_format():
    table = Table(["a", "b", "c"], [["=1+1", "<b>|", "5%"]], "x & y")
    assert "'=1+1" in table.csv() and r"\<b\>\|" in table.markdown()
    assert "&lt;b&gt;" in table.html() and r"5\%" in table.latex() and r"x \& y" in table.latex()
