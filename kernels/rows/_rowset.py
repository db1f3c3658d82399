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
from numba import prange
from numpy.typing import NDArray

from econ3s.kernels.compiling._decorators import inlined, kernel, threaded_kernel
from econ3s.kernels.rows._matrix import Rows, add_rows, fetch_rows, multiply
from econ3s.kernels.vectors._arrays import Floats, Integers, add_scaled, fill, remember
from econ3s.kernels.vectors._simd import padded, prefetch

FULL: Any = np.int64(0)  # a plain 0 would make Numba compile each callee again for that literal
WHOLE, MINIBATCH = np.int64(0), np.int64(1)
Codes = NDArray[np.uint64]


class RowSet(NamedTuple):
    """Built by ``econ3s.kernels.rows._packing``. A slot is one row of a view, or padding."""

    rows: Rows  # the data, stratum after stratum, then the patterns if there are codes
    signs: Floats  # ±1 for each row of data
    starts: Integers  # the first row of each stratum, and the number of rows of data
    codes: Codes  # (planes, slots), or empty: 16 bits for each pattern in a slot's row
    patterns: Integers  # the rows that are patterns
    spans: Integers  # (view, strata + 1): the first slot of each stratum
    picked: Integers  # the row of each slot
    weights: Floats  # of each slot: sign * copies / rows of its stratum; 0 on padding
    scores: Floats
    slopes: Floats
    means: Floats  # (view, strata): room for the loss to keep its results
    scored_at: Floats  # the x that the scores of WHOLE belong to
    sums: Floats  # (parts, patterns or columns); the data alone fixes the parts, not the threads
    threaded: bool


@kernel
def stratum_batch(starts: Integers, k: int, batch: int) -> int:
    """Stratum k's share of a batch: in proportion to its size, and at least one row."""
    size = starts[k + 1] - starts[k]
    return size if batch == FULL else min(size, max(1, round(batch * (size / starts[-1]))))


@inlined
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


@inlined
def part_of(start: int, stop: int, part: Any, parts: int) -> tuple[int, int]:
    length = stop - start
    return start + length * part // parts, start + length * (part + 1) // parts


@inlined
def _unpack(code: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    low, shift = np.uint64(0xFFFF), np.uint64(16)
    return code & low, code >> shift & low, code >> shift >> shift & low, code >> np.uint64(48)


@kernel
def _score_part(
    rows: Rows, codes: Codes, picked: Integers, x: Floats, scores: Floats, start: int, stop: int
) -> None:
    """With codes, `x` holds the score of each pattern."""
    out = scores[start:stop]
    if codes.size == 0:
        multiply(rows, picked[start:stop], x, out)
    for plane in range(codes.shape[0]):
        code = codes[plane, start:stop]
        for i in range(out.size):
            a, b, c, d = _unpack(code[i])
            four = (x[a] + x[b]) + (x[c] + x[d])
            out[i] = out[i] + four if plane else four


@kernel
def _accumulate_part(
    rows: Rows, codes: Codes, picked: Integers, slopes: Floats, out: Floats, start: int, stop: int
) -> None:
    """With codes, `out` receives the total slope of each pattern."""
    fill(out, 0.0)
    scales = slopes[start:stop]
    if codes.size == 0:
        add_rows(rows, picked[start:stop], scales, out)
    for plane in range(codes.shape[0]):
        code = codes[plane, start:stop]
        for i in range(scales.size):
            slope = scales[i]
            a, b, c, d = _unpack(code[i])
            out[a], out[b], out[c], out[d] = (
                out[a] + slope,
                out[b] + slope,
                out[c] + slope,
                out[d] + slope,
            )


@threaded_kernel
def _score_threaded(
    rows: Rows, codes: Codes, picked: Integers, x: Floats, scores: Floats, slots: int, parts: int
) -> None:
    for part in prange(parts):
        start, stop = part_of(0, slots, np.intp(part), parts)
        _score_part(rows, codes, picked, x, scores, start, stop)


@threaded_kernel
def _accumulate_threaded(
    rows: Rows, codes: Codes, picked: Integers, slopes: Floats, sums: Floats, slots: int
) -> None:
    parts = sums.shape[0]
    for part in prange(parts):
        start, stop = part_of(0, slots, np.intp(part), parts)
        _accumulate_part(rows, codes, picked, slopes, sums[part], start, stop)


@kernel
def score(data: RowSet, view: np.int64, x: Floats) -> bool:
    """Score the view at `x`. False if its scores, and so its slopes and means, still held."""
    start, stop = data.spans[view, 0], data.spans[view, -1]
    if view == MINIBATCH:
        multiply(data.rows, data.picked[start:stop], x, data.scores[start:stop])
        return True
    if not remember(x, data.scored_at):
        return False
    if data.codes.size:
        multiply(data.rows, data.patterns, x, data.sums[0])
        x = data.sums[0]
    if data.threaded:
        _score_threaded(data.rows, data.codes, data.picked, x, data.scores, stop, len(data.sums))
    else:
        _score_part(data.rows, data.codes, data.picked, x, data.scores, start, stop)
    return True


@kernel
def accumulate(data: RowSet, view: np.int64, scale: float, out: Floats) -> None:
    """out += scale * Σ slope * row over the view."""
    start, stop = data.spans[view, 0], data.spans[view, -1]
    sums = data.sums
    if view == MINIBATCH:
        slopes = data.slopes[start:stop]
        for k in range(slopes.size):
            slopes[k] *= scale
        add_rows(data.rows, data.picked[start:stop], slopes, out)
        return
    if data.threaded:
        _accumulate_threaded(data.rows, data.codes, data.picked, data.slopes, sums, stop)
    else:
        for part in range(len(sums)):
            first, last = part_of(start, stop, part, len(sums))
            _accumulate_part(
                data.rows, data.codes, data.picked, data.slopes, sums[part], first, last
            )
    for part in range(1, len(sums)):
        add_scaled(1.0, sums[part], sums[0])
    if data.codes.size:
        for k in range(sums.shape[1]):
            sums[0, k] *= scale
        add_rows(data.rows, data.patterns, sums[0], out)
    else:
        add_scaled(scale, sums[0], out)
