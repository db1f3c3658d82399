"""``auto``: a method that needs no tuning. It is ours, and the paper's theorem does not cover it.

It runs in stages. This file reviews each one: it offers the stage's mean iterate, made feasible,
as the answer; has the next stage planned; and decides when to restart and when to stop.
"""

import math
from dataclasses import astuple

import numpy as np

from econ3s.algorithms.auto._restoration import Point, evaluated, project_in_metric, restore
from econ3s.algorithms.auto._rules import (
    DRIFTING,
    STRAIGHT,
    Memory,
    adapt_steps,
    adapt_weights,
    first_step,
    pass_outweighs_stage,
    plan_stage,
)
from econ3s.algorithms.auto._step import MIDDLE, ORIGIN, STOP, WEIGHT, Auto
from econ3s.algorithms.running._ledger import OBJECTIVE, OGC, VIOLATION, Ledger, offer, violation_of
from econ3s.algorithms.running._setup import Setup
from econ3s.kernels.oracles import Oracle
from econ3s.kernels.vectors import Floats
from econ3s.problems import Problem
from econ3s.problems.base import jacobian_of, subgradient_of
from econ3s.problems.validation import as_number

_CALM_STAGES, _STUCK_STAGES, _RESTARTS = 3, 6, 2
_FAST_GAIN = 40
_PATIENT_STEPS = 2000  # beyond these, the gain asked of a stage grows with its cost


class _Review:
    def __init__(self, problem: Problem, state: Auto, accuracy: float) -> None:
        self.problem, self.state, self.accuracy = problem, state, accuracy

    def __call__(self, oracle: Oracle, ledger: Ledger) -> bool:
        memory = Memory(*self.state.memory.tolist())
        if ledger.iteration[0] == 0:
            finished = self._begin(oracle, ledger, memory)
        else:
            finished = self._end_stage(oracle, ledger, memory)
        plan_stage(self.problem, self.state, int(ledger.iteration[0]), memory.batch)
        self.state.memory[:] = astuple(memory)
        return finished

    def compile(self, oracle: Oracle) -> None:
        """Load what reviews call, so that it is not counted as solving time."""
        # Beside the iterate: the oracle would remember a pass at the iterate, and give it free.
        x = self.state.x + 1e-9 * self.problem.diameter * np.cos(np.arange(self.problem.dim))
        project_in_metric(oracle, x, np.ones(x.size))
        subgradient_of(oracle, x)
        jacobian_of(oracle, x, self.problem.m)

    def _begin(self, oracle: Oracle, ledger: Ledger, memory: Memory) -> bool:
        start = evaluated(self.problem, oracle, ledger, self.state.x.copy())
        _offer(ledger, start)
        ledger.counts[OGC] += self.problem._workload.objective_rows
        subgradient = subgradient_of(oracle, start.x)
        memory.first_objective = start.objective
        memory.first_alpha = first_step(self.problem, start.objective, subgradient)
        self.state.alpha[0] = memory.first_alpha
        self._go_on_from(start, memory)
        return self.problem.diameter == 0.0

    def _go_on_from(self, point: Point, memory: Memory) -> None:
        """The exact values at `point` anchor the SPIDER estimate."""
        self.state.previous[:], self.state.u[:] = point.x, point.values
        memory.last_objective, self.state.last_values[:] = point.objective, point.values

    def _end_stage(self, oracle: Oracle, ledger: Ledger, memory: Memory) -> bool:
        state = self.state
        count = state.plan[STOP] - state.plan[MIDDLE]
        shares = count * (count + 1) / 2
        means = state.sums / shares
        ledger.weights[:] = weights = means[WEIGHT]
        mean = evaluated(self.problem, oracle, ledger, state.x_sum / shares)
        # The fall of the Lagrangian, which unlike that of f is not bought with violation.
        gain = memory.last_objective - mean.objective + weights @ (state.last_values - mean.values)
        enough = self._tolerance(mean.objective, int(ledger.iteration[0]), memory)

        # While f falls fast, restoring the mean is not worth passes that outweigh the stage.
        hasty = gain > _FAST_GAIN * enough and pass_outweighs_stage(self.problem, state)
        reached = self._offer_feasible(oracle, ledger, mean, enough, hasty)
        violation = violation_of(mean.values)
        nearer = violation < 0.98 * memory.least_violation
        memory.stuck = 0 if reached or nearer else memory.stuck + 1
        memory.least_violation = math.inf if reached else min(violation, memory.least_violation)
        if memory.stuck >= _STUCK_STAGES:
            self._go_on_from(mean, memory)
            return not self._restart(oracle, ledger, memory)

        drift = adapt_steps(self.problem, state, memory, gain > 0 and memory.calm < _CALM_STAGES)
        adapt_weights(state, means, mean.values)
        straight = drift > (DRIFTING if gain > enough / 4 else STRAIGHT)
        gathering_speed = straight and gain > memory.last_gain > 0
        memory.calm = memory.calm + 1 if abs(gain) <= enough and not gathering_speed else 0
        memory.last_gain = gain
        self._go_on_from(mean, memory)
        shortfall = ledger.best[OBJECTIVE] - (mean.objective + weights @ mean.values)
        if memory.calm >= _CALM_STAGES and shortfall <= 2 * enough:
            return True
        return bool(memory.calm >= 3 * _CALM_STAGES and ledger.best[VIOLATION] <= ledger.tolerance)

    def _tolerance(self, objective: float, k: int, memory: Memory) -> float:
        """`accuracy` times |f|, unless f is near 0 or is mostly a constant."""
        size, fall = abs(objective), abs(memory.first_objective - objective)
        scale = max(min(size, 10 * fall), 0.01 * max(size, fall))
        return self.accuracy * scale * max(1.0, k / _PATIENT_STEPS)

    def _offer_feasible(
        self, oracle: Oracle, ledger: Ledger, mean: Point, enough: float, hasty: bool
    ) -> bool:
        """Offer the mean, made feasible, and say whether it was within reach of that."""
        weights, found = ledger.weights, ledger.best[VIOLATION] <= ledger.tolerance
        to_beat = ledger.best[OBJECTIVE] if found else math.inf
        if found and hasty and violation_of(mean.values) > 0:
            return True
        point = restore(self.problem, oracle, ledger, mean, self.state.metric, weights, to_beat)
        # The tolerance is absolute, so on a g of small scale it could buy much of the objective.
        negligible = weights @ np.maximum(point.values, 0.0) <= enough
        if negligible or not found:
            _offer(ledger, point)
        return bool((negligible and found) or violation_of(point.values) <= ledger.tolerance)

    def _restart(self, oracle: Oracle, ledger: Ledger, memory: Memory) -> bool:
        """Long steps may have led to a plateau of g: go back to the best point with short ones."""
        if memory.restarts == _RESTARTS:
            return False
        state = self.state
        memory.restarts += 1
        memory.stuck, memory.calm, memory.least_violation = 0, 0, math.inf
        state.alpha[0] = memory.first_alpha / 10**memory.restarts
        state.plan[ORIGIN] = ledger.iteration[0]
        state.x[:] = ledger.best_x
        state.gains[:] = state.stiffness[:] = 1.0
        state.targets[:] = state.multipliers[:] = state.momentum[:] = state.squares[:] = 0.0
        state.objective_square[:] = state.constraint_squares[:] = state.responses[:] = 0.0
        self._go_on_from(evaluated(self.problem, oracle, ledger, state.x.copy()), memory)
        return True

    def verdict(self, ledger: Ledger, values: Floats) -> tuple[str, str] | None:
        gave_up = Memory(*self.state.memory.tolist()).stuck >= _STUCK_STAGES
        found = violation_of(values) <= ledger.tolerance
        if found and not gave_up:
            return None
        excess = self.state.last_values if found else values
        names = ", ".join(
            f"{self.problem.constraint_names[i]!r} by {excess[i]:.3g}"
            for i in np.flatnonzero(excess > 0)
        )
        if found:
            return "infeasible", f"the last iterates violate {names}, so x is an earlier one"
        cause = "the problem may have none" if gave_up else "the run may be too short"
        return "infeasible", f"no feasible point was found, and {cause}; x violates {names}"


def _offer(ledger: Ledger, point: Point) -> None:
    offer(ledger, point.x, point.objective, violation_of(point.values))


def auto(problem: Problem, x0: Floats, *, accuracy: float = 5e-4) -> Setup:
    """Stop when three stages in a row each improve f by less than this share of it."""
    accuracy = as_number("accuracy", accuracy)
    d, m, zeros = problem.dim, problem.m, np.zeros
    state = Auto(
        x=x0.copy(),
        previous=x0.copy(),
        u=zeros(m),
        plan=zeros(ORIGIN + 1, np.int64),
        alpha=zeros(1),
        direction=zeros(d),
        momentum=zeros(d),
        squares=zeros(d),
        gains=np.ones(d),
        metric=np.ones(d),
        multipliers=zeros(m),
        targets=zeros(m),
        stiffness=np.ones(m),
        jacobian=zeros((m, d)),
        objective_square=zeros(1),
        constraint_squares=zeros(m),
        responses=zeros(m),
        marks=zeros((2, d)),
        x_sum=zeros(d),
        sums=zeros((4, m)),
        last_values=zeros(m),
        memory=np.array(astuple(Memory()), np.float64),
    )
    return Setup(
        state,
        {"accuracy": accuracy},
        check_every=0,
        default_iterations=200_000,
        unstable_because="a subgradient overflowed",
        review=_Review(problem, state, accuracy),
    )
