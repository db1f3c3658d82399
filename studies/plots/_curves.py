"""Draws runs as curves."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator
from matplotlib.transforms import offset_copy
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from econ3s.studies.plots._style import log_axis_with_zero
from econ3s.studies.sweeps import Trace, band

QUANTITIES = ("objective", "violation", "measure")
AXIS_LABELS = {
    "objective": "FV",
    "violation": "CVio",
    "measure": "SVio",
    "best_feasible": "best feasible FV",
    "least_measure": "least SVio",
    "iteration": "iteration",
    "constraint_passes": "data passes (g)",
    "seconds": "time on one core (s)",
}
_LEAST_VIOLATION = 1e-7  # the axis is linear below it
Line = tuple[Sequence[Trace], dict[str, Any]]  # the repeats, and the keywords of their style


def _draw_curve(axes: Axes, grid: np.ndarray, values: np.ndarray, style: dict[str, Any]) -> None:
    finite = values[np.isfinite(values)]
    if finite.size and np.abs(np.diff(finite)).sum() > 10 * np.ptp(finite):
        style = style | {"linewidth": 0.6, "zorder": 1.5}  # a wild curve must not hide the others
    if grid.size < 4:
        style = style | {"marker": "o"}
    axes.plot(grid, values, **style)
    axes.plot(grid[-1:], values[-1:], "o", color=style["color"])


def _draw_dots(axes: Axes, grid: np.ndarray, values: np.ndarray, colour: Any, place: int) -> None:
    """Iterates hop on and off the boundary, and joining them would ink the whole panel."""
    dots: dict[str, Any] = {"color": colour, "markersize": 1.7, "markeredgewidth": 0}
    zero = values == 0
    axes.plot(grid[~zero], values[~zero], "o", **dots)
    # Each line's zeros get a row of their own under the tick, where they hide no others.
    lowered = offset_copy(axes.transData, cast(Figure, axes.figure), y=-1.5 * place, units="points")
    axes.plot(grid[zero], values[zero], "o", transform=lowered, **dots)


def draw_panel(
    axes: Axes, lines: Sequence[Line], x: str, y: str, *, spread: bool = True, log: bool = False
) -> None:
    """Each line's median against x, with a dot where it ends.

    `spread` shades the range of the repeats. `log` makes an objective's axis logarithmic.
    """
    axes.set(xscale="log", xlabel=AXIS_LABELS[x], ylabel=AXIS_LABELS[y])
    for place, (traces, style) in enumerate(lines):
        grid, (low, middle, high) = band(traces, x, y)
        axes.update_datalim(np.column_stack([grid, middle]))
        if y == "violation":
            _draw_dots(axes, grid, middle, style["color"], place)
            low, high = minimum_filter1d(low, 7), maximum_filter1d(high, 7)
        else:
            _draw_curve(axes, grid, middle, style)
        if y == "measure":  # a lone value between two gaps has no line
            axes.plot(grid, middle, ".", color=style["color"], markersize=2)
        if spread and len(traces) > 1:
            alpha = 0.07 if y == "violation" else 0.15
            axes.fill_between(grid, low, high, color=style["color"], alpha=alpha, linewidth=0)
    if y == "violation":
        log_axis_with_zero(axes, _LEAST_VIOLATION)
        axes.set_ylim(bottom=-_LEAST_VIOLATION)
    elif (log or y == "measure") and np.isfinite(axes.dataLim.ymax):
        axes.set_yscale("log")
        if axes.dataLim.ymax < 100 * axes.dataLim.ymin:
            svio = y.endswith("measure")
            ticks = LogFormatterSciNotation(minor_thresholds=(9, 9)) if svio else "{x:g}"
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if svio else (1, 2, 5)))
            axes.yaxis.set_major_formatter(ticks)
    axes.minorticks_off()


def draw_row(row: np.ndarray, lines: Sequence[Line], x: str) -> None:
    """FV, CVio and SVio, side by side."""
    for axes, y in zip(row, QUANTITIES, strict=True):
        draw_panel(axes, lines, x, y)
