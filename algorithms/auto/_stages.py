"""The stages of cheap steps: each one's mean is judged, and sets the next one's step and batch."""

import math
from dataclasses import dataclass, field

import numpy as np

from econ3s.algorithms.auto._linear import inner, length, row_lengths
from econ3s.algorithms.auto._passes import Passes, Point, empty
from econ3s.algorithms.auto._restoration import restore
from econ3s.algorithms.auto._scales import widths
from econ3s.algorithms.auto._step import SUMS, TINY, Auto
from econ3s.kernels.oracles import FULL
from econ3s.kernels.vectors import Floats
from econ3s.problems import Problem

FIRST_BATCH = 256
_STRAIGHT, _DRIFTING, _WANDERING = 0.95, 0.6, 0.25  # cosines between the two halves of a stage
_FIRST_MOVE, _LONGEST_MOVE = 0.03, 0.1  # a step's length, in diameters of X
_SHORTEST_STAGE, _STAGE_GROWTH = 16, 0.25
_GAIN_RATE, _WIDEST_GAIN, _STIFFEST = 0.4, 1e3, 1e4
_CALM_STAGES, _STUCK_STAGES = 3, 6
_FAST_GAIN = 40
_PATIENT_STEPS = 2000  # beyond these, the gain asked of a stage grows with its cost


def _step_across(problem: Problem, units: Floats) -> float:
    """The step that crosses X, if every variable moves by that many of its units."""
    if (units == 1).all():
        return problem.diameter / math.sqrt(problem.dim)
    return float(np.median(widths(problem) / units))


def first_step(passes: Passes, start: Point, gradient: Floats, units: Floats) -> float:
    """A small share of X, or the step over which f or g would reach 0, if that is less."""
    slope, root = length(gradient * units), math.sqrt(units.size)
    alpha = abs(start.objective) / (slope * root) if slope else 0.0
    if not 0 < alpha < math.inf:
        steps = np.abs(start.values) / (row_lengths(passes.jacobian(start.x) * units) * root)
        steps = steps[(steps > 0) & np.isfinite(steps)]
        alpha = float(np.median(steps)) if steps.size else 1.0
    return float(min(alpha, _FIRST_MOVE * _step_across(passes.problem, units)))


@dataclass
class Stages:
    """What one stage's review hands to the next."""

    accuracy: float
    first_objective: float = math.nan
    first_alpha: float = math.nan
    x_first: Floats = field(default_factory=empty)  # where this stage began
    last: Point = field(default_factory=Point)  # the last stage's mean
    last_gain: float = 0.0
    batch: float = FIRST_BATCH
    least_violation: float = math.inf
    calm: int = 0  # stages in a row that gained next to nothing
    stuck: int = 0  # stages in a row that came no nearer to feasibility

    @property
    def is_stuck(self) -> bool:
        return self.stuck >= _STUCK_STAGES

    def begin(self, passes: Passes, state: Auto, start: Point, alpha: float, units: Floats) -> None:
        """Start afresh from a point. Only the batch is kept."""
        self.first_alpha, self.last_gain, self.least_violation = alpha, 0.0, math.inf
        self.calm = self.stuck = 0
        state.plan["origin"], state.plan["alpha"] = passes.ledger.iteration[0], alpha
        state.x[:], state.squared_units[:] = start.x, units**2
        state.gains[:] = state.stiffness[:] = 1.0
        state.targets[:] = state.multipliers[:] = state.momentum[:] = state.squares[:] = 0.0
        state.objective_square[:] = state.constraint_squares[:] = state.responses[:] = 0.0
        self._plan(passes, state, start)

    def review(self, passes: Passes, state: Auto) -> bool:
        """Offer the stage's mean, plan the next stage, and say whether the stages are spent."""
        plan = state.plan[0]
        count = plan["stop"] - plan["middle"]
        shares = count * (count + 1) / 2
        means = {name: state.sums[name] / shares for name in SUMS.names or ()}
        passes.ledger.weights[:] = weights = means["weight"]
        mean = passes.at(state.x_sum / shares)
        # The fall of the Lagrangian, which unlike that of f is not bought with violation.
        gain = self.last.objective - mean.objective + inner(weights, self.last.values - mean.values)
        enough = self._tolerance(mean.objective, int(plan["stop"]))

        reached = self._offer(passes, state, mean, gain, enough)
        nearer = mean.violation < 0.98 * self.least_violation
        self.stuck = 0 if reached or nearer else self.stuck + 1
        self.least_violation = math.inf if reached else min(mean.violation, self.least_violation)

        drift = self._adapt_steps(passes.problem, state, gain > 0 and self.calm < _CALM_STAGES)
        _adapt_weights(state, means, mean.values)
        straight = drift > (_DRIFTING if gain > enough / 4 else _STRAIGHT)
        gathering_speed = straight and gain > self.last_gain > 0
        self.calm = self.calm + 1 if abs(gain) <= enough and not gathering_speed else 0
        self.last_gain = gain
        self._plan(passes, state, mean)

        shortfall = passes.best_objective - (mean.objective + inner(weights, mean.values))
        needed = _CALM_STAGES if shortfall <= 2 * enough else 3 * _CALM_STAGES
        return self.calm >= needed or self.is_stuck

    def _tolerance(self, objective: float, k: int) -> float:
        """`accuracy` times |f|, unless f is near 0 or is mostly a constant."""
        size, fall = abs(objective), abs(self.first_objective - objective)
        scale = max(min(size, 10 * fall), 0.01 * max(size, fall))
        return self.accuracy * scale * max(1.0, k / _PATIENT_STEPS)

    def _offer(self, passes: Passes, state: Auto, mean: Point, gain: float, enough: float) -> bool:
        """Offer the mean, made feasible, and say whether it was within reach of that."""
        plan, weights = state.plan[0], passes.ledger.weights
        # While f falls fast, restoring the mean is not worth passes that outweigh the stage.
        is_cheap = 2 * (plan["stop"] - plan["first"]) / plan["refresh"] < passes.workload.pass_cost
        hasty = is_cheap and gain > _FAST_GAIN * enough and passes.has_answer
        if hasty and mean.violation > 0:
            return True
        return passes.offer(restore(passes, mean, state.metric, weights), weights, enough)

    def _adapt_steps(self, problem: Problem, state: Auto, gaining: bool) -> float:
        """Lengthen the step if the halves of the stage went the same way; return their cosine."""
        units = np.sqrt(state.squared_units)
        first, second = (state.x_middle - self.x_first) / units, (state.x - state.x_middle) / units
        drift = inner(first, second) / (length(first) * length(second) + TINY)
        if gaining and drift >= _WANDERING:
            factor = 2 if drift > _STRAIGHT else 1.5 if drift > _DRIFTING else 1
            self.batch *= 1.2  # a minibatch subgradient may be biased, and only size cures that
        else:
            factor = 0.5
            self.batch *= 2
        longest = _LONGEST_MOVE * _step_across(problem, units)
        state.plan["alpha"] = min(factor * state.plan[0]["alpha"], longest)
        agreement = 2 * first * second / (first**2 + second**2 + TINY)
        gains = state.gains * np.exp(_GAIN_RATE * (agreement - agreement.mean()))
        state.gains[:] = np.clip(gains, 1 / _WIDEST_GAIN, _WIDEST_GAIN)
        return drift

    def _plan(self, passes: Passes, state: Auto, anchor: Point) -> None:
        """Plan a stage. The exact values at `anchor` start its SPIDER estimate."""
        workload, plan, k = passes.workload, state.plan[0], int(passes.ledger.iteration[0])
        half = max(_SHORTEST_STAGE, int(_STAGE_GROWTH * (k - plan["origin"]))) // 2
        plan["first"], plan["middle"], plan["stop"] = k, k + half, k + 2 * half
        # An exact pass is worth three times the price of a noisy one.
        plan["objective_batch"], plan["constraint_batch"] = (
            FULL if 3 * self.batch > workload.pass_cost * rows else int(self.batch)
            for rows in (workload.objective_rows, workload.constraint_rows)
        )
        plan["refresh"] = max(1, int(2 * workload.constraint_rows / self.batch))
        self.last, self.x_first = anchor, state.x.copy()
        state.previous[:], state.u[:] = anchor.x, anchor.values
        state.x_sum[:], state.sums[:] = 0.0, 0.0


def _adapt_weights(state: Auto, means: dict[str, Floats], values: Floats) -> None:
    """Stiffen a penalty whose error kept one sign; relax one that is idle or only chatters."""
    bias = means["error"] ** 2 / (means["squared_error"] + TINY)
    steadiness = means["weight"] ** 2 / (means["squared_weight"] + TINY)
    factor = np.where((bias < 0.2) | (steadiness < 0.7), 0.5, np.where(bias > 0.7, 3.0, 1.0))
    state.stiffness[:] = np.clip(state.stiffness * factor, 1.0, _STIFFEST)
    # By Jensen's inequality, a convex g is lower at the mean iterate than along the way.
    state.targets[:] = np.maximum(state.targets + means["error"] - values, 0.0)
