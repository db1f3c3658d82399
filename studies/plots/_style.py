"""The look of every plot: one style a method, axes that can show zero, and saving.

Draw inside ``journal_style``, as a decorator or a ``with`` block::

    @journal_style()
    def draw(result):
        figure, axes = panels(1, 2)
        axes[0, 0].plot(steps, values, **method_style(result.method))
        axes[0, 1].plot(steps, violations, **method_style(result.method))
        log_axis_with_zero(axes[0, 1])
        legend_above(figure)
        save_png_and_pdf(figure, "convergence")
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from econ3s.kernels.host import atomic_write
from econ3s.studies.text._escaping import method_label, plot_text

# Okabe and Ito's colour-blind-safe palette. Dashes tell the lines apart in greyscale too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", (0, (5, 1.2)), (0, (3, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1)), (0, (2, 3)), "-")
_METHODS = ("3s-econ-d", "3s-econ-s", "ssg", "ipp-ssg", "ipp-conex", "ssg-s", "auto")

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.usetex": False,
    "text.parse_math": True,
}


@contextmanager
def journal_style() -> Iterator[None]:
    """Apply the project's style, and leave the caller's Matplotlib settings as they were."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def series_style(index: int) -> dict[str, Any]:
    """Colour and dashes for the lines of a sweep."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def method_style(method: str) -> dict[str, Any]:
    """Label, colour and dashes of a method, as keywords of ``Axes.plot``."""
    look = series_style(_METHODS.index(method)) if method in _METHODS else {"color": "#666666"}
    return {"label": plot_text(method_label(method)), **look}


def panels(
    rows: int = 1, columns: int = 1, *, width: float = 7.2, height: float = 2.1, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure `width` inches wide and its 2-D array of axes, each row `height` inches high.

    It bypasses pyplot, so it needs no display and no closing.
    """
    figure = Figure(figsize=(width, rows * height + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def log_axis_with_zero(axes: Axes, floor: float = 1e-7) -> None:
    """Make the y axis logarithmic above `floor`, a power of ten, and linear down to a tick at 0.

    Call it after plotting. The linear strip is shaded.
    """
    tops = [panel.dataLim.ymax for panel in axes.get_shared_y_axes().get_siblings(axes)]
    highest = max(filter(math.isfinite, tops), default=0.0)
    low = round(math.log10(floor))
    high = math.ceil(math.log10(min(max(highest, 100 * floor), 1e300)))
    powers = range(low, high + 1, math.ceil((high - low + 1) / 6))
    axes.set_yscale("symlog", linthresh=floor, linscale=0.15 * (high - low))
    axes.set_ylim(-0.3 * floor, 1.5 * 10.0**high)
    axes.set_yticks([0, *(10.0**p for p in powers)], ["0", *(f"$10^{{{p}}}$" for p in powers)])
    axes.set_yticks([], minor=True)
    axes.axhspan(-floor, floor, color="#f2f2f2", linewidth=0, zorder=0)


def legend_above(figure: Figure | SubFigure, columns: int = 4) -> None:
    """One legend for all panels, outside them, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend([*entries.values()], [*entries], loc="outside upper center", ncols=columns)


@journal_style()
def save(figure: Figure, path: str | os.PathLike[str], dpi: int = 200) -> Path:
    """Write a figure atomically, in the format that the suffix of `path` names."""
    target = Path(path)
    kind = target.suffix.lower().removeprefix(".")
    if kind not in ("png", "pdf", "svg"):
        raise ValueError(f"a plot's file name must end in .png, .pdf or .svg, not {target.name!r}")
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with atomic_write(target) as stream:
        figure.savefig(stream, format=kind, dpi=dpi, metadata=undated)
    return target


def save_png_and_pdf(figure: Figure, stem: str | os.PathLike[str]) -> list[Path]:
    """Write ``stem.png`` and ``stem.pdf``, and return their paths in that order."""
    png = save(figure, f"{os.fspath(stem)}.png")
    figure.set_layout_engine("none")  # laying out is the slow part, and once is enough
    return [png, save(figure, f"{os.fspath(stem)}.pdf")]
