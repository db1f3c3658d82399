"""Figure 1: 3S-Econ-D on Problem 1 with a9a, over the penalty β and the smoothing ν."""

import numpy as np
from matplotlib.figure import Figure

from econ3s.paper_figures.protocol import Budget, Plan, repeats
from econ3s.studies.plots import draw_row, journal_style, panels, series_style
from econ3s.studies.sweeps import Run, Traces, Watch
from econ3s.studies.tuning import Line

CAPTION = "Top: ν = 1e-5. Bottom: β = 10. Lines are medians over nearby starts."
VALUES = {"beta": (1.0, 10.0, 100.0, 1000.0), "nu": (1e-5, 1e-4, 1e-3, 1e-2)}
DEFAULTS = {"beta": 10.0, "nu": 1e-5}


def plan(budget: Budget) -> Plan:
    steps, instance = budget.sweep_steps, budget.instance("roc-a9a")
    # A hundred steps in a row at the end, as spaced records could miss one phase of a cycle.
    watch = Watch(budget.records, budget.sweep_svios, also=tuple(range(steps - 100, steps)))
    lines: Plan = {}
    for name, values in VALUES.items():
        for value in values:
            run = Run(instance, "3s-econ-d", DEFAULTS | {name: value, "max_iter": steps}, watch)
            lines[name, value] = Line(repeats(run, budget.sweep_starts))
    return lines


def _typeset(value: float) -> str:
    return f"{value:g}" if value >= 1 else f"10^{{{np.log10(value):.0f}}}"


@journal_style()
def draw(traces: Traces) -> Figure:
    figure, axes = panels(2, 3, height=1.9)
    for row, (name, values) in zip(axes, VALUES.items(), strict=True):
        labels = [rf"$\{name} = {_typeset(value)}$" for value in values]
        lines = [
            (traces[name, value], series_style(place) | {"label": labels[place]})
            for place, value in enumerate(values)
        ]
        draw_row(row, lines, "iteration")
        handles = row[0].get_legend_handles_labels()
        row[-1].legend(*handles, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=2)
    return figure


if __name__ == "__main__":
    from econ3s.paper_figures.command import run_script

    run_script("beta_nu")
