"""The paper's table: six methods, and our auto, on Problems 1 and 2."""

import math
from collections.abc import Iterator

from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.paper_figures.protocol._printed import PRINTED
from econ3s.paper_figures.protocol._runs import (
    FAIRNESS,
    STOCHASTIC,
    Plan,
    deterministic_lines,
    met_rule,
    table_runs,
)
from econ3s.studies.sweeps import Traces, final
from econ3s.studies.text import Table, method_label, number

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


def plan(budget: Budget) -> Plan:
    return {
        (name, line): table_runs(budget, name, line)
        for name in FAIRNESS
        for line in (*deterministic_lines(name), *STOCHASTIC)
    }


def _cells(traces: Traces) -> Iterator[tuple[str, str, str, float, float]]:
    """The instance, the line, the measure, our value and the paper's."""
    for (name, line), seeds in traces.items():
        for column in MEASURES:
            printed = PRINTED.get((name, str(line)), {}).get(column, math.nan)
            yield name, str(line), column, final(seeds, column), printed


def for_reading(traces: Traces, budget: Budget) -> Table:
    """One column a method, as in the paper."""
    lines = list(dict.fromkeys(str(line) for _, line in traces))
    lines.sort(key=lambda line: line in STOCHASTIC)
    text = {}
    for name, line, column, ours, printed in _cells(traces):
        beside = "" if math.isnan(printed) else f" ({number(printed)})"
        digits = 4 if column in ("objective", "best_feasible") else 3
        text[name, line, column] = number(ours, digits) + beside
        text[name, line, "met"] = f"{met_rule(traces[name, line])}/{len(traces[name, line])}"
    rows = [
        [title, label, *(text.get((name, line, column), "") for line in lines)]
        for name, title in FAIRNESS.items()
        for column, label in (MEASURES | {"met": "runs below the SVio threshold"}).items()
    ]
    note = (
        f"{budget.mark} The paper's figures are in parentheses; its times are from other hardware. "
        "A run stops once SVio is below 1e-3 (deterministic) or 5e-3 (stochastic), or at "
        f"{budget.passes['roc']:,} (Problem 1) or {budget.passes['parity']:,} (Problem 2) passes "
        f"by the paper's count; 3S-Econ-S at {budget.most_spider_steps:,} steps, and auto by its "
        f"own rule. Stochastic entries are medians of {len(budget.seeds)} seeds. FV, CVio and SVio "
        "are at the last iterate, and for auto at its answer. A dash marks an undefined value."
    )
    return Table(["instance", "measure", *map(method_label, lines)], rows, note)


def for_programs(traces: Traces, budget: Budget) -> Table:
    """One row a number, unrounded."""
    rows = [
        [
            budget.name,
            name,
            line,
            MEASURES[column],
            *("" if math.isnan(v) else repr(v) for v in pair),
        ]
        for name, line, column, *pair in _cells(traces)
    ]
    return Table(["budget", "instance", "method", "measure", "ours", "paper"], rows)


if __name__ == "__main__":
    from econ3s.paper_figures.command._command import run_script

    run_script("table")
