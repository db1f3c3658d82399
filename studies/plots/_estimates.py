"""Draws estimates as dots with their intervals."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from econ3s.studies.intervals import Estimate


def draw_estimates(axes: Axes, by_row: Mapping[Any, Estimate], colour: str, label: str) -> None:
    """On a logarithmic x axis. An open triangle marks a bound from below."""
    axes.set_xscale("log")
    axes.plot([], [], "o-", color=colour, label=label)
    open_end: dict[str, Any] = {"color": colour, "markerfacecolor": "white", "markeredgewidth": 0.7}
    for row, found in by_row.items():
        middle, low, high = found.median.low, found.interval.low, found.interval.high
        if low > 0:
            reach = high if high < math.inf else middle
            axes.plot([low, reach], [row, row], color=colour)
            if high == math.inf and found.median.high < math.inf:
                axes.plot(1.3 * reach, row, ">", markersize=2.5, **open_end)
        if found.median.high < math.inf:
            axes.plot(middle, row, "o", color=colour, markersize=3.5)
        else:
            axes.plot(middle, row, ">", markersize=4, **open_end)
    axes.minorticks_off()
    axes.grid(False, axis="y")
