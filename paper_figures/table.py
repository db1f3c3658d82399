"""The paper's table: one run of each of its six methods, and of our auto, on Problems 1 and 2."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from econ3s.paper_figures.protocol import (
    COMPARED,
    FAIRNESS,
    PAPER,
    PRINTED,
    Budget,
    PaperTrace,
    Plan,
    fairness_line,
)
from econ3s.studies.text import Table, method_label, number

METHODS = (*COMPARED, "auto")
MEASURES = {
    "iteration": "iterations",
    "objective_passes": "DP(f)",
    "constraint_passes": "DP(g)",
    "paper_passes": "DP(g), paper's count",
    "seconds": "time (s)",
    "objective": "FV",
    "violation": "CVio",
    "measure": "SVio",
    "best_feasible": "best feasible FV",
}
Runs = Mapping[Any, Sequence[PaperTrace]]


def plan(budget: Budget) -> Plan:
    return {
        (name, PAPER, method): fairness_line(budget, name, PAPER, method).first_only()
        for name in FAIRNESS
        for method in METHODS
    }


def _cells(traces: Runs) -> Iterator[tuple[str, str, str, float, float]]:
    """The instance, the method, the measure, our value and the paper's."""
    for (name, _, method), (trace,) in traces.items():
        for column in MEASURES:
            printed = PRINTED.get((name, method), {}).get(column, math.nan)
            yield name, method, column, float(trace[column][trace.stop]), printed


def for_reading(traces: Runs, budget: Budget) -> list[Table]:
    """One column a method, as in the paper."""
    text = {}
    for name, method, column, ours, printed in _cells(traces):
        beside = "" if math.isnan(printed) else f" ({number(printed)})"
        digits = 4 if column in ("objective", "best_feasible") else 3
        text[name, method, column] = number(ours, digits) + beside
    rows = [
        [title, label, *(text[name, method, column] for method in METHODS)]
        for name, title in FAIRNESS.items()
        for column, label in MEASURES.items()
    ]
    note = (
        f"{budget.mark} The paper's protocol, with its figures in parentheses; its times are from "
        "other hardware. Each entry is one run, from the paper's start or with seed 0, so take "
        "ratios from the table of repeats. A run stops once SVio is below 1e-3 (deterministic) or "
        "5e-3 (stochastic), or at its cap; auto stops by its own rule. FV, CVio and SVio are at "
        "the last iterate, and for auto at its answer. A dash marks an undefined value."
    )
    return [Table(["instance", "measure", *map(method_label, METHODS)], rows, note)]


def for_programs(traces: Runs, budget: Budget) -> Table:
    """One row a number, unrounded."""
    rows = []
    for name, method, column, *pair in _cells(traces):
        values = ("" if math.isnan(value) else repr(value) for value in pair)
        rows.append([budget.name, name, method, MEASURES[column], *values])
    return Table(["budget", "instance", "method", "measure", "ours", "paper"], rows)


if __name__ == "__main__":
    from econ3s.paper_figures.command import run_script

    run_script("table")
