"""One step of ``auto``: 3S-Econ's SPIDER estimate, with weights and steps that set themselves.

Every quantity is a ratio of like things, so scaling f or any g_i changes no iterate.
"""

import math
from typing import NamedTuple

from econ3s.algorithms import oracle
from econ3s.algorithms.running._ledger import Ledger
from econ3s.kernels.compiling import bundle, kernel, summing_kernel
from econ3s.kernels.oracles import (
    FULL,
    OTHER,
    Oracle,
    Rng,
    project_scaled,
)
from econ3s.kernels.vectors import Floats, Integers, add_scaled, copy, dot, fill

# The entries of Auto.plan, which the review of each stage sets for the next.
FIRST, MIDDLE, STOP, REFRESH, OBJECTIVE_BATCH, CONSTRAINT_BATCH, ORIGIN = range(7)
# The rows of Auto.sums.
ERROR, SQUARED_ERROR, WEIGHT, SQUARED_WEIGHT = range(4)

TINY = 1e-200
_MOMENTUM_RATE = 0.1
_SQUARES_RATE = 0.03
_METRIC_FLOOR = 1e-4  # of the mean square, so that a vanishing gradient gets no full-size step
_SCALES_EVERY, _SCALES_RATE = 16, 0.25
_MULTIPLIER_RATE = 0.05
_PENALTY_CAP = 2.0


@bundle
class Auto(NamedTuple):
    x: Floats
    previous: Floats
    u: Floats  # the SPIDER estimate of g(previous)
    plan: Integers
    alpha: Floats  # one entry
    # The direction and its metric.
    direction: Floats
    momentum: Floats
    squares: Floats
    gains: Floats  # a factor on each coordinate's step
    metric: Floats  # gains / √squares
    # The constraint weights.
    multipliers: Floats
    targets: Floats  # where to hold u, so that g is 0 at the mean iterate
    stiffness: Floats
    jacobian: Floats
    objective_square: Floats  # one entry: the running mean of ‖ζ_f‖²
    constraint_squares: Floats  # of ‖ζ_gi‖²
    responses: Floats  # of ζ_gi · metric · ζ_gi: how far g_i falls for a unit of weight and step
    # What the review reads.
    marks: Floats  # x at the start and in the middle of the stage
    x_sum: Floats  # over the stage's second half, the t-th step weighted by t
    sums: Floats
    # What the review remembers.
    last_values: Floats
    memory: Floats

    def step(self, problem: Oracle, ledger: Ledger, k: int, rng: Rng) -> bool:
        x, u, direction, plan = self.x, self.u, self.direction, self.plan
        batch, age = plan[CONSTRAINT_BATCH], k - plan[ORIGIN]

        if batch == FULL or (k - plan[FIRST] + 1) % plan[REFRESH] == 0:
            oracle.constraint_values(problem, ledger, x, FULL, rng, u)
        else:
            oracle.add_constraint_difference(problem, ledger, x, self.previous, batch, rng, u)

        oracle.objective_subgradient(problem, ledger, x, plan[OBJECTIVE_BATCH], rng, direction)
        if age % _SCALES_EVERY == 0:
            oracle.constraint_subgradients(problem, ledger, x, batch, rng, self.jacobian)
            _track_scales(self, age // _SCALES_EVERY)
        _set_weights(self, ledger.weights)
        oracle.add_constraint_subgradient(problem, ledger, x, ledger.weights, batch, rng, direction)

        _note_for_review(self, ledger.weights, k)
        diagonal = problem.domain.kind != OTHER  # a user's projection is for the plain metric
        _move(self, age, diagonal)
        if diagonal:
            project_scaled(problem.domain, x, self.metric)
        else:
            oracle.project(problem, x)
        return k + 1 == plan[STOP]


@summing_kernel
def _weighted_square(vector: Floats, weights: Floats) -> float:
    result = 0.0
    for j in range(vector.size):
        result += weights[j] * vector[j] ** 2
    return result


@kernel
def _track_scales(state: Auto, seen: int) -> None:
    rate, objective = max(_SCALES_RATE, 1.0 / (seen + 1)), state.objective_square
    objective[0] += rate * (dot(state.direction, state.direction) - objective[0])
    if seen == 0:
        objective[0] = objective[0] if objective[0] > 0.0 else 1.0
        fill(state.metric, math.sqrt(state.x.size / objective[0]))
    for i in range(state.u.size):
        row = state.jacobian[i]
        state.constraint_squares[i] += rate * (dot(row, row) - state.constraint_squares[i])
        state.responses[i] += rate * (_weighted_square(row, state.metric) - state.responses[i])


@kernel
def _set_weights(state: Auto, weights: Floats) -> None:
    """The slope of a Huber penalty, shifted by a multiplier that follows it."""
    for i in range(weights.size):
        multiplier, square = state.multipliers[i], state.constraint_squares[i]
        # The weight that would bring u_i to its target in one step...
        error = state.u[i] - state.targets[i]
        correction = state.stiffness[i] * error / (state.alpha[0] * state.responses[i] + TINY)
        # ...is capped near the one at which this constraint pulls as hard as the objective.
        balance = math.sqrt(state.objective_square[0] / square) if square > TINY else 0.0
        weights[i] = max(0.0, multiplier + min(correction, _PENALTY_CAP * (multiplier + balance)))
        state.multipliers[i] += _MULTIPLIER_RATE * (weights[i] - multiplier)


@kernel
def _note_for_review(state: Auto, weights: Floats, k: int) -> None:
    if k == state.plan[MIDDLE]:
        copy(state.x, state.marks[1])
    share = k + 1.0 - state.plan[MIDDLE]
    if share > 0.0:
        add_scaled(share, state.x, state.x_sum)
        for i in range(weights.size):
            error = state.u[i] - state.targets[i]
            state.sums[ERROR, i] += share * error
            state.sums[SQUARED_ERROR, i] += share * error**2
            state.sums[WEIGHT, i] += share * weights[i]
            state.sums[SQUARED_WEIGHT, i] += share * weights[i] ** 2


@summing_kernel
def _move(state: Auto, age: int, diagonal: bool) -> None:
    """Adam's update, before the projection."""
    x, direction, momentum, squares = state.x, state.direction, state.momentum, state.squares
    fast, slow = max(_MOMENTUM_RATE, 1.0 / (age + 1)), max(_SQUARES_RATE, 1.0 / (age + 1))
    mean_square = 0.0
    for j in range(x.size):
        momentum[j] += fast * (direction[j] - momentum[j])
        squares[j] += slow * (direction[j] ** 2 - squares[j])
        mean_square += squares[j]
    mean_square /= x.size
    metric, gains, alpha = state.metric, state.gains, state.alpha[0]
    if mean_square > TINY and diagonal:
        for j in range(x.size):
            metric[j] = gains[j] / math.sqrt(squares[j] + _METRIC_FLOOR * mean_square)
    elif mean_square > TINY:
        fill(metric, 1.0 / math.sqrt(mean_square))
    copy(x, state.previous)
    for j in range(x.size):
        x[j] -= alpha * metric[j] * momentum[j]
