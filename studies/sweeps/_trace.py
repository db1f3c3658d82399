"""A stored run, read as arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from econ3s.studies.sweeps._jobs import Data
from econ3s.studies.sweeps._watch import Goals

Traces = Mapping[Any, Sequence["Trace"]]  # by line; one trace for each repeat


class Trace:
    """Indexing gives a column of the history.

    Besides the columns of `Result.history` there are ``objective_passes``, ``constraint_passes``,
    ``best_feasible`` (the least objective at a feasible point so far) and ``least_measure``.
    """

    def __init__(self, data: Data) -> None:
        self.data, self.method, self.status = data, data["method"], data["status"]
        self.goals = Goals(**data.get("goals", {}))
        columns = {name: np.array(column, float) for name, column in data["history"].items()}
        objective_rows, constraint_rows = data["rows"]
        feasible = columns["best_violation"] <= data["options"]["tolerance"]
        best = np.where(feasible, columns["best_objective"], math.nan)
        self.svio_taken = np.isin(columns["iteration"], data["svio_at"])
        self.columns = columns | {
            "objective_passes": columns["ogc"] / objective_rows,
            "constraint_passes": (columns["cfc"] + columns["cgc"]) / constraint_rows,
            "best_feasible": np.fmin.accumulate(best),
            "least_measure": np.fmin.accumulate(columns["measure"]),
        }

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    def least(self, column: str) -> float:
        """The least value that was taken, or NaN."""
        return float(np.fmin.reduce(self[column]))

    def tail(self, column: str) -> np.ndarray:
        """The values in the last tenth of the steps."""
        return self[column][self["iteration"] >= 0.9 * self["iteration"][-1]]

    def met(self, goal: str) -> int | None:
        """The first record at which the run's goal "svio" or "objective" was met, if any."""
        level = getattr(self.goals, goal)
        if level is None:
            return None
        hits = self["measure"] < level if goal == "svio" else self["best_feasible"] <= level
        return int(hits.argmax()) if hits.any() else None


def _nan_as_worst(values: ArrayLike) -> np.ndarray:
    return np.where(np.isnan(values), math.inf, values)


def median(values: Sequence[float]) -> float:
    """A NaN counts as the worst value, so that a run which failed is not left out."""
    middle = float(np.median(_nan_as_worst(values)))
    return middle if math.isfinite(middle) else math.nan


def band(traces: Sequence[Trace], x: str, y: str) -> tuple[np.ndarray, np.ndarray]:
    """Points on the x axis, and at each the least, the median and the greatest y over the runs.

    A run keeps its last value from one record to the next, and after its end. The points end once
    most runs have ended. An SVio that does not exist is infinite. The start is left out, as
    logarithmic axes cannot show it.
    """
    curves = []
    for trace in traces:
        shown = (trace[x] > 0) & (trace.svio_taken if y.endswith("measure") else True)
        if shown.any():
            curves.append((trace[x][shown], _nan_as_worst(trace[y][shown])))
    if not curves:
        return np.zeros(0), np.zeros((3, 0))
    grid = sorted((xs for xs, _ in curves), key=lambda xs: xs[-1])[len(curves) // 2]
    grid = grid[grid >= min(grid[-1], max(xs[0] for xs, _ in curves))]
    held = np.array([ys[(np.searchsorted(xs, grid, "right") - 1).clip(0)] for xs, ys in curves])
    return grid, np.array([held.min(axis=0), np.median(held, axis=0), held.max(axis=0)])
