"""Ours: the passes that each method needs, under the paper's protocol and with equal effort."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from econ3s.paper_figures.claims import NEEDS_FULL, cost_ratio
from econ3s.paper_figures.protocol import (
    BEST_KNOWN,
    COMPARED,
    EQUAL,
    FAIRNESS,
    PAPER,
    PROTOCOL_COLOURS,
    PROTOCOLS,
    RIVALS,
    Budget,
    PaperTrace,
    Plan,
    fairness_line,
)
from econ3s.studies.intervals import Estimate, cost, estimate
from econ3s.studies.plots import draw_estimates, journal_style, legend_above, panels
from econ3s.studies.sweeps import median
from econ3s.studies.text import Table, method_label, number

CAPTION = (
    "A dot is the median over starts or seeds, and a bar its 95% interval. A triangle marks runs "
    "that were cut short there, so that the cost is higher. The stopping rule is SVio below 1e-3 "
    "for the first four methods, and below 5e-3 for the others. Passes count every call. "
    "With equal effort, a method is tuned for each of the two goals apart."
)
METHODS = (*COMPARED, "auto")
PAIRS = [(ours, rival) for ours, rivals in RIVALS.items() for rival in rivals]
GOALS = {"svio": "to the stopping rule", "objective": "to within 2% of the best known FV"}
RATIOS = {
    ("svio", "paper_passes"): "passes to the stopping rule, paper's count",
    ("svio", "constraint_passes"): "passes to the stopping rule",
    ("svio", "seconds"): "time to the stopping rule",
    ("objective", "constraint_passes"): "passes to within 2%",
}
Runs = Mapping[Any, Sequence[PaperTrace]]


def plan(budget: Budget) -> Plan:
    return {
        (name, protocol, method, goal): fairness_line(budget, name, protocol, method, goal)
        for name in FAIRNESS
        for protocol in PROTOCOLS
        for method in METHODS
        for goal in GOALS
    }


def passes(runs: Sequence[PaperTrace], goal: str) -> Estimate:
    return estimate(cost(trace, goal, "constraint_passes") for trace in runs)


@journal_style()
def draw(traces: Runs) -> Figure:
    figure, axes = panels(4, 2, width=6.0, height=1.45, sharex=True, sharey=True)
    for row, (name, title) in zip(axes, FAIRNESS.items(), strict=True):
        for panel, goal in zip(row, GOALS, strict=True):
            for protocol, shift in ((PAPER, -0.19), (EQUAL, 0.19)):
                found = {
                    place + shift: passes(traces[name, protocol, method, goal], goal)
                    for place, method in enumerate(COMPARED)
                }
                draw_estimates(panel, found, PROTOCOL_COLOURS[protocol], PROTOCOLS[protocol])
            ours = {len(COMPARED): passes(traces[name, PAPER, "auto", goal], goal)}
            draw_estimates(panel, ours, "black", "no tuning")
            panel.axhline(3.5, color="#bbbbbb", linewidth=0.5)
        row[0].set_ylabel(title)
    axes[0, 0].set_yticks(range(len(METHODS)), map(method_label, METHODS))
    axes[0, 0].set_ylim(len(METHODS) - 0.4, -0.7)
    for column, words in zip(axes.T, GOALS.values(), strict=True):
        column[0].set_title(words.capitalize().replace("fv", "FV"))
        column[-1].set_xlabel("data passes (g)")
    legend_above(figure)
    return figure


def _closest_misses(traces: Runs, name: str) -> str:
    parts = []
    for protocol, words in PROTOCOLS.items():
        misses = []
        for method in COMPARED:
            runs = traces[name, protocol, method, "objective"]
            if passes(runs, "objective").median.high == math.inf:
                best = median([trace.least("best_feasible") for trace in runs])
                misses.append(f"{best / BEST_KNOWN[name] - 1:.1%} for {method_label(method)}")
        if misses:
            parts.append(f"{', '.join(misses)} ({words})")
    return "; ".join(parts)


def summary(traces: Runs) -> list[str]:
    """How the FVs compare with the best known, where the rule stops a run and where it ends."""
    lines = []
    for name, title in FAIRNESS.items():
        excess = {}
        for method in COMPARED:
            stopped = [t for t in traces[name, PAPER, method, "svio"] if t.met("svio") is not None]
            if stopped:
                values = [trace["objective"][trace.stop] for trace in stopped]
                excess[method] = median(values) / BEST_KNOWN[name] - 1
        listed = ", ".join(f"{method_label(key)} {share:+z.1%}" for key, share in excess.items())
        if listed:
            lines.append(
                f"{title}: where the paper's protocol stops a run, its FV against the best known "
                f"{BEST_KNOWN[name]:g} is {listed}."
            )
        on_instance = (runs for key, runs in traces.items() if key[0] == name)
        found = [trace.least("best_feasible") for runs in on_instance for trace in runs]
        lowest = min((value for value in found if not math.isnan(value)), default=math.inf)
        if lowest < 0.998 * BEST_KNOWN[name]:
            lines.append(f"{title}: a run found a feasible FV of {number(lowest, 4)}, a new best.")
        if missed := _closest_misses(traces, name):
            lines.append(
                f"{title}: the methods that mostly miss the 2% end with a best feasible FV above "
                f"the best known by {missed}."
            )
    return lines


def _costs(traces: Runs, budget: Budget) -> Table:
    rows = []
    for name, title in FAIRNESS.items():
        for method in METHODS:
            lines = [
                (traces[name, side, method, goal], goal) for goal in GOALS for side in PROTOCOLS
            ]
            cells = [passes(runs, goal).text() for runs, goal in lines]
            repeats = " or ".join(dict.fromkeys(str(len(runs)) for runs, _ in lines))
            rows.append([title, method_label(method), repeats, *cells])
    columns = [f"{goal}, {side}" for goal in ("rule", "within 2%") for side in ("paper's", "equal")]
    note = (
        f"{budget.mark} Passes over the constraints' data, counting every call, to the paper's "
        "stopping rule and to a feasible point within 2% of the best known FV, under the paper's "
        "protocol and with equal effort. Entries are medians of the repeats, with 95% intervals "
        "where there are at least six. The sign > marks runs that were cut short."
    )
    return Table(["instance", "method", "repeats", *columns], rows, note)


def _speed_up(
    ours: Sequence[PaperTrace], theirs: Sequence[PaperTrace], goal: str, column: str
) -> str:
    if not (ours[0].in_full and theirs[0].in_full):
        return NEEDS_FULL
    return cost_ratio(goal, column, ours, theirs).text("×")


def _speed_ups(traces: Runs, budget: Budget, *names: str) -> Table:
    rows = []
    for name in names:
        for ours, rival in PAIRS:
            pair = f"{FAIRNESS[name]}: {method_label(ours)} over {method_label(rival)}"
            for (goal, column), words in RATIOS.items():
                if column == "seconds" and budget.is_reduced:  # a full run's clock would differ
                    continue
                cells = []
                for side in PROTOCOLS:
                    own, theirs = (traces[name, side, method, goal] for method in (ours, rival))
                    cells.append(_speed_up(own, theirs, goal, column))
                if set(cells) != {NEEDS_FULL}:
                    rows.append([pair, words, *cells])
    note = (
        f"{budget.mark} A speed-up is the rival's cost over 3S-Econ's from the same start or seed. "
        "Entries are medians with 95% intervals; unknown means that neither met the goal. Only "
        "pairs that were run at the full budget are listed."
    )
    return Table(["speed-up of", "in", *PROTOCOLS.values()], rows, note)


def for_reading(traces: Runs, budget: Budget) -> list[Table]:
    """The speed-ups come by problem, so that each table fits on a page."""
    problems = ("roc-a9a", "roc-compas"), ("parity-a9a", "parity-compas")
    speed_ups = (_speed_ups(traces, budget, *names) for names in problems)
    return [_costs(traces, budget), *(table for table in speed_ups if table.rows)]


def for_programs(traces: Runs, budget: Budget) -> Table:
    """One row for each goal of each run: what it had spent on meeting it, or else in all."""
    columns = ("iteration", "constraint_passes", "paper_passes", "seconds")
    rows = []
    for key, runs in traces.items():
        goal = key[-1]
        for seed, trace in enumerate(runs):
            spent = (cost(trace, goal, column).low for column in columns)
            cells = ("" if math.isnan(value) else repr(value) for value in spent)
            rows.append([budget.name, *key, str(seed), str(trace.met(goal) is not None), *cells])
    return Table(
        ["budget", "instance", "protocol", "method", "goal", "seed", "met", *columns], rows
    )


if __name__ == "__main__":
    from econ3s.paper_figures.command import run_script

    run_script("protocols")
