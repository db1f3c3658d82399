"""Chooses each method's options on each instance, from a grid.

The paper keeps the least objective after a fixed number of steps, which rewards infeasibility.
We keep the least objective among near-feasible trials, and else the least violation.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.paper_figures.protocol._runs import outputs_near
from econ3s.studies.sweeps import Data, Instance, Job, Run, Sweep, Trace

Options = dict[str, Any]
NEAR_FEASIBLE = 1e-4
_TUNING_SEED = 1000  # not one of the seeds that are reported


def _grid(**axes: Iterable[Any]) -> list[Options]:
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def _ssg_grid(constant: dict[str, float], decaying: dict[str, float]) -> list[Options]:
    steady = _grid(step=(2e-4, 1e-3, 5e-3, 2.5e-2, 0.125), polyak=(False, True))
    falling = _grid(step=(0.02, 0.1, 0.5, 2.5), polyak=(False, True), decay=(True,))
    return [point | constant for point in steady] + [point | decaying for point in falling]


_3S_ECON = _grid(beta=(0.01, 0.1, 1.0, 10.0, 100.0), step=(1e-3, 1e-2, 1e-1))
# The two IPP grids are the paper's. It gives none for SSG, and does not tune 3S-Econ by instance.
GRIDS = {
    "ssg": _ssg_grid({}, {}),
    # Noisy steps overshoot the boundary, so SSG-S gets looser tolerances than the default 1e-6.
    "ssg-s": _ssg_grid({"switch_tolerance": 1e-5}, {"switch_tolerance": 1e-3}),
    "ipp-ssg": _grid(step=(2e-4, 5e-4, 1e-3, 5e-3)),
    "ipp-conex": _grid(c1=(20.0, 50.0, 100.0, 200.0), c2=(0.002, 0.005, 0.01, 0.02)),
    "3s-econ-d": _3S_ECON,
    "3s-econ-s": _3S_ECON,
}


@dataclass(frozen=True)
class Trial:
    """A point of a grid, with its FV and its CVio over the last tenth of its steps."""

    options: Options
    objective: float
    violation: float

    @property
    def near_feasible(self) -> bool:
        return self.violation <= NEAR_FEASIBLE

    @property
    def settings(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.options.items())


@dataclass(frozen=True)
class Tuning:
    """The record of one choice."""

    instance: Instance
    method: str
    steps: int
    trials: list[Trial]

    @property
    def chosen(self) -> Trial:
        if near_feasible := [trial for trial in self.trials if trial.near_feasible]:
            return min(near_feasible, key=lambda trial: trial.objective)
        return min(self.trials, key=lambda trial: trial.violation)


def _trial_runs(run: Run, budget: Budget) -> list[Run]:
    instance, steps = budget.tuning_instance(run.instance), budget.tuning_steps
    if instance.kind == "np":  # its runs are shorter than the paper's tuning
        steps = min(steps, run.options["max_iter"])
    last_tenth = outputs_near(run.method, np.linspace(0.9 * steps, steps, 11))
    common = {"max_iter": steps, "record_every": last_tenth, "seed": _TUNING_SEED}
    return [Run(instance, run.method, options | common) for options in GRIDS[run.method]]


def _trial(options: Options, data: Data, steps: int) -> Trial:
    if data["history"]["iteration"][-1] < steps:  # it overflowed
        return Trial(options, math.inf, math.inf)
    trace = Trace(data)
    objective, violation = trace.tail("objective"), trace.tail("violation")
    # The infeasible phase of a cycle must not lend it a low objective.
    counted = violation <= max(NEAR_FEASIBLE, np.median(violation))
    # Nor may its feasible phase hide the violation, as it would in a median.
    return Trial(options, float(objective[counted].mean()), float(violation.mean()))


def tune(jobs: list[Job], budget: Budget, sweep: Sweep) -> tuple[list[Job], list[Tuning]]:
    """The jobs with the chosen options filled in, and the record of each choice."""
    wanted = {
        (job.instance, job.method): _trial_runs(job, budget)
        for job in jobs
        if isinstance(job, Run) and job.tuned
    }
    outcomes = iter(sweep.gather([run for runs in wanted.values() for run in runs], "Tuning"))
    tunings = {}
    for (instance, method), runs in wanted.items():
        steps = runs[0].options["max_iter"]
        trials = [_trial(options, next(outcomes), steps) for options in GRIDS[method]]
        tunings[instance, method] = Tuning(runs[0].instance, method, steps, trials)

    def settled(job: Job) -> Job:
        if not (isinstance(job, Run) and job.tuned):
            return job
        chosen = tunings[job.instance, job.method].chosen.options
        return replace(job, options=job.options | chosen, tuned=False)

    return [settled(job) for job in jobs], list(tunings.values())
