"""The whole search: choose a scaling, tighten with the solver, then refine on hard predictions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from econ3s._classifiers._design import Design, LinearModel
from econ3s._classifiers._logistic import logistic_regression
from econ3s._classifiers._refinement import refined
from econ3s._classifiers._sample import Sample
from econ3s._classifiers._scaling import Scaling, scalings
from econ3s._classifiers._tightening import NEGLIGIBLE, Goal, Solver, Verdict, tighten


class Outcome(NamedTuple):
    model: LinearModel
    unconstrained: LinearModel
    verdict: Verdict
    rounds: int
    scaling: Scaling


def search(
    sample: Sample,
    C: float,
    goal_for: Callable[[Design], Goal],
    solver: Solver,
    prefer_plain: bool = False,
) -> Outcome:
    """The best model found under the goal's hard constraints.

    With `prefer_plain`, the unconstrained model with its best intercepts stands unless it is beaten
    by more than noise would explain.
    """
    goal, start = _better_start(sample, C, goal_for)
    design, best, rounds = goal.design, start, 0
    if not goal.is_settled(start):
        best, rounds = tighten(goal, start, solver)
        if len(start) == 1:  # two classes
            better = refined(goal, goal_for, start, best, solver.seed)
            best = _clearly_better(goal, better, best)
        if prefer_plain:
            best = _clearly_better(goal, best, goal.shifted(start))
    return Outcome(
        design.model(best), design.model(start), goal.judge(best), rounds, design.scaling
    )


def _clearly_better(goal: Goal, challenger: np.ndarray, holder: np.ndarray) -> np.ndarray:
    verdict = goal.judge(challenger)
    handicapped = verdict._replace(error=verdict.error + goal.noise_gain)
    return challenger if handicapped < goal.judge(holder) else holder


def _better_start(
    sample: Sample, C: float, goal_for: Callable[[Design], Goal]
) -> tuple[Goal, np.ndarray]:
    """The goal and its unconstrained weights, with outliers damped unless they carry the signal."""

    def fitted(scaling: Scaling) -> tuple[Goal, np.ndarray]:
        goal = goal_for(Design(sample, scaling, C))
        return goal, logistic_regression(goal.design, goal.loss_shares)

    plain, *robust = scalings(sample.X, sample.row_weights)
    goal, start = fitted(plain)
    if not robust:
        return goal, start
    plain_error = goal.prospect(start)
    del goal  # one design matrix at a time
    goal, start = fitted(robust[0])
    if goal.prospect(start) <= plain_error + 2 * NEGLIGIBLE:
        return goal, start
    del goal
    return fitted(plain)
