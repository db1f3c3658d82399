"""Search a grid of parameters for the least calls that reach each accuracy."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from econ3s.algorithms import Method, stochastic
from econ3s.theory.complexity._estimates import UNMEASURED, Estimate
from econ3s.theory.complexity._problem import complexity_problem
from econ3s.theory.complexity._trials import Setting, steps_to_reach, try_setting
from econ3s.theory.testbed import SeparableProblem


def _powers_of_root_2(lowest: int, highest: int) -> list[float]:
    return [2 ** (half / 2) for half in range(2 * lowest, 2 * highest + 1)]


_COUNTS = sorted({round(value) for value in _powers_of_root_2(0, 30)})
GRID: dict[str, Sequence[float]] = {
    "step": _powers_of_root_2(-24, 1),
    "beta": _powers_of_root_2(-2, 8),
    "nu": _powers_of_root_2(-20, 6),
    "s1": _COUNTS,
    "q": _COUNTS,
    "s2": _COUNTS,
}
START = Setting(step=1 / 4, beta=2.0, nu=1 / 2, s1=1, q=1, s2=1)
LEAST_GAIN = 0.02  # a smaller one is not worth a move
BUDGET_GROWTH = 6
FRESH_RUNS, FRESH_LENGTH = 6, 3  # as multiples of the search's

Move = dict[str, int]  # by how many places on its grid each parameter goes up


def _reversed(move: Move) -> Move:
    return {name: -places for name, places in move.items()}


def _both_ways(*moves: Move) -> list[Move]:
    return [way for move in moves for way in (move, _reversed(move))]


# A smaller ε needs several parameters to change at once, by amounts that are not known.
LEAPS: list[Move] = [
    {"step": -shorter, "nu": -1, "s1": larger, "q": longer}
    for shorter, larger, longer in itertools.product((2, 1, 3), (3, 2, 5), (2, 0))
]
NEIGHBOURS = _both_ways(
    *({name: 2} for name in GRID),
    *({name: 1} for name in ("step", "beta", "s1", "q")),
    {"beta": 2, "nu": 2},
    {"step": 1, "s1": 2},
    {"s1": 2, "q": 2},
    {"s1": 6, "q": 6},
    {"q": 2, "s2": 2},
)


class Effort(NamedTuple):
    """How well a setting is measured, and when the search gives up."""

    steps_a_setting: int  # in all its runs together, if that allows the least runs
    least_runs: int
    most_runs: int
    most_steps: int  # of one run

    def runs(self, steps: float) -> int:
        return min(max(int(self.steps_a_setting // steps), self.least_runs), self.most_runs)


class Winner(NamedTuple):
    """The cheapest setting found for one ε, measured again on runs that the search never saw."""

    epsilon: float
    setting: Setting
    steps: Estimate  # NaN if ε was not reached
    edges: tuple[str, ...]  # the parameters that lie at an end of their grid
    tried: int  # settings


class _Score(NamedTuple):
    setting: Setting
    calls: float  # infinite if the budget ran out first
    accuracy: float  # at the end of the budget
    steps: float

    def beats(self, other: "_Score") -> bool:
        if math.isinf(self.calls) and math.isinf(other.calls):
            return self.accuracy < (1 - LEAST_GAIN) * other.accuracy
        return self.calls < (1 - LEAST_GAIN) * other.calls


def least_calls(
    epsilons: Sequence[float],
    effort: Effort,
    *,
    spider: bool = True,
    method: Method = stochastic,
    seed: int = 0,
) -> list[Winner]:
    """For each of the falling `epsilons`, the setting with the least OGC + CGC + CFC.

    The search tries a fan of leaps from the last winner, and then moves on the grid until no
    neighbour is cheaper. The cost has several valleys, so it then goes back through the accuracies
    and starts again from each finer winner. Without `spider`, q stays at 1. The list ends with the
    first ε that is missed.
    """
    problem, rng = complexity_problem(), np.random.default_rng([seed, spider])
    free = tuple(name for name in GRID if spider or name not in ("q", "s2"))
    searches: list[_Search] = []
    setting, calls = START, 16.0
    for epsilon in epsilons:
        search = _Search(problem, method, effort, epsilon, free, int(rng.integers(2**32)))
        searches.append(search)
        search.start_from_coarser(setting, calls)
        setting, calls = search.best.setting, search.best.calls
        if math.isinf(calls):
            break
    else:
        for finer, search in itertools.pairwise(reversed(searches)):
            search.start_from_finer(finer.best.setting)
    return [search.winner(rng) for search in searches]


class _Search:
    """The search for one ε. All its trials share a seed."""

    best: _Score

    def __init__(
        self,
        problem: SeparableProblem,
        method: Method,
        effort: Effort,
        epsilon: float,
        free: tuple[str, ...],
        seed: int,
    ) -> None:
        self.problem, self.method, self.effort = problem, method, effort
        self.epsilon, self.free, self.seed = epsilon, free, seed
        self.tried: set[Setting] = set()

    def start_from_coarser(self, setting: Setting, budget: float) -> None:
        """Raise the budget, and leap again from the most accurate setting, until one reaches ε."""
        while True:
            budget *= BUDGET_GROWTH
            self.best = self._leap(setting, LEAPS, budget)
            setting = self.best.setting
            if math.isfinite(self.best.calls):
                self.best = self._descend(self.best)
                return
            if self.best.steps >= self.effort.most_steps:
                return

    def start_from_finer(self, setting: Setting) -> None:
        """Keep what that leads to, if it is cheaper."""
        landing = self._leap(setting, [_reversed(move) for move in LEAPS], 2 * self.best.calls)
        if math.isfinite(landing.calls) and (other := self._descend(landing)).beats(self.best):
            self.best = other

    def winner(self, rng: np.random.Generator) -> Winner:
        """The best of many noisy scores flatters its setting, so it is measured again."""
        setting, calls, _, needed = self.best
        if math.isinf(calls):
            return Winner(self.epsilon, setting, UNMEASURED, (), len(self.tried))
        steps, runs = FRESH_LENGTH * int(needed), FRESH_RUNS * self.effort.runs(needed)
        trial = try_setting(self.problem, self.method, setting, steps, runs, rng)
        half_width = stats.t.ppf(0.975, runs - 1) * stats.sem(trial.means)
        curves = trial.means.mean(axis=0) + np.outer([0, -1, 1], half_width)
        measured = Estimate(*steps_to_reach(self.epsilon, trial.lengths, curves).tolist())
        edges = tuple(
            name for name in self.free if getattr(setting, name) in (GRID[name][0], GRID[name][-1])
        )
        return Winner(self.epsilon, setting, measured, edges, len(self.tried))

    def _leap(self, start: Setting, moves: list[Move], budget: float) -> _Score:
        best = self._score(start, budget)
        for setting in dict.fromkeys(self._moved(start, move) for move in moves):
            if (other := self._score(setting, min(budget, best.calls))).beats(best):
                best = other
        return best

    def _descend(self, best: _Score) -> _Score:
        """Follow each move for as long as it gains, until none does."""
        seen, gained = {best.setting}, True
        while gained:
            gained = False
            for move in NEIGHBOURS:
                while (setting := self._moved(best.setting, move)) not in seen:
                    seen.add(setting)
                    if (other := self._score(setting, best.calls)).beats(best):
                        best, gained = other, True
        return best

    def _moved(self, setting: Setting, move: Move) -> Setting:
        changed = setting._asdict()
        for name in self.free:
            place = GRID[name].index(changed[name]) + move.get(name, 0)
            changed[name] = GRID[name][min(max(place, 0), len(GRID[name]) - 1)]
        if changed["q"] == 1:
            changed["s2"] = 1  # it is never used
        return Setting(**changed)

    def _score(self, setting: Setting, budget: float) -> _Score:
        """Run for as many steps as `budget` calls pay for."""
        self.tried.add(setting)
        lengths = range(1, self.effort.most_steps + 1)
        steps = max(1, bisect.bisect(lengths, budget, key=setting.calls))
        rng, runs = np.random.default_rng(self.seed), self.effort.runs(steps)
        trial = try_setting(self.problem, self.method, setting, steps, runs, rng)
        mean = trial.means.mean(axis=0)
        needed = float(steps_to_reach(self.epsilon, trial.lengths, mean))
        if math.isnan(needed):
            return _Score(setting, math.inf, mean[-1], steps)
        return _Score(setting, setting.calls(needed), mean[-1], needed)
