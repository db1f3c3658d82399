"""The plot of `econ3s solve --plot`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from econ3s.algorithms import Result
from econ3s.studies.plots import (
    journal_style,
    legend_above,
    log_axis_with_zero,
    method_style,
    panels,
    save,
)
from econ3s.studies.text import plot_text


@journal_style()
def plot_convergence(result: Result, path: Path) -> Figure:
    """FV and CVio against the steps, and SVio if the run measured it."""
    history, style = result.history, method_style(result.method)
    steps, measured = history["iteration"], np.isfinite(history["measure"])
    figure, (axes,) = panels(1, 3 if measured.any() else 2, height=2.3)

    axes[0].plot(steps, history["objective"], **style)
    if result.violation <= result.options["tolerance"]:
        label = "returned point"
        axes[0].axhline(result.objective, color="#888888", linewidth=0.8, ls=":", label=label)
    axes[1].plot(steps, history["violation"], **style)
    log_axis_with_zero(axes[1])
    if measured.any():
        axes[2].plot(steps[measured], history["measure"][measured], marker="o", **style)
        log_axis_with_zero(axes[2])
    for panel, quantity in zip(axes, ("FV", "CVio", "SVio"), strict=False):
        panel.set_xscale("symlog", linthresh=1, linscale=0.3)
        panel.set(xlim=(0, max(result.iterations, 1)), xlabel="step", ylabel=quantity)
    axes[0].set_title(plot_text(result.problem), loc="left")
    legend_above(figure)
    save(figure, path)
    return figure
