"""Figure 4: Problem 3, Neyman-Pearson classification, against CPU time."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from econ3s.paper_figures.protocol import (
    DETERMINISTIC,
    PROTOCOL_COLOURS,
    PROTOCOLS,
    Budget,
    Plan,
    image_line,
)
from econ3s.studies.plots import draw_panel, journal_style, legend_above, method_style
from econ3s.studies.sweeps import Traces
from econ3s.studies.text import method_label

CAPTION = (
    "Above: the best values so far, as medians over starts or seeds. Below: each method's own "
    "iterates in its first run, which show the cycles that a best value hides. auto is drawn at "
    "the point that it would return, and the IPPs after each inner loop. "
    "Time is that of solving, on one thread."
)
METHODS = (*DETERMINISTIC, "3s-econ-s", "auto")


def plan(budget: Budget) -> Plan:
    return {
        (budget.images, protocol, method): image_line(budget, protocol, method)
        for protocol in PROTOCOLS
        for method in METHODS
    }


def _draw_best_so_far(part: SubFigure, traces: Traces, name: str) -> None:
    axes = np.asarray(part.subplots(2, 2, sharex=True, sharey="row"))
    for column, (protocol, words) in zip(axes.T, PROTOCOLS.items(), strict=True):
        lines = [(traces[name, protocol, method], method_style(method)) for method in METHODS]
        for panel, quantity in zip(column, ("best_feasible", "least_measure"), strict=True):
            draw_panel(panel, lines, "seconds", quantity, spread=False, log=True)
            panel.label_outer()
        data = "MNIST" if name == "np-mnist" else "8 × 8 digits"
        column[0].set_title(f"Problem 3, {data}: {words}")
    legend_above(part, columns=len(METHODS))


def _draw_iterates(part: SubFigure, traces: Traces, name: str) -> None:
    axes = np.asarray(part.subplots(2, len(METHODS), sharex=True, sharey="row"))
    for column, method in zip(axes.T, METHODS, strict=True):
        lines = [
            (traces[name, side, method][:1], {"color": PROTOCOL_COLOURS[side], "label": words})
            for side, words in PROTOCOLS.items()
        ]
        if method == "auto":
            lines = [(lines[0][0], {"color": "black", "label": "no tuning"})]
        for panel, quantity in zip(column, ("objective", "violation"), strict=True):
            draw_panel(panel, lines, "seconds", quantity, log=True)
            panel.set_xlabel("time (s)")
            panel.label_outer()
        column[0].set_title(method_label(method))
    legend_above(part)


@journal_style()
def draw(traces: Traces) -> Figure:
    name = next(iter(traces))[0]
    figure = Figure(figsize=(7.2, 7.0), layout="constrained")
    above, below = np.asarray(figure.subfigures(2, 1, height_ratios=(4, 2.8)))
    _draw_best_so_far(above, traces, name)
    _draw_iterates(below, traces, name)
    return figure


if __name__ == "__main__":
    from econ3s.paper_figures.command import run_script

    run_script("neyman_pearson")
