"""Figure 2: the four deterministic methods on Problems 1 and 2, with a9a and COMPAS."""

from matplotlib.figure import Figure

from econ3s.paper_figures.protocol import (
    DETERMINISTIC,
    FAIRNESS,
    PAPER,
    Budget,
    Plan,
    fairness_line,
)
from econ3s.studies.plots import draw_row, journal_style, legend_above, method_style, panels
from econ3s.studies.sweeps import Traces

CAPTION = (
    "These are the table's runs, under the paper's protocol. An SVio line ends where it falls "
    "below 1e-3 or the budget runs out. The IPPs are shown at their outer iterates, and their "
    "iterations are inner steps."
)


def plan(budget: Budget) -> Plan:
    return {
        (name, PAPER, method): fairness_line(budget, name, PAPER, method).first_only()
        for name in FAIRNESS
        for method in DETERMINISTIC
    }


@journal_style()
def draw(traces: Traces) -> Figure:
    figure, axes = panels(4, 3, height=1.8)
    for row, (name, title) in zip(axes, FAIRNESS.items(), strict=True):
        lines = [(traces[name, PAPER, method], method_style(method)) for method in DETERMINISTIC]
        draw_row(row, lines, "iteration")
        row[1].set_title(title)
    legend_above(figure)
    return figure


if __name__ == "__main__":
    from econ3s.paper_figures.command import run_script

    run_script("deterministic")
