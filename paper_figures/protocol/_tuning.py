"""How each protocol chooses a method's options."""

from dataclasses import replace

from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.paper_figures.protocol._names import PAPER
from econ3s.problems import Problem
from econ3s.studies.sweeps import Goals, Run, Watch
from econ3s.studies.tuning import (
    LEAST_OBJECTIVE,
    QUICKEST,
    Grid,
    Listed,
    Search,
    equal_grids,
    tail_steps,
)

_TUNING_SEED = 1000  # not one of the seeds that are reported
_MNIST_STRIDE = 30  # grids on all of MNIST would take longer than everything else together
_SPIDER_STEPS = 4  # for each step of another method's trial: about as much time, far fewer passes


def _ssg_grids(constant_tolerance: float, decaying_tolerance: float) -> list[Grid]:
    polyak = Listed("polyak", (False, True))
    constant = Listed("step", (2e-4, 1e-3, 5e-3, 2.5e-2, 0.125)), polyak
    decaying = Listed("step", (0.02, 0.1, 0.5, 2.5)), polyak, Listed("decay", (True,))
    return [
        (*constant, Listed("switch_tolerance", (constant_tolerance,))),
        (*decaying, Listed("switch_tolerance", (decaying_tolerance,))),
    ]


def papers_grids(method: str, problem: Problem) -> list[Grid]:
    """The IPPs' grids are the paper's. For SSG it cites Huang and Lin, and prints none."""
    inner_steps = Listed("inner_steps", (100,))
    c1, c2 = Listed("c1", (20.0, 50.0, 100.0, 200.0)), Listed("c2", (0.002, 0.005, 0.01, 0.02))
    grids: dict[str, list[Grid]] = {
        "ssg": _ssg_grids(1e-6, 1e-6),
        "ssg-s": _ssg_grids(1e-5, 1e-3),  # noisy steps overshoot the boundary
        "ipp-ssg": [(Listed("step", (2e-4, 5e-4, 1e-3, 5e-3)), inner_steps)],
        "ipp-conex": [(c1, c2, inner_steps)],
    }
    return grids[method]


def search_for(run: Run, protocol: str, budget: Budget, nudge: float) -> Search | None:
    """The search that completes a run's options. The paper leaves 3S-Econ at its defaults."""
    if protocol == PAPER and run.method.startswith("3s-econ"):
        return None
    instance, steps = run.instance, budget.tuning_steps
    if run.method == "3s-econ-s":
        steps *= _SPIDER_STEPS
    if instance.kind == "np":  # its runs are shorter than the paper's tuning
        steps = min(steps, run.options["max_iter"])
    if instance.name == "np-mnist":
        instance = replace(instance, stride=max(_MNIST_STRIDE, instance.stride))
    options = {"max_iter": steps, "seed": _TUNING_SEED}

    ending = Watch(records=1, also=tail_steps(steps))
    trial = Run(instance, run.method, options, ending)
    if protocol == PAPER:
        return Search(trial, papers_grids, LEAST_OBJECTIVE)
    if run.goals == Goals():
        return Search(trial, equal_grids, LEAST_OBJECTIVE, budget.most_trials)
    # A start of its own, so that a trial's luck is not among the runs that are reported.
    watch = Watch(records=24, give_up_from=steps // 10)
    if run.goals.svio is not None:
        watch = replace(watch, records=12, svios=2, first_svio=100)
    trial = replace(trial, watch=watch, goals=replace(run.goals, objective_steps=None), nudge=nudge)
    return Search(trial, equal_grids, QUICKEST, budget.most_trials)
