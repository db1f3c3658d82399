"""The plot of ``econ3s fit --plot``: what each bound costs."""

from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from econ3s._cli._training import Training
from econ3s.studies.plots import journal_style, legend_above, panels, save, series_style
from econ3s.studies.text import plot_text

_POINTS = 8


def tradeoff(training: Training, reports: pd.DataFrame) -> pd.DataFrame:
    """For a range of bounds and each set of rows: the accuracy, and the gap or error reached.

    Neyman-Pearson caps keep their proportions, and the largest stands for them. There the
    accuracy is the priority class's.
    """
    chosen = _chosen_bound(training)
    free = _constrained(training, reports[reports["data"] == "training"])["unconstrained"].max()
    widest = min(max(1.1 * free, 2 * chosen, 0.01), 1.0)
    points = _points(training, reports, chosen)
    for bound in tqdm(np.linspace(0, widest, _POINTS + 1)[1:], "bounds", leave=False, disable=None):
        if training.sensitive:
            changes = {"bound": bound}
        else:
            caps = training.estimator.max_error.items()
            changes = {"max_error": {k: bound * (cap / chosen if chosen else 1) for k, cap in caps}}
        try:
            fitted = training.fit(**changes)
        except ValueError:
            if training.sensitive or training.estimator.confidence is None:
                raise
            continue  # there are too few rows for so low a cap at this confidence
        points += _points(training, training.reports(fitted), bound)
    return pd.DataFrame(points, columns=["bound", "data", "accuracy", "reached"]).sort_values(
        "bound"
    )


@journal_style()
def plot_tradeoff(training: Training, reports: pd.DataFrame, path: Path) -> None:
    """Refit over a range of bounds, and draw accuracy and the value reached against them."""
    curve = tradeoff(training, reports)
    figure, axes = panels(1, 2, height=2.5)
    accuracy, reached = axes[0]
    for index, part in enumerate(training.rows):
        points = curve[curve["data"] == part]
        style = {"label": f"{part} rows", "marker": "o", **series_style(index)}
        accuracy.plot(points["bound"], points["accuracy"], **style)
        reached.plot(points["bound"], points["reached"], **style)
    reached.axline((0, 0), slope=1, color="grey", linewidth=0.6, label="the bound")
    if training.sensitive:
        words = "bound on the gap", "accuracy", "gap reached"
    else:
        priority = plot_text(training.estimator.priority)
        words = "largest cap", f"accuracy on class {priority}", "largest capped error"
    for panel, label in zip(axes[0], words[1:], strict=True):
        panel.axvline(_chosen_bound(training), color="black", linestyle=":", label="saved model")
        panel.set(xlabel=words[0], ylabel=label)
    legend_above(figure)
    save(figure, path)


def _chosen_bound(training: Training) -> float:
    estimator = training.estimator
    return estimator.bound if training.sensitive else max(estimator.max_error.values())


def _constrained(training: Training, report: pd.DataFrame) -> pd.DataFrame:
    if training.sensitive:
        return report[report["measure"].str.contains("gap")]
    errors = report[report["measure"] == "error"]
    return errors[errors["group"].isin(list(training.estimator.max_error))]


def _points(training: Training, reports: pd.DataFrame, bound: float) -> list[tuple]:
    points = []
    for part, report in reports.groupby("data"):
        values = report.set_index(["measure", "group"])["value"].to_dict()
        if training.sensitive:
            accuracy = values["accuracy", "all"]
        else:
            accuracy = 1 - values["error", training.estimator.priority]
        points.append((bound, part, accuracy, _constrained(training, report)["value"].max()))
    return points
