"""The search, on made-up landscapes whose best point is known."""

import math
from dataclasses import dataclass

import pytest
from made_up_runs import made_up

from econ3s.algorithms import METHODS, check_options
from econ3s.studies.sweeps import Instance, Run, Trace
from econ3s.studies.tuning import (
    LEAST_OBJECTIVE,
    QUICKEST,
    Ladder,
    Line,
    Listed,
    Search,
    Tuning,
    equal_grids,
    settle,
    tune,
)

RUN = Run(Instance("parity-compas", 10), "ssg", {"max_iter": 100})


@dataclass
class Landscape:
    """Stands in for a sweep."""

    outcome: object

    def gather(self, runs, title):
        return [self.outcome(**run.options) for run in runs]


def tuned(outcome, *grid, **limits):
    search = Search(RUN, lambda *_: [grid], LEAST_OBJECTIVE, **limits)
    return tune([search], Landscape(outcome))[0]


def bowl(step, beta=3.0, **_):
    return made_up(objective=1 + math.log10(step / 30) ** 2 + math.log10(beta / 3) ** 2)


def test_a_grid_widens_until_the_winner_is_inside():
    tuning = tuned(bowl, Ladder({"step": 0.01}, (-2, 0, 2)), Ladder({"beta": 100.0}))
    assert tuning.chosen.options == {"step": 30, "beta": 3} and tuning.edges == []
    tried = [tuple(trial.options.values()) for trial in tuning.trials.values()]
    assert {(10, 3), (100, 3), (30, 1), (30, 10)} <= set(tried) and len(set(tried)) == len(tried)


@pytest.mark.parametrize(
    ("axis", "limits"),
    [
        (Listed("step", (0.1, 1.0, 2.0)), {}),
        (Ladder({"step": 0.01}, highest=3), {}),
        (Ladder({"step": 0.01}), {"most_trials": 4}),
    ],
)
def test_a_winner_on_an_edge_is_said_to_be(axis, limits):
    assert tuned(bowl, axis, Listed("polyak", (False, True)), **limits).edges == ["step"]


def test_an_axis_that_barely_matters_ends():
    tuning = tuned(lambda step, **_: made_up(objective=1 + 1e-4 * step), Ladder({"step": 1.0}))
    assert len(tuning.trials) == 3 and tuning.edges == []


def test_ladders_scale_their_options_together_and_keep_counts_whole():
    ladder = Ladder({"rho": 2.0, "inner_steps": 100})
    assert ladder.options(-1) == {"rho": 0.6, "inner_steps": 30}
    assert isinstance(ladder.options(-1)["inner_steps"], int)


def test_neither_infeasibility_nor_overflow_is_rewarded():
    def choice(*outcomes):
        places = Listed("place", tuple(range(len(outcomes))))
        return tuned(lambda place, **_: outcomes[place], places).chosen.options["place"]

    infeasible, less_so = (made_up(objective=0.1, violation=level) for level in (1e-2, 1e-3))
    overflowed = made_up(steps=3, objective=0.0, iterations=4)
    assert choice(infeasible, overflowed, made_up(), made_up(objective=0.4, violation=5e-5)) == 3
    assert choice(overflowed, infeasible, less_so) == 2


@pytest.mark.parametrize(
    ("goal", "met", "near", "far"),
    [
        ({"svio": 1e-3}, {"svio": 9e-4}, {"svio": 2e-3}, {"svio": 3e-3}),
        ({"objective": 1.0}, {"objective": 1.0}, {"objective": 1.01}, {"objective": 1.4}),
    ],
)
def test_meeting_a_goal_sooner_beats_meeting_it_later_which_beats_missing(goal, met, near, far):
    trials = [(50, met), (100, met), (10, near), (10, far)]
    scores = [QUICKEST.score(Trace(made_up(steps=n, goals=goal, **end))) for n, end in trials]
    assert scores == sorted(set(scores))


def test_later_trials_are_cut_short_where_they_can_no_longer_win():
    limits = []

    def outcome(step, max_passes=None, **_):
        limits.append(max_passes)
        return made_up(
            steps=40 if step == 1 else max_passes, svio=step**2 / 2e3, goals={"svio": 1e-3}
        )

    search = Search(RUN, lambda *_: [(Ladder({"step": 1.0}),)], QUICKEST)
    assert tune([search], Landscape(outcome))[0].chosen.options == {"step": 1}
    assert limits == [None, 40, 40]


@pytest.mark.parametrize(
    "method", ["ssg", "ssg-s", "ipp-ssg", "ipp-conex", "3s-econ-d", "3s-econ-s"]
)
def test_every_method_starts_with_twelve_settings_and_a_ladder_for_each_number(method):
    assert method in METHODS
    tuning = Tuning(Search(Run(RUN.instance, method), equal_grids, QUICKEST))
    points = tuning.next_points()
    assert len(points) == 12
    for point in points:
        check_options(method, tuning.run_at(point).options)
    fixed = [axis for grid in tuning.grids for axis in grid if isinstance(axis, Listed)]
    assert all(isinstance(value, bool) for axis in fixed for value in axis.values)


def test_lines_share_a_search_and_get_its_choice():
    search = Search(RUN, lambda *_: [(Listed("step", (1.0, 30.0)),)], LEAST_OBJECTIVE)
    lines = [Line([RUN], search), Line([RUN]), Line([RUN, RUN], search)]
    (first, tuning), plain, (_, again) = settle(lines, Landscape(bowl))
    assert first[0].options == {"max_iter": 100, "step": 30} and tuning is again
    assert plain == ([RUN], None)
