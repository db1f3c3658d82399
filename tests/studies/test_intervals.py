"""Intervals against the binomial law and against simulation."""

import math

import numpy as np
import pytest
from made_up_runs import made_up
from scipy import stats

from econ3s.studies.intervals import Bounds, cost, estimate, least_by
from econ3s.studies.intervals._estimates import outer_rank
from econ3s.studies.sweeps import Trace, band, median


def exact(*values):
    return [Bounds.exactly(value) for value in values]


@pytest.mark.parametrize("count", range(1, 40))
def test_the_interval_is_the_narrowest_with_95_percent(count):
    rank = outer_rank(count)
    misses = 2 * stats.binom.cdf([rank - 1, rank], count, 0.5)
    assert misses[0] <= 0.05 < misses[1]


@pytest.mark.parametrize("count", [6, 9])
@pytest.mark.parametrize("limit", [math.inf, 2.0])
def test_a_ratio_of_skewed_costs_is_covered_even_if_runs_are_cut_short(count, limit):
    def seen(value):
        return Bounds.exactly(value) if value < limit else Bounds(low=limit)

    rng, covered = np.random.default_rng(0), []
    for _ in range(2000):
        costs = zip(2.6 * rng.lognormal(0, 0.05, count), rng.lognormal(0, 1, count), strict=True)
        interval = estimate(seen(rival) / seen(ours) for rival, ours in costs).interval
        covered.append(interval.low <= 2.6 <= interval.high)
    assert np.mean(covered) > 0.95 and (np.mean(covered) < 0.985 or limit < math.inf)


def test_five_repeats_decide_nothing():
    assert estimate(exact(*[9.0] * 5)).is_at_least(1) is None
    assert estimate(exact(*[9.0] * 6)).is_at_least(1) is True


def test_a_level_is_refused_only_if_the_interval_excludes_it():
    found = estimate(exact(0.1, 1.2, 2, 2.5, 2.6, 3, 3.5, 3.8, 90))
    assert found.text("×") == "2.6× [1.2, 3.8]"
    assert [found.is_at_least(level) for level in (1.2, 1.5, 3.8, 3.9)] == [True, None, None, False]
    ranges = [(1, 4), (2, 9), (4, 9), (0, 1)]
    assert [found.is_between(*ends) for ends in ranges] == [True, None, False, False]


@pytest.mark.parametrize(
    ("top", "bottom", "text"),
    [
        (Bounds(low=8), Bounds(2, 2), "> 4 [4, ∞)"),
        (Bounds(8, 8), Bounds(low=2), "< 4 [0, 4]"),
        (Bounds(low=8), Bounds(low=2), "unknown"),
        (Bounds(0, 0), Bounds(0, 0), "unknown"),
        (Bounds(math.inf, math.inf), Bounds(math.inf, math.inf), "unknown"),
    ],
)
def test_a_run_cut_short_gives_only_a_bound(top, bottom, text):
    assert estimate([top / bottom] * 6).text() == text


def test_what_one_run_shows():
    trace = Trace(made_up(steps=50, objective=0.9, svio=2.1e-3))
    assert cost(trace, "objective", "iteration") == Bounds(50, 50)
    assert cost(trace, "svio", "iteration") == Bounds(50, math.inf)
    assert least_by(trace, "best_feasible", "iteration", 20) == Bounds(0.9, 5)
    assert least_by(trace, "measure", "iteration", 50).low == pytest.approx(2e-3)
    infeasible = Trace(made_up(objective=0.9, violation=1e-3))
    assert infeasible.met("objective") is None


def test_a_band_keeps_the_runs_that_ended_early():
    ends = {10: 3, 20: 1, 30: 2}
    runs = [Trace(made_up(steps=steps, objective=value)) for steps, value in ends.items()]
    _, levels = band(runs, "iteration", "objective")
    assert levels[:, -1].tolist() == [1, 2, 3]


def test_a_run_without_a_value_counts_as_the_worst():
    assert median([1, 2, math.nan]) == 2 and math.isnan(median([math.nan]))
