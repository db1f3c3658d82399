"""The runs of the comparisons. The table and the figures share them."""

import math
from dataclasses import replace
from typing import Any

from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.paper_figures.protocol._known import BEST_KNOWN
from econ3s.paper_figures.protocol._names import DETERMINISTIC, EQUAL, PAPER
from econ3s.paper_figures.protocol._tuning import search_for
from econ3s.studies.intervals import FEWEST_REPEATS
from econ3s.studies.sweeps import Data, Goals, Instance, Run, Trace, Watch
from econ3s.studies.tuning import TARGET_GAP, Line

Plan = dict[tuple[Any, ...], Line]  # the comparisons' keys begin with instance, protocol and method

# A hundredth of the SVio threshold, yet enough to change where SSG switches.
NUDGE = 1e-5
# Problem 3 starts on its constraints' boundary, where a violation near ν throws 3S-Econ far off.
IMAGE_NUDGE = 1e-10
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples spread any number of phases evenly


class PaperTrace(Trace):
    """A trace with the column ``paper_passes``: DP(g) as the paper's table counts it.

    `in_full` says that the full budget makes the very same runs for this line.
    """

    def __init__(self, data: Data, in_full: bool) -> None:
        super().__init__(data)
        self.in_full = in_full
        self.columns["paper_passes"] = {
            "3s-econ-s": self["drawn"] / data["rows"][1],
            "ssg-s": self["constraint_passes"],
            "auto": self["iteration"] * math.nan,
        }.get(self.method, 2 * self["iteration"])

    @property
    def stop(self) -> int:
        """The record at which the paper would have stopped the run. auto stops by itself."""
        met = None if self.method == "auto" else self.met("svio")
        return -1 if met is None else met


def repeats(run: Run, count: int, nudge: float = NUDGE) -> list[Run]:
    """The run itself with seed 0, and others with further seeds or from nudged starts."""
    return [
        replace(
            run,
            options=run.options | {"seed": seed},
            watch=replace(run.watch, phase=seed * _GOLDEN_RATIO % 1),
            nudge=nudge if seed and run.method in DETERMINISTIC else 0.0,
        )
        for seed in range(count)
    ]


def _goals(name: str, method: str, objective_steps: int | None = None) -> Goals:
    """The paper's stopping rule, and ours: a feasible point near the best known."""
    threshold = 1e-3 if method in DETERMINISTIC else 5e-3
    return Goals(threshold, (1 + TARGET_GAP) * BEST_KNOWN[name], objective_steps)


def auto_line(
    budget: Budget, instance: Instance, seeds: int, watch: Watch, goals: Goals | None = None
) -> Line:
    """Our method stops by its own rule, and is judged at the point that it would return."""
    options = {"max_iter": budget.most_auto_steps}
    run = Run(instance, "auto", options, replace(watch, answer=True), goals or Goals())
    return Line(repeats(run, seeds))


def fairness_line(
    budget: Budget, name: str, protocol: str, method: str, goal: str = "svio"
) -> Line:
    """Runs on Problem 1 or 2 that end at their goals, or at their limit.

    With equal effort a method is tuned for `goal`, and its runs have no other. The paper's protocol
    has one setting for a method, and its runs have both goals.
    """
    budget = budget.of_line(name, protocol, method)
    instance, watch = budget.instance(name), Watch(budget.records, budget.svios, first_svio=100)
    if method not in DETERMINISTIC:  # seeds differ by far more than the gap between two records
        watch = replace(watch, records=budget.records // 2)
    if method == "auto":
        watch, seeds = replace(watch, first_svio=10), min(budget.seeds, FEWEST_REPEATS)
        return auto_line(budget, instance, seeds, watch, _goals(name, method))

    # The paper charges a deterministic step two passes, and one of SSG-S a little over one.
    cap = budget.passes[instance.kind]
    steps, papers_limits = {
        "ssg-s": (budget.steps[name], {"max_iter": cap, "max_passes": cap}),
        "3s-econ-s": (budget.spider_steps, {"max_iter": budget.most_spider_steps}),
    }.get(method, (budget.steps[name], {"max_iter": cap // 2}))
    count = budget.starts[name] if method in DETERMINISTIC else budget.seeds
    # SSG-S has cheaper steps, and its time to the stopping rule has a long tail.
    limit = 3 * steps if method == "ssg-s" else steps
    run = Run(instance, method, {"max_iter": limit}, watch, _goals(name, method, steps))
    if protocol == EQUAL and goal == "svio":
        run = replace(run, goals=Goals(svio=run.goals.svio))
    elif protocol == EQUAL:
        run = replace(run, watch=replace(watch, svios=0), goals=replace(run.goals, svio=None))
        count = min(count, FEWEST_REPEATS)

    first, *others = repeats(run, count)
    if protocol == PAPER:
        first = replace(first, options=first.options | papers_limits)
        if method in DETERMINISTIC:  # its SVio is drawn
            first = replace(first, watch=replace(first.watch, first_svio=1))
    return Line([first, *others], search_for(run, protocol, budget, NUDGE))


def image_line(budget: Budget, protocol: str, method: str) -> Line:
    """Runs on Problem 3, each of about the same time."""
    instance = budget.instance(budget.images)
    # Here a record or an SVio costs as much as hundreds of stochastic steps.
    watch = Watch(records=12, svios=min(3, budget.svios), first_svio=10)
    if method == "auto":
        return auto_line(budget, instance, 1, watch)
    if method == "3s-econ-s":
        watch = replace(watch, records=6, first_svio=100)
    run = Run(instance, method, {"max_iter": budget.image_steps[method]}, watch, keep_points=False)
    runs = repeats(run, budget.image_starts, IMAGE_NUDGE)
    return Line(runs, search_for(run, protocol, budget, IMAGE_NUDGE))
