"""Verdicts on made-up runs whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_runs import made_up

from econ3s.paper_figures import beta_nu, neyman_pearson, protocols, tradeoff
from econ3s.paper_figures.claims import NEEDS_FULL, TUNING_DOUBT, Case, Claim, _questions, judge
from econ3s.paper_figures.claims._verdicts import Question
from econ3s.paper_figures.protocol import DEFAULT, FULL, PAPER, PaperTrace
from econ3s.studies.intervals import FEWEST_REPEATS

MET, UNMET = 1e-4, 1.0


def runs(method="3s-econ-d", steps=100, **values):
    """Nine repeats; `steps` may differ among them."""
    each = np.resize(steps, 9).tolist()
    return [PaperTrace(made_up(method, count, **values), in_full=True) for count in each]


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [
        (["yes", "yes"], "held"),
        (["yes", "no"], "held in part"),
        (["yes", "undecided"], "held where decided"),
        (["no", "undecided"], "failed where decided"),
        (["no", "no"], "did not hold"),
        (["undecided"], "undecided"),
        (["yes", NEEDS_FULL], NEEDS_FULL),
        (["no", NEEDS_FULL], NEEDS_FULL),
    ],
)
def test_verdicts(outcomes, verdict):
    claim = Claim("", "", {PAPER: [Case("", outcome) for outcome in outcomes]})
    assert claim.verdict(PAPER) == verdict


@pytest.mark.parametrize(
    ("ours", "rival", "expected", "words"),
    [
        ((100, MET), (200, MET), True, "is 2× [2, 2]"),
        ((100, MET), (120, MET), False, "is 1.2×"),
        (([100, 100, 200], MET), (200, MET), None, "is 2× [1, 2]"),
        (([100, 200, 200], MET), (200, MET), None, "is 1× [1, 2]"),
        ((100, MET), (200, UNMET), True, "> 2×"),
        ((100, MET), (120, UNMET), None, "> 1.2×"),
        ((100, UNMET), (50, MET), False, "< 0.5×"),
        ((100, UNMET), (500, MET), None, "< 5×"),
        ((100, None), (500, UNMET), None, "unknown"),
    ],
)
def test_a_speed_up_is_decided_only_by_its_whole_interval(ours, rival, expected, words):
    lines = runs("3s-econ-d", ours[0], svio=ours[1]), runs("ssg", rival[0], svio=rival[1])
    held, evidence = _questions.speed_up("paper_passes", 1.5, *lines)
    assert held is expected and words in evidence.split(";")[0]


@pytest.mark.parametrize(("rival", "expected"), [(40, False), (70, None), (300, None), (500, True)])
def test_a_tuned_speed_up_must_clear_its_level_by_the_doubt_in_the_tuning(rival, expected):
    lines = runs(steps=100, svio=MET), runs("ssg", rival, svio=MET)
    assert _questions.speed_up("paper_passes", 1.5, *lines, doubt=TUNING_DOUBT)[0] is expected


def test_a_speed_up_is_over_the_cheapest_rival_even_one_that_was_cut_short():
    ours, slow = runs(svio=MET), runs("ssg", 900, svio=MET)
    quick, cut_short = (runs("ipp-ssg", 110, svio=svio) for svio in (MET, UNMET))
    assert _questions.speed_up("paper_passes", 1.5, ours, slow)[0] is True
    assert _questions.speed_up("paper_passes", 1.5, ours, slow, quick)[0] is False
    assert _questions.speed_up("paper_passes", 1.5, ours, slow, cut_short)[0] is None


def test_a_ranking_is_against_the_best_baseline_over_the_same_steps():
    def held(*rivals):
        return _questions.lowest("best_feasible", "iteration", runs(objective=1.5), *rivals)[0]

    worse = runs("ssg", objective=2)
    assert held(worse) is True and held(worse, runs("ipp-ssg", objective=1)) is False
    assert held(runs("ssg", objective=1.5)) is None
    assert held(worse, runs("ipp-ssg", steps=1000, objective=1)) is None


@pytest.mark.parametrize(("level", "expected"), [(1e-2, False), (0.0, False), (5e-5, True)])
def test_violation_must_be_near_nu_from_both_sides(level, expected):
    line = runs(violation=level, options={"tolerance": 1e-6, "nu": 1e-4})
    assert _questions.violation_near_nu(line)[0] is expected


@pytest.mark.parametrize(("end", "expected"), [(4.99, True), (3.0, False)])
def test_stalling(end, expected):
    assert _questions.stalls(runs("ipp-conex", objective=end, problem="np-mnist"))[0] is expected


def test_fewer_passes_count_only_if_the_value_is_comparable():
    full = runs(steps=1000)
    assert _questions.fewer_passes(full, runs("3s-econ-s", 10, objective=1.01))[0] is True
    assert _questions.fewer_passes(full, runs("3s-econ-s", 10, objective=1.4))[0] is None


def test_a_reduced_run_never_judges_by_its_clock():
    question = Question("", ["line"], lambda _: (True, ""), timed=True)
    assert question.case({"line": runs()}, reduced=False).outcome == "yes"
    assert question.case({"line": runs()}, reduced=True).outcome == NEEDS_FULL


def verdicts_on_planned_runs(budget):
    """Runs whose numbers depend on every setting, as real ones do."""
    data = {}
    for module in (protocols, beta_nu, neyman_pearson):
        full, traces = module.plan(FULL), {}
        for key, line in module.plan(budget).items():
            traces[key] = [
                PaperTrace(
                    made_up(
                        run.method,
                        1 + hash(repr((run, line.search))) % 1000,
                        svio=MET,
                        problem=run.instance.name,
                        options={"tolerance": 1e-6, "nu": 1e-5},
                    ),
                    line == full.get(key),
                )
                for run in line.runs
            ]
        data[module.__name__.rpartition(".")[2]] = traces
    return [
        case for claim in judge(data, budget) for cases in claim.cases.values() for case in cases
    ]


@pytest.mark.parametrize(
    ("budget", "judged"), [(DEFAULT, 12), (replace(DEFAULT, in_full=(), sweep_steps=4999), 0)]
)
def test_a_reduced_run_gives_the_full_runs_answer_or_none(budget, judged):
    full = verdicts_on_planned_runs(FULL)
    pairs = zip(verdicts_on_planned_runs(budget), full, strict=True)
    answered = [(reduced, case) for reduced, case in pairs if reduced.outcome != NEEDS_FULL]
    assert len(answered) == judged and all(reduced == case for reduced, case in answered)
    assert NEEDS_FULL not in {case.outcome for case in full}


def test_every_line_that_the_full_run_judges_has_enough_repeats_for_an_interval():
    for module in (protocols, beta_nu, neyman_pearson):
        for key, line in module.plan(FULL).items():
            assert len(line.runs) >= FEWEST_REPEATS or "auto" in key


def test_crossings_are_interpolated_and_never_extrapolated():
    percent, values = np.array([1.0, 100.0]), np.array([[20.0], [0.0]])
    assert tradeoff.crossing(percent, values, 10) == pytest.approx(10)
    assert tradeoff.crossing(percent, values, 30) is tradeoff.crossing(percent, values, -1) is None
