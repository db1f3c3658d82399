"""A data set as kernels see it: rows in strata, taken whole or as a minibatch.

Every loss is computed in three moves::

    view = select(data, batch, rng)      # WHOLE, or a fresh minibatch
    score(data, view, x)                 # data.scores = rows · x
    ...                                  # data.slopes = data.weights * loss′(data.scores)
    accumulate(data, view, scale, out)   # out += scale * Σ slope * row

The middle move walks the slots ``data.spans[view, k]`` to ``data.spans[view, k + 1]`` of stratum
k, eight at a time. It is the same code for both views and for every way of storing the rows.
"""

from typing import Any, NamedTuple

import numpy as np

from econ3s.kernels.compiling import Bound, bundle, each_part, kernel
from econ3s.kernels.rows._codes import Codes
from econ3s.kernels.rows._matrix import Rows, fetch_rows
from econ3s.kernels.vectors._arrays import Floats, Integers, add_scaled, fill, remember, rescale
from econ3s.kernels.vectors._simd import padded, prefetch

FULL: Any = np.int64(0)  # a plain 0 would make Numba compile each callee again for that literal
WHOLE, MINIBATCH = np.int64(0), np.int64(1)


@bundle
class RowSet(NamedTuple):
    """Built by ``_packing.py``. A slot is one row of a view, or padding."""

    rows: Rows  # the data, stratum after stratum, then the patterns if there are codes
    multiply: Bound  # see `row_operations`
    add_rows: Bound
    signs: Floats  # ±1 for each row of data
    starts: Integers  # the first row of each stratum, and the number of rows of data
    codes: Codes
    score_codes: Bound  # see `code_operations`
    add_codes: Bound
    patterns: Integers  # the rows that are patterns; none unless there are codes
    spans: Integers  # (view, strata + 1): the first slot of each stratum
    picked: Integers  # the row of each slot
    weights: Floats  # of each slot: sign * copies / rows of its stratum; 0 on padding
    scores: Floats
    slopes: Floats
    means: Floats  # (view, strata): room for the loss to keep its results
    scored_at: Floats  # the x that the scores of WHOLE belong to
    sums: Floats  # (parts, patterns or columns); the data alone fixes the parts, not the threads
    pool: int  # for `each_part`


@kernel
def stratum_batch(starts: Integers, k: int, batch: int) -> int:
    """Stratum k's share of a batch: in proportion to its size, and at least one row."""
    size = starts[k + 1] - starts[k]
    return size if batch == FULL else min(size, max(1, round(batch * (size / starts[-1]))))


@kernel
def sample_count(data: RowSet, batch: int) -> int:
    """How many rows `select` takes for this batch size."""
    count = 0
    for k in range(data.starts.size - 1):
        count += stratum_batch(data.starts, k, batch)
    return count


@kernel
def select(data: RowSet, batch: int, rng: np.random.Generator) -> np.int64:
    """Draw about `batch` rows with replacement, unless `batch` is FULL, and return the view."""
    if batch == FULL:
        return WHOLE
    slot = data.spans[MINIBATCH, 0]
    for k in range(data.starts.size - 1):
        first, size = data.starts[k], data.starts[k + 1] - data.starts[k]
        count = stratum_batch(data.starts, k, batch)
        for j in range(slot, slot + count):
            data.picked[j] = row = first + int(rng.random() * size)
            prefetch(data.rows.indptr, row)
            prefetch(data.signs, row)
        fetch_rows(data.rows, data.picked[slot : slot + count])
        share = 1.0 / count
        for j in range(slot, slot + count):
            data.weights[j] = data.signs[data.picked[j]] * share
        for j in range(slot + count, slot + padded(count)):
            data.picked[j], data.weights[j] = first, 0.0
        slot += padded(count)
        data.spans[MINIBATCH, k + 1] = slot
    return MINIBATCH


@kernel
def part_of(start: int, stop: int, part: int, parts: int) -> tuple[int, int]:
    length = stop - start
    return start + length * part // parts, start + length * (part + 1) // parts


@kernel
def _score_part(part: int, parts: int, data: RowSet, x: Floats) -> None:
    """With codes, `x` holds the score of each pattern."""
    start, stop = part_of(0, data.spans[WHOLE, -1], part, parts)
    if data.patterns.size:
        data.score_codes(start, x, data.scores[start:stop])
    else:
        data.multiply(data.picked[start:stop], x, data.scores[start:stop])


@kernel
def _accumulate_part(part: int, parts: int, data: RowSet) -> None:
    """With codes, the part's sums are the total slope of each pattern."""
    start, stop = part_of(0, data.spans[WHOLE, -1], part, parts)
    slopes, out = data.slopes[start:stop], data.sums[part]
    fill(out, 0.0)
    if data.patterns.size:
        data.add_codes(start, slopes, out)
    else:
        data.add_rows(data.picked[start:stop], slopes, out)


@kernel
def score(data: RowSet, view: np.int64, x: Floats) -> bool:
    """Score the view at `x`. False if its scores, and so its slopes and means, still held."""
    if view == MINIBATCH:
        start, stop = data.spans[view, 0], data.spans[view, -1]
        data.multiply(data.picked[start:stop], x, data.scores[start:stop])
        return True
    if not remember(x, data.scored_at):
        return False
    if data.patterns.size:
        data.multiply(data.patterns, x, data.sums[0])
        x = data.sums[0]
    each_part(data.pool, len(data.sums), _score_part, (data, x))
    return True


@kernel
def accumulate(data: RowSet, view: np.int64, scale: float, out: Floats) -> None:
    """out += scale * Σ slope * row over the view."""
    if view == MINIBATCH:
        start, stop = data.spans[view, 0], data.spans[view, -1]
        slopes = data.slopes[start:stop]
        rescale(scale, slopes)
        data.add_rows(data.picked[start:stop], slopes, out)
        return
    each_part(data.pool, len(data.sums), _accumulate_part, (data,))
    sums = data.sums[0]
    for part in range(1, len(data.sums)):
        add_scaled(1.0, data.sums[part], sums)
    if data.patterns.size:
        rescale(scale, sums)
        data.add_rows(data.patterns, sums, out)
    else:
        add_scaled(scale, sums, out)
