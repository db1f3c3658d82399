"""Ours: fairness against loss on a9a, from the exact least loss Φ*, with the multiplier."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from econ3s.paper_figures.protocol import PRINTED, Budget, LooserCap, Plan, auto_line
from econ3s.studies.plots import (
    journal_style,
    legend_above,
    log_axis_with_zero,
    method_style,
    panels,
)
from econ3s.studies.sweeps import Run, Traces, Watch
from econ3s.studies.tuning import Line, tail_steps

CAPTION = (
    "The paper's cap is 0.1% above Φ*. Each point is a separate solve; the multiplier is that of "
    "the prox point of auto's answer. 3S-Econ-D has the paper's β = 10, and is shown at its last "
    "iterates, feasible or not."
)
BETA = 10.0
PAPERS_VALUE = PRINTED["roc-a9a", "3s-econ-d"]["objective"]


def plan(budget: Budget) -> Plan:
    steps = budget.slack_steps
    ending = Watch(records=1, also=tail_steps(steps))
    lines: Plan = {}
    for slack in budget.slacks:
        instance = LooserCap("roc-a9a-exact", budget.stride, slack)
        lines["auto", slack] = auto_line(budget, instance, budget.slack_seeds, Watch(records=1))
        lines["3s-econ-d", slack] = Line([Run(instance, "3s-econ-d", {"max_iter": steps}, ending)])
    return lines


def curves(traces: Traces) -> dict[str, np.ndarray]:
    """By cap: its slack in percent, auto's values for each seed, and 3S-Econ-D's."""
    slacks = [slack for line, slack in traces if line == "auto"]
    auto = [traces["auto", slack] for slack in slacks]
    paper = [traces["3s-econ-d", slack][0] for slack in slacks]
    return {
        "percent": 100 * np.array(slacks, float),
        "objective": np.array([[t["objective"][-1] for t in seeds] for seeds in auto]),
        "violation": np.array([[t["violation"][-1] for t in seeds] for seeds in auto]),
        "multiplier": np.array([[t.data["multipliers"][0] for t in s] for s in auto], float),
        "paper objective": np.array([np.median(t.tail("objective")) for t in paper]),
        "paper violation": np.array([np.median(t.tail("violation")) for t in paper]),
    }


def crossing(percent: np.ndarray, values: np.ndarray, level: float) -> float | None:
    """The slack at which the median of a falling curve first reaches `level`, by interpolation."""
    middle = np.median(values, axis=1)
    below = np.flatnonzero(middle <= level)
    if not below.size or below[0] == 0:
        return None
    pair = [below[0], below[0] - 1]
    return float(np.exp(np.interp(level, middle[pair], np.log(percent[pair]))))


def summary(traces: Traces) -> list[str]:
    found = curves(traces)
    percent = found["percent"]

    def where(name: str, level: float) -> str:
        slack = crossing(percent, found[name], level)
        if slack is None:
            return f"at no cap between {percent[0]:g}% and {percent[-1]:g}% above Φ*"
        return f"at a cap about {slack:.2g}% above Φ*"

    return [
        f"At a cap {percent[0]:g}% above Φ*, auto ends at FV "
        f"{np.median(found['objective'][0]):.4f} with a multiplier of "
        f"{np.median(found['multiplier'][0]):.3g}; 3S-Econ-D ends at FV "
        f"{found['paper objective'][0]:.4f} with CVio {found['paper violation'][0]:.1e}.",
        f"The multiplier falls to β = {BETA:g}, below which the penalty is exact, "
        f"{where('multiplier', BETA)}.",
        f"The curve reaches the paper's {PAPERS_VALUE:g} {where('objective', PAPERS_VALUE)}.",
    ]


@journal_style()
def draw(traces: Traces) -> Figure:
    found = curves(traces)
    percent = found["percent"]
    figure, axes = panels(1, 3, height=2.3)
    names = {"objective": "FV (ROC gap)", "multiplier": "multiplier", "violation": "CVio"}
    levels = {"objective": (PAPERS_VALUE, "the paper's FV"), "multiplier": (BETA, "β = 10")}
    for panel, (name, label) in zip(axes[0], names.items(), strict=True):
        low, middle, high = np.quantile(found[name], [0, 0.5, 1], axis=1)
        panel.plot(percent, middle, marker="o", **method_style("auto"))
        panel.fill_between(percent, low, high, color="black", alpha=0.15, linewidth=0)
        if f"paper {name}" in found:
            panel.plot(percent, found[f"paper {name}"], marker="s", **method_style("3s-econ-d"))
        if name in levels:
            level, text = levels[name]
            panel.axhline(level, color="#666666", linestyle=":")
            panel.annotate(text, (percent[0], level), (0, 3), textcoords="offset points", size=7)
        panel.set(xscale="log", xlabel="loss cap above Φ* (%)", ylabel=label)
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter("{x:g}")
    axes[0, 1].set_ylim(bottom=0)
    log_axis_with_zero(axes[0, 2])
    if exact_from := crossing(percent, found["multiplier"], BETA):
        for panel in axes[0]:
            shade = {"color": "#D55E00", "alpha": 0.1, "linewidth": 0}
            panel.axvspan(percent[0], exact_from, label="β = 10 is not exact", **shade)
    legend_above(figure)
    return figure


if __name__ == "__main__":
    from econ3s.paper_figures.command import run_script

    run_script("tradeoff")
