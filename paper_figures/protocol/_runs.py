"""The runs that the paper prescribes. The table and the figures share them."""

import math
from collections.abc import Iterable
from typing import Any

from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.studies.sweeps import Instance, Run, Trace

Plan = dict[tuple[str, str | float], list[Run]]  # by panel and line; one run a seed

FAIRNESS = {
    "roc-a9a": "Problem 1, a9a",
    "roc-compas": "Problem 1, COMPAS",
    "parity-a9a": "Problem 2, a9a",
    "parity-compas": "Problem 2, COMPAS",
}
BASELINES = ("ssg", "ipp-ssg", "ipp-conex")
STOCHASTIC = ("ssg-s", "3s-econ-s", "auto")
# A line is a method, or one of the paper's own with this suffix: β and the step are then tuned.
TUNED = "-tuned"
# Its multiplier is above the paper's β = 10, so a tuned run stands beside the default one.
DEFAULTS_FAIL = ("roc-compas",)
INNER_STEPS = 100  # the IPPs' default
_LONGEST_RUN = 10**8


def svio_threshold(line: str) -> float:
    """The paper's stopping rule."""
    return 5e-3 if line.removesuffix(TUNED) in STOCHASTIC else 1e-3


def met_rule(seeds: list[Trace]) -> int:
    """How many of the runs ended below the paper's threshold on SVio."""
    return sum(bool(trace["measure"][-1] < svio_threshold(trace.method)) for trace in seeds)


def outputs_near(method: str, iterations: Iterable[float]) -> tuple[int, ...]:
    """The nearest iterations at which a method has an output. An IPP's are its outer iterates."""
    unit = INNER_STEPS if method.startswith("ipp") else 1
    return tuple(sorted({unit * max(1, round(step / unit)) for step in iterations}))


def spaced(method: str, steps: int, per_decade: int) -> tuple[int, ...]:
    """Geometrically spaced iterations with an output, up to `steps`."""
    count = math.ceil(per_decade * math.log10(steps))
    return outputs_near(method, (10 ** (i / per_decade) for i in range(count)))


def seeded_runs(
    budget: Budget, instance: Instance, line: str, svio: bool = True, **options: Any
) -> list[Run]:
    """The runs of one line: baselines tuned, and a stochastic method once for each seed."""
    method = line.removesuffix(TUNED)
    tuned = line.endswith(TUNED) or method in (*BASELINES, "ssg-s")
    if ours := method == "auto":  # it stops by its own rule, and is judged at its answer
        options = {"max_iter": budget.most_auto_steps}
    steps = options["max_iter"] or _LONGEST_RUN
    # On images, a record or an SVio costs as much as many stochastic steps.
    records, svios = (
        (15, min(6, budget.svio_per_decade))
        if instance.kind == "np"
        else (40, budget.svio_per_decade)
    )
    options = {"record_every": spaced(method, steps, records)} | options
    svio_at = spaced(method, steps, svios) if svio else ()
    return [
        Run(instance, method, options | {"seed": seed}, svio_at, ours, tuned)
        for seed in (budget.seeds if method in STOCHASTIC else budget.seeds[:1])
    ]


def table_runs(budget: Budget, name: str, line: str) -> list[Run]:
    """Runs that end at the paper's stopping rule or at its cap on data passes."""
    instance = budget.instance(name)
    cap = budget.passes[instance.kind]
    # The paper charges a deterministic step two passes.
    limits = {
        "ssg-s": {"max_iter": cap, "max_passes": cap},
        "3s-econ-s": {"max_iter": budget.most_spider_steps},
    }.get(line, {"max_iter": cap // 2})
    svio = line != "auto"
    return seeded_runs(budget, instance, line, svio, measure_tol=svio_threshold(line), **limits)


def deterministic_lines(name: str) -> list[str]:
    return [*BASELINES, "3s-econ-d", *(["3s-econ-d" + TUNED] if name in DEFAULTS_FAIL else [])]
