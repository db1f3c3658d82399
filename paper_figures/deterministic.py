"""Figure 2: the four deterministic methods on Problems 1 and 2, with a9a and COMPAS."""

from matplotlib.figure import Figure

from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.paper_figures.protocol._runs import FAIRNESS, Plan, deterministic_lines, table_runs
from econ3s.studies.plots import draw_row, journal_style, legend_above, method_style, panels
from econ3s.studies.sweeps import Traces

CAPTION = (
    "These are the table's runs: a line ends where SVio falls below 1e-3 or the budget runs out. "
    "The IPPs are shown at their outer iterates, and their iterations are inner steps."
)


def plan(budget: Budget) -> Plan:
    return {
        (name, line): table_runs(budget, name, line)
        for name in FAIRNESS
        for line in deterministic_lines(name)
    }


@journal_style()
def draw(traces: Traces) -> Figure:
    figure, axes = panels(4, 3, height=1.8)
    for row, (name, title) in zip(axes, FAIRNESS.items(), strict=True):
        lines = [(traces[name, line], method_style(line)) for line in deterministic_lines(name)]
        draw_row(row, lines, "iteration")
        row[1].set_title(title)
    legend_above(figure, columns=5)
    return figure


if __name__ == "__main__":
    from econ3s.paper_figures.command._command import run_script

    run_script("deterministic")
