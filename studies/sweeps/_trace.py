"""A stored run, read as arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from econ3s.studies.sweeps._jobs import Data

Traces = dict[tuple[str, str | float], list["Trace"]]  # by panel and line; one trace a seed


class Trace:
    """Indexing gives a column of the history.

    Besides the columns of `Result.history` there are ``objective_passes``, ``constraint_passes``,
    ``paper_passes`` (DP(g) as the paper's table counts it) and ``best_feasible``.
    """

    def __init__(self, data: Data) -> None:
        self.data, self.method, self.status = data, data["method"], data["status"]
        columns = {name: np.array(column, float) for name, column in data["history"].items()}
        objective_rows, constraint_rows = data["rows"]
        passes = (columns["cfc"] + columns["cgc"]) / constraint_rows
        feasible = columns["best_violation"] <= data["options"]["tolerance"]
        as_the_paper = {
            "3s-econ-s": columns["drawn"] / constraint_rows,
            "ssg-s": passes,
            "auto": passes * math.nan,
        }
        self.svio_taken = np.isin(columns["iteration"], data["svio_at"])
        self._columns = columns | {
            "objective_passes": columns["ogc"] / objective_rows,
            "constraint_passes": passes,
            "paper_passes": as_the_paper.get(self.method, 2 * columns["iteration"]),
            "best_feasible": np.where(feasible, columns["best_objective"], math.nan),
        }

    def __getitem__(self, column: str) -> np.ndarray:
        return self._columns[column]

    def least(self, column: str) -> float:
        """The least value that was taken, or NaN."""
        return float(np.fmin.reduce(self[column]))

    def tail(self, column: str) -> np.ndarray:
        """The values in the last tenth of the steps."""
        return self[column][self["iteration"] >= 0.9 * self["iteration"][-1]]


def _nan_as_worst(values: ArrayLike) -> np.ndarray:
    return np.where(np.isnan(values), math.inf, values)


def median(values: list[float]) -> float:
    """A NaN counts as the worst value, so that a seed which failed is not left out."""
    middle = float(np.median(_nan_as_worst(values)))
    return middle if math.isfinite(middle) else math.nan


def final(traces: list[Trace], column: str) -> float:
    """The median over the seeds of a column's last value."""
    return median([trace[column][-1] for trace in traces])


def band(traces: list[Trace], x: str, y: str) -> tuple[np.ndarray, np.ndarray]:
    """Points on the x axis, and at each the least, the median and the greatest y over the seeds.

    A run keeps its last value from one record to the next, and after its end. An SVio that does not
    exist is infinite. The start is left out, as logarithmic axes cannot show it.
    """
    curves = []
    for trace in traces:
        shown = (trace[x] > 0) & (trace.svio_taken if y == "measure" else True)
        if shown.any():
            curves.append((trace[x][shown], _nan_as_worst(trace[y][shown])))
    if not curves:
        return np.zeros(0), np.zeros((3, 0))
    grid = max((xs for xs, _ in curves), key=lambda xs: xs[-1])
    grid = grid[grid >= max(xs[0] for xs, _ in curves)]
    held = np.array([ys[np.searchsorted(xs, grid, side="right") - 1] for xs, ys in curves])
    return grid, np.array([held.min(axis=0), np.median(held, axis=0), held.max(axis=0)])
