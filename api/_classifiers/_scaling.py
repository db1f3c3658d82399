"""Each column's centre and scale, and how far from the centre a value is an outlier.

Medians keep a sparse matrix sparse, where means would not. A column's scale is the root mean square
of its non-zero deviations, so an indicator stays ±1 however rare it is.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from econ3s._classifiers._sample import are_equal
from econ3s.kernels.rows import Matrix

_FENCE = 12.0  # in median deviations; 8 standard deviations of a normal column
_CELLS_A_BATCH = 1_000_000
_FEWEST_FOR_A_FENCE = 10  # non-zero deviations; fewer do not show what is typical


class Scaling(NamedTuple):
    """One number a column in each field. A column with no outliers has an infinite fence."""

    centre: np.ndarray
    scale: np.ndarray
    fence: np.ndarray
    stored: np.ndarray  # how many values differ from the centre

    @property
    def features(self) -> int:
        """How many columns are not constant."""
        return int(np.count_nonzero(self.stored))


def scalings(X: Matrix, row_weights: np.ndarray) -> list[Scaling]:
    """The scaling that counts every value and, if there are outliers, one that leaves them out."""
    summarise = _sparse_summaries if sparse.issparse(X) else _dense_summaries
    centre, scale, inner_scale, fence, stored = summarise(X, row_weights)
    plain = Scaling(centre, scale, np.full_like(fence, np.inf), stored)
    if np.isinf(fence).all():
        return [plain]
    return [plain, Scaling(centre, inner_scale, fence, stored)]


def outlying_cells(X: Matrix, scaling: Scaling) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each column with outliers: its position, their rows and their values."""
    fenced = np.flatnonzero(np.isfinite(scaling.fence))
    columns = sparse.csc_array(X[:, fenced]) if sparse.issparse(X) else None
    for index, j in enumerate(fenced):
        values = X[:, j] if columns is None else columns[:, [index]].toarray().ravel()
        rows = np.flatnonzero(np.abs(values - scaling.centre[j]) > scaling.fence[j])
        yield int(j), rows, values[rows]


def _dense_summaries(X: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    return np.transpose([_summary(np.ascontiguousarray(column), row_weights) for column in X.T])


def _summary(column: np.ndarray, row_weights: np.ndarray) -> tuple[float, ...]:
    centre = _median(column, row_weights)
    differs = column != centre
    return centre, *_spread(np.abs(column[differs] - centre), row_weights[differs])


def _spread(sizes: np.ndarray, row_weights: np.ndarray) -> tuple[float, ...]:
    """The scale, the scale within the fence, the fence and the count of non-zero deviations."""
    if not sizes.size:
        return 1.0, 1.0, np.inf, 0
    scale = _root_mean_square(sizes, row_weights)
    if sizes.size >= _FEWEST_FOR_A_FENCE and sizes.max() > _FENCE * sizes.min():
        # A sentinel may fill most of the cells that differ, but it is one distinct value.
        distinct = np.unique(sizes)
        fence = _FENCE * min(_median(sizes, row_weights), distinct[(distinct.size - 1) // 2])
        inside = sizes <= fence
        if not inside.all():
            return scale, _root_mean_square(sizes[inside], row_weights[inside]), fence, sizes.size
    return scale, scale, np.inf, sizes.size


def _median(values: np.ndarray, row_weights: np.ndarray) -> float:
    weights = None if are_equal(row_weights) else row_weights
    return float(np.quantile(values, 0.5, method="inverted_cdf", weights=weights))


def _root_mean_square(sizes: np.ndarray, row_weights: np.ndarray) -> float:
    largest = sizes.max()  # dividing first keeps the squares in range
    return float(largest * np.sqrt(np.average((sizes / largest) ** 2, weights=row_weights)))


def _sparse_summaries(X: sparse.csr_array, row_weights: np.ndarray) -> np.ndarray:
    columns = sparse.csc_array(X)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    # Batches keep the working arrays small.
    firsts = np.flatnonzero(np.diff(columns.indptr[:-1] // _CELLS_A_BATCH, prepend=-1))
    batches = pairwise([*firsts, X.shape[1]])
    return np.hstack([_batch_summaries(columns[:, a:b], row_weights) for a, b in batches])


def _batch_summaries(columns: sparse.csc_array, row_weights: np.ndarray) -> np.ndarray:
    """As for dense columns, but those with a centre of 0 and no outliers are done all at once."""
    counts = np.diff(columns.indptr)
    summaries = np.tile([[0.0], [1.0], [1.0], [np.inf], [0.0]], len(counts))
    used = np.flatnonzero(counts)
    if not used.size:
        return summaries

    starts = columns.indptr[used]
    sizes, weights = np.abs(columns.data), row_weights[columns.indices]
    largest, least = np.maximum.reduceat(sizes, starts), np.minimum.reduceat(sizes, starts)
    sizes /= np.repeat(largest, counts[used])
    sizes *= sizes
    sizes *= weights
    totals = np.add.reduceat(weights, starts)
    summaries[1:3, used] = largest * np.sqrt(np.add.reduceat(sizes, starts) / totals)
    summaries[4] = counts

    is_full = 2 * totals >= row_weights.sum()
    is_wide = (counts[used] >= _FEWEST_FOR_A_FENCE) & (largest > _FENCE * least)
    for j in used[is_wide & ~is_full]:
        cells = slice(columns.indptr[j], columns.indptr[j + 1])
        summaries[1:, j] = _spread(np.abs(columns.data[cells]), weights[cells])
    for j in used[is_full]:
        summaries[:, j] = _summary(columns[:, [j]].toarray().ravel(), row_weights)
    return summaries
