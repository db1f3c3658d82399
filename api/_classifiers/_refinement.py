"""For two classes: improve on the solver's model, with as much effort as the rows can repay."""

from collections.abc import Callable, Iterable

import numpy as np

from econ3s._classifiers._design import Design
from econ3s._classifiers._sample import effective_rows, subsample
from econ3s._classifiers._sharpening import DIRECTNESS, finished, sharpened
from econ3s._classifiers._tightening import NEGLIGIBLE, Goal
from econ3s._classifiers._walk import walked

_ROWS_A_FEATURE = 15  # with fewer, chasing the training error mostly fits noise
_MANY_ROWS = 10_000
_SUBSAMPLE_ROWS = 25_000
_SUSPECT_COST = 0.025  # a bound that seems to cost this much accuracy may hide a local minimum
_COST_OF_EXCESS = 0.25  # the error that it usually takes to remove a unit of excess
_WALKERS, _MOST_STEPS = 8, 200
_WALK_ROWS = 600_000  # steps times rows: the more rows, the less is left for the walk to gain


def refined(
    goal: Goal, goal_for: Callable[[Design], Goal], start: np.ndarray, best: np.ndarray, seed: int
) -> np.ndarray:
    """A model at least as good as `best`. `start` is the unconstrained one."""
    if goal.judge(best)[:2] <= (0, goal.noise_gain):
        return best
    design = goal.design
    rows = len(design.damping)
    is_sound = (
        rows > _MANY_ROWS
        and not goal.rate_bounds().is_coarse
        and goal.judge(best)[:2] <= (0, goal.plain_error(start) + _SUSPECT_COST)
    )

    def improved(on: Goal) -> np.ndarray:
        return _finished(on, best) if is_sound else _searched_afresh(on, start, best, seed)

    if rows <= 2 * _SUBSAMPLE_ROWS:
        return improved(goal)
    # All the rows are used only to finish a model that promises a gain.
    some = subsample(design.sample, _SUBSAMPLE_ROWS, seed)
    rough = improved(goal_for(Design(some, design.scaling, design.C)))
    best = _best_of(goal, best, [rough])
    if _promise(goal, rough) < _promise(goal, best) - NEGLIGIBLE:
        best = min(best, _finished(goal, rough), key=goal.judge)
    return best


def _finished(goal: Goal, weights: np.ndarray) -> np.ndarray:
    if _is_wide(goal.design):
        return weights
    return _best_of(goal, weights, finished(goal.rate_bounds(), weights))


def _searched_afresh(goal: Goal, start: np.ndarray, best: np.ndarray, seed: int) -> np.ndarray:
    """Sharpen from the unconstrained model, then walk from the most promising models met."""
    bounds, is_wide = goal.rate_bounds(), _is_wide(goal.design)
    origin = goal.shifted(start) if bounds.is_cap else start
    found = [best]
    for directness in (0,) if is_wide else (0, DIRECTNESS):
        if goal.judge(best)[:2] == (0, 0):
            return best
        path = list(sharpened(bounds, origin, directness))
        best = _best_of(goal, best, path)
        found += path

    enough = goal.plain_error(start) if is_wide else 0.0
    found.sort(key=lambda weights: _promise(goal, weights))
    starts = [weights[0] for weights in [best, *found] if weights[0, :-1].any()][:_WALKERS]
    if bounds.every_threshold or not starts or goal.judge(best)[:2] <= (0, enough):
        return best
    steps = min(_MOST_STEPS, _WALK_ROWS // len(bounds.stratum))
    ends = walked(bounds, np.array(starts), steps, enough, np.random.default_rng(seed))
    return min([best, *ends], key=goal.judge)


def _best_of(goal: Goal, best: np.ndarray, others: Iterable[np.ndarray]) -> np.ndarray:
    others = list(others)
    return min([best, *others, *map(goal.shifted, others)], key=goal.judge)


def _is_wide(design: Design) -> bool:
    return effective_rows(design.sample.row_weights) < _ROWS_A_FEATURE * design.scaling.features


def _promise(goal: Goal, weights: np.ndarray) -> float:
    """About the error that a model would have once it was brought within the bound."""
    excess, error, _ = goal.judge(weights)
    return error + _COST_OF_EXCESS * excess
