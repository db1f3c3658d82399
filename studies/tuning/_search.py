"""Try every first point of some grids, then the winner's neighbours, until none beats it."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from econ3s.problems import Problem
from econ3s.studies.sweeps import Data, Run, Sweep, Trace, problem_of
from econ3s.studies.tuning._grids import Grid, Options
from econ3s.studies.tuning._scores import FAILED, Criterion, Score


@dataclass(frozen=True)
class Search:
    """A request to tune one method on one instance.

    Attributes
    ----------
    trial
        The run that each trial makes, with the trial's options added.
    grids
        Gives the grids for the method and the problem.
    most_trials
        No round of widening begins once this many have run.
    """

    trial: Run
    grids: Callable[[str, Problem], list[Grid]]
    criterion: Criterion
    most_trials: int = 60


class Point(NamedTuple):
    grid: int
    places: tuple[int, ...]


class Trial(NamedTuple):
    options: Options
    score: Score

    @property
    def settings(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.options.items())


class Tuning:
    """One search, in progress or finished."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.grids = search.grids(search.trial.method, problem_of(search.trial.instance))
        self.trials: dict[Point, Trial] = {}
        self._winner: Point | None = None

    @property
    def chosen(self) -> Trial:
        assert self._winner is not None
        return self.trials[self._winner]

    @property
    def edges(self) -> list[str]:
        """The options in which the winner does not have a tried value on each side."""
        assert self._winner is not None
        names = []
        for index, axis in enumerate(self.grids[self._winner.grid]):
            untried = any(point not in self.trials for point in self._beside(self._winner, index))
            if untried or axis.is_end(self._winner.places[index]):
                names.append(axis.name)
        return names

    def next_points(self) -> list[Point]:
        if self._winner is None:
            return [
                Point(index, places)
                for index, grid in enumerate(self.grids)
                for places in itertools.product(*(axis.first for axis in grid))
            ]
        if len(self.trials) >= self.search.most_trials:
            return []
        axes = range(len(self._winner.places))
        around = [point for index in axes for point in self._beside(self._winner, index)]
        return [point for point in around if point not in self.trials]

    def run_at(self, point: Point) -> Run:
        trial = self.search.trial
        limits = {} if self._winner is None else self.search.criterion.limits(self.chosen.score)
        options = trial.options | self._options(point) | limits
        return replace(trial, options=options, keep_points=False)

    def take(self, outcomes: dict[Point, Data]) -> None:
        """Score a round. Only a clear gain moves the winner, so that a flat axis ends."""
        for point, data in outcomes.items():
            self.trials[point] = Trial(self._options(point), self._score(data))
        best = min(outcomes, key=lambda point: self.trials[point].score)
        if self._winner is None:
            self._winner = best
            return
        held = self.chosen.score
        bar = held.value - math.copysign(self.search.criterion.margin, held.value) * held.value
        if self.trials[best].score[:2] < (held.tier, bar):
            self._winner = best

    def _score(self, data: Data) -> Score:
        if data["history"]["iteration"][-1] < data["iterations"]:  # its last step has no record
            return FAILED
        score = self.search.criterion.score(Trace(data))
        return score if math.isfinite(score.value) else FAILED

    def _options(self, point: Point) -> Options:
        options: Options = {}
        for axis, place in zip(self.grids[point.grid], point.places, strict=True):
            options |= axis.options(place)
        return options

    def _beside(self, point: Point, index: int) -> list[Point]:
        before, (place, *after) = point.places[:index], point.places[index:]
        others = self.grids[point.grid][index].beside(place)
        return [Point(point.grid, (*before, other, *after)) for other in others]


def tune(searches: Sequence[Search], sweep: Sweep) -> list[Tuning]:
    """Finish every search. They advance in step, so that each round fills all the workers."""
    tunings = [Tuning(search) for search in searches]
    for count in itertools.count(1):
        rounds = [(tuning, points) for tuning in tunings if (points := tuning.next_points())]
        if not rounds:
            break
        runs = [tuning.run_at(point) for tuning, points in rounds for point in points]
        outcomes = iter(sweep.gather(runs, f"Tuning, round {count}"))
        for tuning, points in rounds:
            tuning.take({point: next(outcomes) for point in points})
    return tunings
