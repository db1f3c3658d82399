"""Measured oracle complexity of 3S-Econ against the rates ε⁻⁴, ε⁻⁶ and √N ε⁻⁴."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from econ3s.studies.plots import COLOURS, journal_style, legend_above, panels
from econ3s.theory.complexity import CRITERIA, Sweep, sweep

# The least ε, the settings in a sweep, the seeds, and the largest N and the ε of the sweep over N.
# Work grows as ε⁻⁶.
BUDGETS = {
    "tiny": (0.82, 3, 1, 2**10, 1.0),
    "default": (0.4, 5, 3, 2**14, 0.7),
    "full": (0.25, 7, 3, 2**18, 0.6),
}
LARGEST_EPSILON, ROWS, FEWEST_ROWS = 1.0, 1024, 2**6
# The sweep, the count and the exponent that the paper proves.
PANELS = (
    ("endless", "ogc", 4),
    ("finite", "ogc", 4),
    ("rows", "ogc", 0),
    ("endless", "cfc", 6),
    ("finite", "cfc", 4),
    ("rows", "cfc", 0.5),
)
LOOKS: dict[str, dict[str, Any]] = {
    "uniform": {"label": "first hit, uniformly drawn iterate", "color": COLOURS[0], "marker": "o"},
    "single": {"label": "first hit, any one iterate", "color": COLOURS[1], "marker": "s"},
}


def measure(size: str = "default") -> dict[str, Any]:
    """Run the three sweeps at the budget "tiny", "default" or "full", and return plain data."""
    if size not in BUDGETS:
        raise ValueError(f"size must be one of {', '.join(BUDGETS)}, not {size!r}")
    least, points, seeds, most_rows, fixed = BUDGETS[size]
    epsilons = np.geomspace(LARGEST_EPSILON, least, points).tolist()
    rows = np.geomspace(FEWEST_ROWS, most_rows, points).round().astype(int).tolist()
    settings: dict[str, list[tuple[float, int | None]]] = {
        "endless": [(epsilon, None) for epsilon in epsilons],
        "finite": [(epsilon, ROWS) for epsilon in epsilons],
        "rows": [(fixed, n) for n in rows],
    }
    titles = {"endless": "endless draws", "finite": f"N = {ROWS}", "rows": f"ε = {fixed:g}"}
    # The tiny sweeps end in Python before Numba would have compiled them.
    sweeps = {name: sweep(settings[name], seeds, compiled=size != "tiny") for name in settings}
    return {
        "size": size,
        "seeds": seeds,
        "reached": all(hits.reached for hits in sweeps.values()),
        "panels": [
            {"sweep": name, "title": titles[name], "rate": rate, **_series(sweeps[name], count)}
            for name, count, rate in PANELS
        ],
    }


@journal_style()
def draw(data: dict[str, Any]) -> Figure:
    """Subgradient calls above, value calls below. Each point is one run."""
    figure, axes = panels(2, 3, height=2.3)
    for ax, panel in zip(axes.flat, data["panels"], strict=True):
        _draw_panel(ax, panel)
    legend_above(figure, columns=2)
    return figure


def summary(data: dict[str, Any]) -> list[str]:
    """What was measured, in sentences."""
    lines = [
        f"{'Every' if data['reached'] else 'Not every'} run reached the promised accuracy within "
        f"the theorems' Kq steps (seeds a setting: {data['seeds']})."
    ]
    for panel in data["panels"]:
        uniform, single = (_interval(panel[criterion]["exponent"]) for criterion in CRITERIA)
        lines.append(
            f"With {panel['title']}, {panel['count'].upper()} has exponent {uniform} in "
            f"{_variable(panel)} for a uniformly drawn iterate and {single} for any one iterate; "
            f"the paper's bound is {panel['rate']:g}."
        )
    return [*lines, "Brackets hold 95% intervals. The problem is weakly convex, in one variable."]


def _series(hits: Sweep, count: str) -> dict[str, Any]:
    measured = {
        criterion: {
            "calls": hits.calls[criterion, count].tolist(),
            "exponent": list(hits.exponent(criterion, count)),
        }
        for criterion in CRITERIA
    }
    settings = {"sizes": hits.sizes.tolist(), "allowed": hits.allowed[count].tolist()}
    return {"count": count, **settings, **measured}


def _draw_panel(ax: Axes, panel: dict[str, Any]) -> None:
    sizes = np.array(panel["sizes"])
    ax.loglog(sizes, panel["allowed"], color="#666666", linestyle=":", label="all Kq steps")
    for place, criterion in enumerate(CRITERIA):
        calls, look = np.array(panel[criterion]["calls"], dtype=float), LOOKS[criterion]
        ax.plot(np.repeat(sizes, calls.shape[1]), calls.ravel(), linestyle="none", **look)
        text = _interval(panel[criterion]["exponent"])
        ax.text(
            0.03, 0.98 - 0.08 * place, text, color=look["color"], va="top", transform=ax.transAxes
        )
    reference = np.mean(panel["uniform"]["calls"][0]) * (sizes / sizes[0]) ** panel["rate"]
    ax.plot(sizes, reference, color="black", linewidth=0.7, zorder=1, label="the paper's exponent")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** 0.2)  # room for the exponents
    if panel["sweep"] != "rows":
        ax.set_xticks(sizes, [f"{size:.2g}" for size in sizes])
    ax.minorticks_off()
    ax.set_title(f"{panel['title']}: bound {panel['rate']:g}")
    ax.set_xlabel(_variable(panel))
    ax.set_ylabel("OGC = CGC" if panel["count"] == "ogc" else "CFC")


def _variable(panel: dict[str, Any]) -> str:
    return "N" if panel["sweep"] == "rows" else "1/ε"


def _interval(exponent: list[float]) -> str:
    value, low, high = exponent
    return f"{value:z.2f} [{low:z.2f}, {high:z.2f}]"


if __name__ == "__main__":
    from econ3s.paper_figures.command._command import run_script

    run_script("complexity")
