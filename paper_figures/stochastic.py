"""Figure 3: 3S-Econ-D against 3S-Econ-S, and our auto, by passes over the constraints' data."""

from matplotlib.figure import Figure

from econ3s.paper_figures.protocol import FAIRNESS, PAPER, Budget, Plan, fairness_line
from econ3s.studies.plots import draw_panel, journal_style, legend_above, method_style, panels
from econ3s.studies.sweeps import Traces

CAPTION = (
    "The paper's defaults. Passes count every constraint value and subgradient, both points of a "
    "SPIDER difference included. auto is drawn at the point that it would return."
)
METHODS = ("3s-econ-d", "3s-econ-s", "auto")


def plan(budget: Budget) -> Plan:
    return {
        (name, PAPER, method): fairness_line(budget, name, PAPER, method)
        for name in FAIRNESS
        for method in METHODS
    }


@journal_style()
def draw(traces: Traces) -> Figure:
    figure, axes = panels(2, 4, height=1.8)
    for column, (name, title) in zip(axes.T, FAIRNESS.items(), strict=True):
        lines = [(traces[name, PAPER, method], method_style(method)) for method in METHODS]
        draw_panel(column[0], lines, "constraint_passes", "objective")
        draw_panel(column[1], lines, "constraint_passes", "violation")
        column[0].set_title(title)
    for panel in axes[:, 1:].flat:
        panel.set_ylabel("")
    legend_above(figure)
    return figure


if __name__ == "__main__":
    from econ3s.paper_figures.command import run_script

    run_script("stochastic")
