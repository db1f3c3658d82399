"""Measured numbers with their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


class Estimate(NamedTuple):
    """A value and its 95% interval. NaN stands for what could not be measured."""

    value: float
    low: float
    high: float


UNMEASURED = Estimate(math.nan, math.nan, math.nan)


def fit_exponent(sizes: ArrayLike, calls: ArrayLike) -> Estimate:
    """The least-squares slope of log calls on log size. It needs three finite points or more."""
    x, y = np.log(sizes), np.log(calls)
    if len(x) < 3 or not np.isfinite(y).all():
        return UNMEASURED
    line = stats.linregress(x, y)
    half_width = stats.t.ppf(0.975, len(x) - 2) * line.stderr
    return Estimate(*map(float, (line.slope, line.slope - half_width, line.slope + half_width)))
