"""One step of ``auto``: 3S-Econ's SPIDER estimate, with weights and steps that set themselves.

Every quantity is a ratio of like things, so scaling f or any g_i changes no iterate.
"""

import math
from typing import NamedTuple

import numpy as np

from econ3s.algorithms import oracle
from econ3s.algorithms.running._ledger import Ledger
from econ3s.kernels.compiling import bundle, kernel, summing_kernel
from econ3s.kernels.oracles import FULL, OTHER, Oracle, Rng, project_scaled
from econ3s.kernels.vectors import Floats, add_scaled, copy, fill

# What the review of each stage sets for the next.
PLAN = np.dtype(
    [
        ("origin", np.int64),  # the step at which this run of stages began
        ("first", np.int64),
        ("middle", np.int64),
        ("stop", np.int64),
        ("refresh", np.int64),  # steps between exact values of g
        ("objective_batch", np.int64),
        ("constraint_batch", np.int64),
        ("alpha", np.float64),  # the length of a step along each variable
    ]
)
# For each constraint, sums over the second half of a stage.
SUMS = np.dtype(
    [(name, np.float64) for name in ("error", "squared_error", "weight", "squared_weight")]
)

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
    plan: np.ndarray  # one PLAN
    # The direction and its metric.
    direction: Floats
    momentum: Floats
    squares: Floats
    squared_units: Floats  # of the variables
    gains: Floats  # a factor on each variable's step
    metric: Floats  # gains × units / √squares
    # The constraint weights.
    multipliers: Floats
    targets: Floats  # where to hold u, so that g is 0 at the mean iterate
    stiffness: Floats
    jacobian: Floats
    objective_square: Floats  # one entry: the running mean of ‖ζ_f‖²
    constraint_squares: Floats  # of ‖ζ_gi‖²
    responses: Floats  # of ζ_gi · metric · ζ_gi: how far g_i falls for a unit of weight and step
    # What the review reads.
    x_middle: Floats
    x_sum: Floats  # over the stage's second half, the t-th step weighted by t
    sums: np.ndarray  # of SUMS

    def step(self, problem: Oracle, ledger: Ledger, k: int, rng: Rng) -> bool:
        x, u, direction, plan = self.x, self.u, self.direction, self.plan[0]
        batch, age = plan["constraint_batch"], k - plan["origin"]

        if batch == FULL or (k - plan["first"] + 1) % plan["refresh"] == 0:
            oracle.constraint_values(problem, ledger, x, FULL, rng, u)
        else:
            oracle.add_constraint_difference(problem, ledger, x, self.previous, batch, rng, u)

        oracle.objective_subgradient(problem, ledger, x, plan["objective_batch"], rng, direction)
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
        return k + 1 == plan["stop"]


def new_state(x0: Floats, m: int) -> Auto:
    d, zeros = x0.size, np.zeros
    return Auto(
        x=x0.copy(),
        previous=x0.copy(),
        u=zeros(m),
        plan=zeros(1, PLAN),
        direction=zeros(d),
        momentum=zeros(d),
        squares=zeros(d),
        squared_units=np.ones(d),
        gains=np.ones(d),
        metric=np.ones(d),
        multipliers=zeros(m),
        targets=zeros(m),
        stiffness=np.ones(m),
        jacobian=zeros((m, d)),
        objective_square=zeros(1),
        constraint_squares=zeros(m),
        responses=zeros(m),
        x_middle=zeros(d),
        x_sum=zeros(d),
        sums=zeros(m, SUMS),
    )


@summing_kernel
def _weighted_square(vector: Floats, weights: Floats) -> float:
    result = 0.0
    for j in range(vector.size):
        result += weights[j] * vector[j] ** 2
    return result


@kernel
def _track_scales(state: Auto, seen: int) -> None:
    rate, objective = max(_SCALES_RATE, 1.0 / (seen + 1)), state.objective_square
    objective[0] += rate * (_weighted_square(state.direction, state.squared_units) - objective[0])
    if seen == 0:
        objective[0] = objective[0] if objective[0] > 0.0 else 1.0
        for j in range(state.x.size):
            state.metric[j] = state.squared_units[j] * math.sqrt(state.x.size / objective[0])
    for i in range(state.u.size):
        row, squares = state.jacobian[i], state.constraint_squares
        squares[i] += rate * (_weighted_square(row, state.squared_units) - squares[i])
        state.responses[i] += rate * (_weighted_square(row, state.metric) - state.responses[i])


@kernel
def _set_weights(state: Auto, weights: Floats) -> None:
    """The slope of a Huber penalty, shifted by a multiplier that follows it."""
    alpha = state.plan[0]["alpha"]
    for i in range(weights.size):
        multiplier, square = state.multipliers[i], state.constraint_squares[i]
        # The weight that would bring u_i to its target in one step...
        error = state.u[i] - state.targets[i]
        correction = state.stiffness[i] * error / (alpha * state.responses[i] + TINY)
        # ...is capped near the one at which this constraint pulls as hard as the objective.
        balance = math.sqrt(state.objective_square[0] / square) if square > TINY else 0.0
        weights[i] = max(0.0, multiplier + min(correction, _PENALTY_CAP * (multiplier + balance)))
        state.multipliers[i] += _MULTIPLIER_RATE * (weights[i] - multiplier)


@kernel
def _note_for_review(state: Auto, weights: Floats, k: int) -> None:
    if k == state.plan[0]["middle"]:
        copy(state.x, state.x_middle)
    share = k + 1.0 - state.plan[0]["middle"]
    if share > 0.0:
        add_scaled(share, state.x, state.x_sum)
        for i in range(weights.size):
            error, sums = state.u[i] - state.targets[i], state.sums[i]
            sums["error"] += share * error
            sums["squared_error"] += share * error**2
            sums["weight"] += share * weights[i]
            sums["squared_weight"] += share * weights[i] ** 2


@summing_kernel
def _move(state: Auto, age: int, diagonal: bool) -> None:
    """Adam's update, before the projection."""
    x, direction, momentum, squares = state.x, state.direction, state.momentum, state.squares
    fast, slow = max(_MOMENTUM_RATE, 1.0 / (age + 1)), max(_SQUARES_RATE, 1.0 / (age + 1))
    squared_units, mean_square = state.squared_units, 0.0
    for j in range(x.size):
        momentum[j] += fast * (direction[j] - momentum[j])
        squares[j] += slow * (direction[j] ** 2 - squares[j])
        mean_square += squares[j] * squared_units[j]
    mean_square /= x.size
    metric, gains, alpha = state.metric, state.gains, state.plan[0]["alpha"]
    if mean_square > TINY and diagonal:
        for j in range(x.size):
            square = squares[j] * squared_units[j] + _METRIC_FLOOR * mean_square
            metric[j] = gains[j] * squared_units[j] / math.sqrt(square)
    elif mean_square > TINY:
        fill(metric, 1.0 / math.sqrt(mean_square))
    copy(x, state.previous)
    for j in range(x.size):
        x[j] -= alpha * metric[j] * momentum[j]
