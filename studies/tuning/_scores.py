"""What makes one trial better than another. Lower scores win."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from econ3s.studies.sweeps import Trace, is_astray

NEAR_FEASIBLE = 1e-4
TARGET_GAP = 0.02  # the gap to the best objective that a goal is taken to allow


class Score(NamedTuple):
    """`tier` is compared first. `meaning` says what `value` is."""

    tier: int
    value: float
    meaning: str


FAILED = Score(3, math.inf, "overflow")


class Criterion(NamedTuple):
    """A score, and the share by which it must fall for the search to move on.

    `limits` gives the budgets past which a trial can no longer beat a score.
    """

    score: Callable[[Trace], Score]
    margin: float
    limits: Callable[[Score], dict[str, float]] = lambda score: {}


def tail_steps(steps: int) -> tuple[int, ...]:
    """The steps that a trial must record for `LEAST_OBJECTIVE`."""
    return tuple(round(step) for step in np.linspace(0.9 * steps, steps, 11))


def _final_objective(trace: Trace) -> Score:
    """FV over the last tenth of the steps, or after all of those, the CVio of infeasible trials."""
    objective, violation = trace.tail("objective"), trace.tail("violation")
    # The feasible phase of a cycle must not hide its violation, as it would in a median.
    if violation.mean() > NEAR_FEASIBLE:
        return Score(1, float(violation.mean()), "CVio")
    # Nor may its infeasible phase lend it a low objective.
    return Score(0, float(objective[violation <= NEAR_FEASIBLE].mean()), "FV")


def _passes_to_goal(trace: Trace) -> Score:
    """For a trial with one goal. If it missed, its error is taken to fall as 1/passes."""
    goals, passes = trace.goals, trace["constraint_passes"]
    met = trace.met("objective" if goals.svio is None else "svio")
    if met is not None:
        return Score(0, float(passes[met]), "passes")
    if goals.svio is not None:
        miss = trace.least("measure") / goals.svio
    else:
        target = goals.objective or 0.0
        miss = 1 + (trace.least("best_feasible") - target) / (TARGET_GAP * (abs(target) or 1.0))
    # A miss is NaN if no point was feasible, or feasible enough to have an SVio.
    if math.isnan(miss) or is_astray(trace["violation"]):
        return Score(2, float(trace["violation"][-1]), "CVio")
    return Score(1, float(passes[-1] * miss), "estimated passes")


def _passes_of_winner(score: Score) -> dict[str, float]:
    return {"max_passes": score.value} if score.tier == 0 and score.value > 0 else {}


LEAST_OBJECTIVE = Criterion(_final_objective, margin=0.001)
QUICKEST = Criterion(_passes_to_goal, margin=0.02, limits=_passes_of_winner)
