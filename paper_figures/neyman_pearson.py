"""Figure 4: Problem 3, Neyman-Pearson classification, against CPU time."""

from matplotlib.figure import Figure

from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.paper_figures.protocol._runs import BASELINES, TUNED, Plan, seeded_runs
from econ3s.studies.plots import draw_row, journal_style, legend_above, method_style, panels
from econ3s.studies.sweeps import Traces

CAPTION = (
    "CPU time is the time spent solving, on one thread. The paper's β = 10 is far above this "
    "problem's multipliers, so tuned runs stand beside the default ones. SVio is drawn only where "
    "its subproblem has a feasible point."
)
LINES = (*BASELINES, "3s-econ-d", "3s-econ-d" + TUNED, "3s-econ-s", "3s-econ-s" + TUNED, "auto")


def plan(budget: Budget) -> Plan:
    instance = budget.instance(budget.images)
    return {
        (instance.name, line): seeded_runs(
            budget,
            instance,
            line,
            max_iter=budget.image_spider_steps if "3s-econ-s" in line else budget.image_steps,
        )
        for line in LINES
    }


@journal_style()
def draw(traces: Traces) -> Figure:
    figure, axes = panels(1, 3, height=2.5)
    lines = [(seeds, method_style(str(line))) for (_, line), seeds in traces.items()]
    draw_row(axes[0], lines, "seconds")
    data = "MNIST" if ("np-mnist", "auto") in traces else "8 × 8 digits"
    axes[0, 1].set_title(f"Problem 3, {data}")
    legend_above(figure)
    return figure


if __name__ == "__main__":
    from econ3s.paper_figures.command._command import run_script

    run_script("neyman_pearson")
