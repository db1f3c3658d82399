"""How ``auto`` sets the step, the penalties and the batch of a stage from the one before."""

import math
from dataclasses import dataclass

import numpy as np

from econ3s.algorithms.auto._step import (
    ERROR,
    FIRST,
    ORIGIN,
    REFRESH,
    SQUARED_ERROR,
    SQUARED_WEIGHT,
    STOP,
    TINY,
    WEIGHT,
    Auto,
)
from econ3s.kernels.oracles import FULL
from econ3s.kernels.vectors import Floats
from econ3s.problems import Problem

STRAIGHT, DRIFTING, _WANDERING = 0.95, 0.6, 0.25  # cosines between the two halves of a stage
_FIRST_MOVE, _LONGEST_MOVE = 0.03, 0.1  # a step's length, in diameters of X
_FIRST_BATCH, _SHORTEST_STAGE, _STAGE_GROWTH = 256, 16, 0.25
_GAIN_RATE, _WIDEST_GAIN, _STIFFEST = 0.4, 1e3, 1e4


@dataclass
class Memory:
    """The numbers carried between stages. They live in ``Auto.memory``, which checkpoints store."""

    first_objective: float = math.nan
    first_alpha: float = math.nan
    last_objective: float = math.nan
    last_gain: float = 0.0
    batch: float = _FIRST_BATCH
    least_violation: float = math.inf
    calm: float = 0  # stages in a row that gained next to nothing
    stuck: float = 0  # stages in a row that came no nearer to feasibility
    restarts: float = 0


def _norm(vector: Floats) -> float:
    return math.sqrt(np.einsum("j,j", vector, vector))


def _step_across(problem: Problem) -> float:
    """The step that crosses X, if every coordinate moves by it."""
    return problem.diameter / math.sqrt(problem.dim)


def first_step(problem: Problem, objective: float, subgradient: Floats) -> float:
    alpha = _FIRST_MOVE * _step_across(problem)
    slope = _norm(subgradient) * math.sqrt(problem.dim)
    if objective and slope:  # X may be far larger than the scale on which f varies
        return min(alpha, max(abs(objective) / slope, 1e-4 * alpha))
    return alpha


def adapt_steps(problem: Problem, state: Auto, memory: Memory, gaining: bool) -> float:
    """Lengthen the step if the halves of the stage went the same way, and return their cosine."""
    first, second = state.marks[1] - state.marks[0], state.x - state.marks[1]
    drift = float(np.einsum("j,j", first, second) / (_norm(first) * _norm(second) + TINY))
    if gaining and drift >= _WANDERING:
        factor = 2 if drift > STRAIGHT else 1.5 if drift > DRIFTING else 1
        memory.batch *= 1.2  # a minibatch subgradient may be biased, and only size cures that
    else:
        factor = 0.5
        memory.batch *= 2
    state.alpha[0] = min(factor * state.alpha[0], _LONGEST_MOVE * _step_across(problem))
    agreement = 2 * first * second / (first**2 + second**2 + TINY)
    gains = state.gains * np.exp(_GAIN_RATE * (agreement - agreement.mean()))
    state.gains[:] = np.clip(gains, 1 / _WIDEST_GAIN, _WIDEST_GAIN)
    return drift


def adapt_weights(state: Auto, means: Floats, values: Floats) -> None:
    """Stiffen a penalty whose error kept one sign; relax one that is idle or only chatters."""
    bias = means[ERROR] ** 2 / (means[SQUARED_ERROR] + TINY)
    steadiness = means[WEIGHT] ** 2 / (means[SQUARED_WEIGHT] + TINY)
    factor = np.where((bias < 0.2) | (steadiness < 0.7), 0.5, np.where(bias > 0.7, 3.0, 1.0))
    state.stiffness[:] = np.clip(state.stiffness * factor, 1.0, _STIFFEST)
    # By Jensen's inequality, a convex g is lower at the mean iterate than along the way.
    state.targets[:] = np.maximum(state.targets + means[ERROR] - values, 0.0)


def plan_stage(problem: Problem, state: Auto, k: int, batch: float) -> None:
    origin = state.plan[ORIGIN]
    half = max(_SHORTEST_STAGE, int(_STAGE_GROWTH * (k - origin))) // 2
    # An exact pass is worth three times the price of a noisy one.
    batches = [
        FULL if 3 * batch > problem._workload.pass_cost * rows else int(batch)
        for rows in (problem._workload.objective_rows, problem._workload.constraint_rows)
    ]
    refresh = max(1, int(2 * problem._workload.constraint_rows / batch))
    state.plan[:] = k, k + half, k + 2 * half, refresh, *batches, origin
    state.marks[0], state.x_sum[:], state.sums[:] = state.x, 0.0, 0.0


def pass_outweighs_stage(problem: Problem, state: Auto) -> bool:
    """Whether the stage drew fewer samples than a full pass costs."""
    passes = 2 * (state.plan[STOP] - state.plan[FIRST]) / state.plan[REFRESH]
    return bool(passes < problem._workload.pass_cost)
