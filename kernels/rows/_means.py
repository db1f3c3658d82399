"""The hinge loss, the sigmoid gap between two groups, and SCAD."""

import math

import numpy as np

from econ3s.kernels.compiling import kernel, summing_kernel
from econ3s.kernels.rows._rowset import RowSet, score
from econ3s.kernels.rows._sweeps import HINGE, SIGMOID, sweep
from econ3s.kernels.vectors._arrays import Floats


@kernel
def hinge(data: RowSet, view: np.int64, x: Floats) -> float:
    """The mean of [1 − b a·x]₊, for labels b in the signs. Leaves its slopes for `accumulate`."""
    if score(data, view, x):
        data.means[view, 0] = sweep(data, view, HINGE, data.scores, data.slopes, 0.0)
    return data.means[view, 0]


@kernel
def gap_at(data: RowSet, view: np.int64, threshold: float) -> float:
    """The signed sum over strata of the mean of σ(score − threshold). Leaves its slopes."""
    return sweep(data, view, SIGMOID, data.scores, data.slopes, threshold)


@kernel
def parity_gap(data: RowSet, view: np.int64, x: Floats) -> float:
    """The gap in the mean of σ(a·x) between two groups. Leaves its slopes for `accumulate`."""
    if score(data, view, x):
        data.means[view, 0] = gap_at(data, view, 0.0)
    return data.means[view, 0]


@summing_kernel
def scad_sum(x: Floats) -> float:
    """Σ φ(x_j), where φ is 2|t| up to 1, −t² + 4|t| − 1 up to 2, and 3 beyond."""
    result = 0.0
    for j in range(x.size):
        size = abs(x[j])
        result += 2.0 * size if size <= 1.0 else 3.0 - (2.0 - min(size, 2.0)) ** 2
    return result


@kernel
def set_scad_slopes(x: Floats, weight: float, out: Floats) -> None:
    """out = weight * φ′(x), with 0 at 0."""
    for j in range(x.size):
        slope = min(max(4.0 - 2.0 * abs(x[j]), 0.0), 2.0)
        out[j] = math.copysign(weight * slope, x[j]) if x[j] != 0.0 else 0.0
