"""The threshold at which two groups differ most, found exactly by branch and bound.

The gap is smooth in the threshold: between two thresholds h apart it exceeds its larger end by at
most h²/8 times a bound on its curvature. Bisecting only the intervals that could still hold the
maximum evaluates a few dozen of 400 thresholds, and needs no memory of earlier steps.
"""

import math
from typing import NamedTuple

import numpy as np

from econ3s.kernels.compiling import bundle, kernel
from econ3s.kernels.rows._means import gap_at
from econ3s.kernels.rows._rowset import RowSet, score
from econ3s.kernels.rows._sweeps import DECAY_LIMIT, DECAYS, FRACTIONS, sweep
from econ3s.kernels.vectors._arrays import Floats, Integers, fill
from econ3s.kernels.vectors._simd import aligned_zeros

SIGMOID_CURVATURE = 1 / (6 * math.sqrt(3))  # max |σ″|
_ROUNDING = 1e-13
# σ(s − θ) = 1/(1 + e^(θ − c) e^(c − s)) needs one exponential a row. With θ within _REACH of the
# centre c, clipping c − s at DECAY_LIMIT changes σ by under 3e-20.
_REACH = DECAY_LIMIT - 45.0


@bundle
class ThresholdSearch(NamedTuple):
    thresholds: Floats  # sorted
    gaps: Floats  # at each threshold, NaN where it was ruled out
    decays: Floats  # e^(c − s) of each slot
    widest: Integers  # for each view, the index of the answer
    widest_gap: Floats


def threshold_search(thresholds: Floats, data: RowSet) -> ThresholdSearch:
    grid = np.unique(thresholds)
    decays = aligned_zeros(data.scores.size)
    return ThresholdSearch(grid, np.zeros(grid.size), decays, np.zeros(2, np.int64), np.zeros(2))


@kernel
def widest_gap(data: RowSet, search: ThresholdSearch, view: np.int64, x: Floats) -> float:
    """The signed gap of largest size. Its threshold's index is left in ``search.widest``."""
    if not score(data, view, x):
        return search.widest_gap[view]
    grid, gaps, last = search.thresholds, search.gaps, search.thresholds.size - 1
    centre, decays = (grid[0] + grid[last]) / 2, search.decays
    sweep(data, view, DECAYS, data.scores, decays, centre)

    fill(gaps, math.nan)
    best, stride = 0, 1
    while stride < last:
        stride *= 2
    ends = True
    while stride:
        for k in range(0 if ends else stride, last + ends * stride, stride if ends else 2 * stride):
            j = min(k, last)
            if not ends:
                left, right = j - stride, min(j + stride, last)
                if math.isnan(gaps[left] + gaps[right]):
                    continue
                bulge = SIGMOID_CURVATURE / 4 * (grid[right] - grid[left]) ** 2
                if max(abs(gaps[left]), abs(gaps[right])) + bulge + _ROUNDING < abs(gaps[best]):
                    continue
            if abs(grid[j] - centre) <= _REACH:
                gaps[j] = sweep(data, view, FRACTIONS, decays, decays, math.exp(grid[j] - centre))
            else:
                gaps[j] = gap_at(data, view, grid[j])
            if abs(gaps[j]) > abs(gaps[best]) or (abs(gaps[j]) == abs(gaps[best]) and j < best):
                best = j
        stride, ends = stride // 2, False
    search.widest[view], search.widest_gap[view] = best, gaps[best]
    return gaps[best]
