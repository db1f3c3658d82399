"""Figure 3: 3S-Econ-D against 3S-Econ-S, and our auto, by passes over the constraints' data."""

from matplotlib.figure import Figure

from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.paper_figures.protocol._runs import FAIRNESS, Plan, seeded_runs, table_runs
from econ3s.studies.plots import draw_panel, journal_style, legend_above, method_style, panels
from econ3s.studies.sweeps import Traces

CAPTION = (
    "Passes count every constraint value and subgradient, both points of a SPIDER difference "
    "included. auto's last point is the one it returns."
)


def plan(budget: Budget) -> Plan:
    runs: Plan = {}
    for name in FAIRNESS:
        runs[name, "3s-econ-d"] = table_runs(budget, name, "3s-econ-d")
        runs[name, "3s-econ-s"] = seeded_runs(
            budget, budget.instance(name), "3s-econ-s", False, max_iter=budget.plotted_spider_steps
        )
        runs[name, "auto"] = table_runs(budget, name, "auto")
    return runs


@journal_style()
def draw(traces: Traces) -> Figure:
    figure, axes = panels(2, 4, height=1.8)
    for column, (name, title) in zip(axes.T, FAIRNESS.items(), strict=True):
        lines = [(seeds, method_style(str(key[1]))) for key, seeds in traces.items() if name in key]
        draw_panel(column[0], lines, "constraint_passes", "objective")
        draw_panel(column[1], lines, "constraint_passes", "violation")
        column[0].set_title(title)
    for panel in axes[:, 1:].flat:
        panel.set_ylabel("")
    legend_above(figure)
    return figure


if __name__ == "__main__":
    from econ3s.paper_figures.command._command import run_script

    run_script("stochastic")
