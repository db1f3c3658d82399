"""The least oracle calls that 3S-Econ needs on one problem, beside the paper's upper bounds.

Three things are measured: the least calls that reach an (ε, ε)-KKT point, the same with a plain
minibatch in place of SPIDER, and the cheapest period q for N rows. docs/theory.md has the method.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from econ3s.studies.plots import COLOURS, journal_style, legend_above, panels
from econ3s.theory.complexity import Effort, Winner, cheapest_periods, fit_exponent, least_calls

CAPTION = (
    "The least oracle calls found for an (ε, ε)-KKT point, on a weakly convex problem with 12 "
    "variables and two active constraints. Left and middle: subgradient and value calls of the "
    "setting with the least calls in all, with SPIDER and with a plain minibatch. Dotted lines "
    "have the slopes of the paper's upper bounds. Right: the cheapest period q when an epoch "
    "starts with a pass over N rows. Bars are 95% intervals, and a hollow mark has q on the edge "
    "of its grid."
)


class Budget(NamedTuple):
    accuracies: int  # how many of EPSILONS
    effort: Effort
    period_accuracy: int  # the place in EPSILONS of the ε at which q is chosen
    sizes: Sequence[int]
    period_runs: int


EPSILONS = [0.6 * 10 ** (-fifths / 5) for fifths in range(8)]
SIZES = [4**power for power in range(2, 9)]
BUDGETS = {
    "tiny": Budget(3, Effort(500, 4, 4, 10**4), 1, SIZES[:3], 4),
    "default": Budget(6, Effort(40_000, 6, 24, 10**5), 3, SIZES, 12),
    "full": Budget(8, Effort(80_000, 6, 48, 10**6), 4, SIZES, 24),
}
BOUNDS = {"ogc": 4, "cfc": 6}
COUNTS = {"ogc": "subgradient calls", "cfc": "value calls"}
ESTIMATORS = {"spider": "SPIDER", "minibatch": "a plain minibatch"}
SYMBOLS = {"step": "α", "beta": "β", "nu": "ν", "s1": "S₁", "q": "q", "s2": "S₂"}


def measure(size: str = "default") -> dict[str, Any]:
    """Measure at the budget "tiny", "default" or "full", and return plain data.

    An estimate is a list of its value and the ends of its 95% interval. NaN marks an accuracy
    that was not reached.
    """
    if size not in BUDGETS:
        raise ValueError(f"size must be one of {', '.join(BUDGETS)}, not {size!r}")
    budget = BUDGETS[size]
    epsilons = EPSILONS[: budget.accuracies]
    found = {
        name: least_calls(epsilons, budget.effort, spider=name == "spider") for name in ESTIMATORS
    }
    data: dict[str, Any] = {name: _series(winners) for name, winners in found.items()}
    reached = all(
        math.isfinite(winner.steps.value) for winners in found.values() for winner in winners
    )
    data |= {"size": size, "reached": reached, "periods": None}
    if reached:
        near = found["spider"][budget.period_accuracy]
        periods = cheapest_periods(budget.sizes, near, budget.period_runs)
        data["periods"] = {"epsilon": near.epsilon, "sizes": budget.sizes, **periods._asdict()}
        data["periods"]["winners"] = [setting._asdict() for setting in periods.winners]
    return data


def _series(winners: list[Winner]) -> dict[str, Any]:
    steps = np.array([winner.steps for winner in winners])
    values = np.array([w.setting.value_calls(row) for w, row in zip(winners, steps, strict=True)])
    counts = {"ogc": steps, "cfc": values, "calls": 2 * steps + values}
    inverses = [1 / winner.epsilon for winner in winners]
    return {
        "epsilons": [winner.epsilon for winner in winners],
        "winners": [winner.setting._asdict() for winner in winners],
        "edges": [winner.edges for winner in winners],
        "tried": sum(winner.tried for winner in winners),
        "exponents": {name: fit_exponent(inverses, rows[:, 0]) for name, rows in counts.items()},
        **{name: rows.tolist() for name, rows in counts.items()},
    }


def summary(data: dict[str, Any]) -> list[str]:
    """What was measured, in sentences. Only the full run compares an exponent with the paper's."""
    lines = [line for name in ESTIMATORS for line in _growth(data, name)]
    if data["reached"]:
        lines += [_saving(data), *_cheapest_period(data)]
    if data["size"] != "full":
        lines.append("This is a reduced run: it gives no verdict on the paper's exponents.")
    return [
        *lines,
        "Brackets hold 95% intervals. The search is local, so a cheaper setting may exist. One "
        "problem can contradict an upper bound, but cannot show that it is tight.",
    ]


def _growth(data: dict[str, Any], name: str) -> list[str]:
    series, label = data[name], ESTIMATORS[name]
    epsilons = series["epsilons"]
    missed = [e for e, calls in zip(epsilons, series["calls"], strict=True) if math.isnan(calls[0])]
    if missed:
        return [f"With {label}, ε = {_listed(missed)} was not reached."]
    rates = []
    for count, bound in BOUNDS.items():
        exponent = series["exponents"][count]
        verdict = f", {_beside(exponent, bound)}" if data["size"] == "full" else ""
        rates.append(f"{COUNTS[count]} have exponent {_interval(exponent)}{verdict}")
    span = f"from ε = {epsilons[0]:.2g} to {epsilons[-1]:.2g}"
    return [
        f"With {label}, {span}, in powers of 1/ε: {'; '.join(rates)}.",
        *_edges(f"With {label}", "ε", epsilons, series["edges"]),
    ]


def _saving(data: dict[str, Any]) -> str:
    """The ends of the ratio's interval pair the opposite ends of the two counts'."""
    plain, spider = (np.array(data[name]["calls"][-1]) for name in ("minibatch", "spider"))
    ratio = np.nan_to_num(plain, nan=math.inf) / np.nan_to_num(spider, nan=math.inf)[[0, 2, 1]]
    return (
        f"At ε = {data['spider']['epsilons'][-1]:.2g}, a plain minibatch needs "
        f"{_interval(ratio, '.3g')} times SPIDER's calls in all."
    )


def _cheapest_period(data: dict[str, Any]) -> list[str]:
    found = data["periods"]
    sizes, exponent, costs = found["sizes"], found["exponent"], found["extra_cost"]
    multiples = {
        size: period[0] / math.sqrt(size)
        for size, period, edges in zip(sizes, found["periods"], found["edges"], strict=True)
        if "q" not in edges
    }
    runs = zip(sizes, found["winners"], found["steps"], strict=True)
    one_pass = [size for size, winner, steps in runs if winner["q"] >= steps]

    opening, lines = f"At ε = {found['epsilon']:.2g}", []
    if math.isfinite(exponent[0]):
        verdict = f", {_beside(exponent, 0.5)}" if data["size"] == "full" else ""
        lines.append(
            f"{opening}, for N from {min(multiples)} to {max(multiples)}, the cheapest q is "
            f"{min(multiples.values()):.3g} to {max(multiples.values()):.3g} times √N. It has "
            f"exponent {_interval(exponent)} in N{verdict}."
        )
    if one_pass:
        lines.append(f"{opening} and N = {_listed(one_pass)}, one pass in the run is cheapest.")
    papers_edges = [("step",) if on_edge else () for on_edge in found["papers_step_on_edge"]]
    return [
        *lines,
        f"{opening}, the paper's q = S₂ = √N with its best α costs {_interval(min(costs))} to "
        f"{_interval(max(costs))} times the least calls, depending on N.",
        *_edges("With q = S₂ = √N", "N", sizes, papers_edges),
        *_edges("On N rows", "N", sizes, found["edges"]),
    ]


def _beside(exponent: Sequence[float], papers: float) -> str:
    _, low, high = exponent
    where = "below" if high < papers else "above" if low > papers else "not told apart from"
    return f"{where} the paper's {papers:g}"


def _edges(opening: str, variable: str, values: list[float], edges: list[Any]) -> list[str]:
    places = []
    for name, symbol in SYMBOLS.items():
        if at := [value for value, names in zip(values, edges, strict=True) if name in names]:
            places.append(f"{symbol} at {variable} = {_listed(at)}")
    if not places:
        return []
    return [f"{opening}, the winner is on an edge of the grid in {'; '.join(places)}."]


def _listed(values: list[float]) -> str:
    return ", ".join(f"{value:.2g}" if value < 1 else str(value) for value in values)


def _interval(estimate: Any, form: str = "z.2f") -> str:
    value, low, high = estimate
    return f"{value:{form}} [{low:{form}}, {high:{form}}]"


@journal_style()
def draw(data: dict[str, Any]) -> Figure:
    """Subgradient calls and value calls against 1/ε, and the cheapest q against N."""
    figure, axes = panels(1, 3, height=2.3)
    for ax, count in zip(axes.flat, COUNTS, strict=False):
        _draw_calls(ax, data, count)
    if data["periods"]:
        _draw_periods(axes[0, 2], data["periods"])
    legend_above(figure, columns=3)
    return figure


def _draw_calls(ax: Axes, data: dict[str, Any], count: str) -> None:
    for place, (name, label) in enumerate(ESTIMATORS.items()):
        series, colour = data[name], COLOURS[place]
        inverses = 1 / np.array(series["epsilons"])
        _draw_estimates(ax, inverses, series[count], color=colour, marker="os"[place], label=label)
        slope = f"slope {_interval(series['exponents'][count])}"
        ax.text(0.03, 0.98 - 0.08 * place, slope, color=colour, va="top", transform=ax.transAxes)
    epsilons, calls = np.array(data["spider"]["epsilons"]), data["spider"][count]
    bound = calls[0][0] * (epsilons[0] / epsilons) ** BOUNDS[count]
    ax.plot(1 / epsilons, bound, color="black", linestyle=":", label="the paper's rate")
    ax.set_xticks(1 / epsilons[::2], [f"{epsilon:.2g}" for epsilon in epsilons[::2]])
    ax.minorticks_off()
    ax.set(xlabel="ε", ylabel="OGC = CGC" if count == "ogc" else "CFC")
    ax.set_title(f"{COUNTS[count]}: bound {BOUNDS[count]}")


def _draw_periods(ax: Axes, found: dict[str, Any]) -> None:
    sizes, periods = np.array(found["sizes"]), np.array(found["periods"])
    _draw_estimates(ax, sizes, periods, color=COLOURS[0], marker="o")
    edge = np.array(["q" in names for names in found["edges"]])
    ax.plot(sizes[edge], periods[edge, 0], "o", color=COLOURS[0], markerfacecolor="white", zorder=3)
    ax.plot(sizes, np.sqrt(sizes), color="black", linestyle=":")
    ax.annotate(
        "√N", (sizes[-1], math.sqrt(sizes[-1])), (0, -16), textcoords="offset points", ha="right"
    )
    ax.minorticks_off()
    ax.set(xlabel="N", ylabel="q", title=f"the cheapest q, at ε = {found['epsilon']:.2g}")


def _draw_estimates(ax: Axes, x: np.ndarray, estimates: Any, **look: Any) -> None:
    value, low, high = np.array(estimates, dtype=float).T
    ax.loglog(x, value, **look)
    ax.vlines(x, low, high, color=look["color"], linewidth=0.8)


if __name__ == "__main__":
    from econ3s.paper_figures.command._command import run_script

    run_script("complexity")
