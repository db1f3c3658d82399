"""Bands that turn a continuous column, such as age, into groups. A band includes its lower edge."""

from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np


def band_edges(values: Any, bands: Any, name: str) -> list[float]:
    """The edges between bands, given as such or as a number of bands of about equal size."""
    values = as_numbers(values, name)
    if isinstance(bands, Integral) and 2 <= int(bands) <= len(values):
        return _quantile_edges(values, int(bands), name)
    try:
        edges = np.asarray(bands, dtype=np.float64)
    except (TypeError, ValueError):
        edges = np.zeros(0)
    if edges.ndim == 1 and (edges[1:] > edges[:-1]).all() and np.isfinite(edges).any():
        return edges[np.isfinite(edges)].tolist()  # the outer bands are open already
    raise ValueError(
        f"the bands of {name!r} must be a whole number from 2 to the number of rows, or a list "
        f"of rising edges, not {bands!r}"
    )


def band_names(edges: list[float], name: str) -> list[str]:
    """One name for each band, from the lowest to the highest."""
    texts = [repr(float(edge)).removesuffix(".0") for edge in edges]
    between = [f"{low} <= {name} < {high}" for low, high in pairwise(texts)]
    return [f"{name} < {texts[0]}", *between, f"{name} >= {texts[-1]}"]


def band_codes(values: Any, edges: list[float]) -> np.ndarray:
    """The position of each value's band."""
    return np.searchsorted(edges, values, side="right")


def as_numbers(values: Any, name: str) -> np.ndarray:
    """The values of a column that is to be cut into bands."""
    values = np.asarray(values)
    try:
        if values.dtype.kind in "cmM":
            raise TypeError(f"its type is {values.dtype}")
        numbers = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"bands need numbers, but {name!r} has others: {error}") from None
    if not np.isfinite(numbers).all():
        raise ValueError(f"bands need finite numbers, but {name!r} has missing or infinite ones")
    return numbers


def _quantile_edges(values: np.ndarray, count: int, name: str) -> list[float]:
    """Equal values stay together, so there may be fewer bands than were asked for."""
    distinct, sizes = np.unique(values, return_counts=True)
    if distinct.size < 2:
        raise ValueError(f"{name!r} has only one value, so it cannot be cut into bands")
    rows_below = np.cumsum(sizes)[:-1]
    wanted = np.arange(1, count) * len(values) / count
    nearest = np.searchsorted((rows_below[:-1] + rows_below[1:]) / 2, wanted)
    return [_short_edge(distinct[k], distinct[k + 1]) for k in np.unique(nearest)]


def _short_edge(below: float, above: float) -> float:
    """A number of few digits that parts two neighbouring values."""
    for digits in range(1, 17):
        for value in above, (below + above) / 2:
            edge = float(f"{value:.{digits}g}")
            if below < edge <= above:
                return edge
    return float(above)
