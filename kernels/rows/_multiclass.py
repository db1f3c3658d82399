"""Scores and gradients of a linear model with one block of coefficients a class.

The classes lie along the vector lanes: one non-zero of a row updates eight scores at once. The
moves are those of a row set (score, set the slopes, accumulate), with `width` numbers a slot.
"""

from typing import Any, NamedTuple

import numpy as np

from econ3s.kernels.compiling import bundle, each_part, inlined, kernel
from econ3s.kernels.rows._packing import parts_for
from econ3s.kernels.rows._rowset import WHOLE, RowSet, part_of
from econ3s.kernels.vectors._arrays import Floats, add_scaled, fill, remember
from econ3s.kernels.vectors._simd import LANES, aligned_zeros, fma, load, padded, splat, store


@bundle
class ClassScores(NamedTuple):
    """Working arrays beside an uncoded row set."""

    classes: int
    scores: Floats  # (slots, width); a loss may overwrite them with its slopes
    coefficients: Floats  # (columns, width): x, transposed
    sums: Floats  # (parts, coefficients.size)
    scored_at: Floats


def class_scores(data: RowSet, classes: int) -> ClassScores:
    columns, width, slots = data.scored_at.size, padded(classes), data.scores.size
    strata = data.starts.size - 1
    parts = parts_for(data.rows.values.size // strata, columns * width // 4)
    return ClassScores(
        classes=classes,
        scores=aligned_zeros(slots * width).reshape(slots, width),
        coefficients=aligned_zeros(columns * width).reshape(columns, width),
        sums=aligned_zeros(parts * columns * width).reshape(parts, -1),
        scored_at=np.full(classes * columns, np.nan),
    )


@inlined
def _column(indices: Any, entry: Any, first: Any) -> np.intp:
    return np.intp(indices[entry]) if indices.size else np.intp(entry - first)


@kernel
def _score_part(part: int, parts: int, data: RowSet, work: ClassScores, view: np.int64) -> None:
    """Up to sixteen classes in each sweep of a row."""
    start, stop = part_of(data.spans[view, 0], data.spans[view, -1], part, parts)
    rows, picked, coefficients, scores = data.rows, data.picked, work.coefficients, work.scores
    values, width, one = rows.values, scores.shape[1], np.uint64(1)
    for slot in range(start, stop):
        first, end = rows.indptr[picked[slot]], rows.indptr[picked[slot] + 1]
        for lane in range(0, width, 2 * LANES):
            both, k = lane + LANES < width, first
            low = high = next_low = next_high = splat(0.0)  # so that no addition waits
            while k < end:
                at = lane + width * _column(rows.indices, k, first)
                low = fma(values[k], load(coefficients, at), low)
                if both:
                    high = fma(values[k], load(coefficients, at + LANES), high)
                low, high, next_low, next_high = next_low, next_high, low, high
                k += one
            store(scores, slot * width + lane, low + next_low)
            if both:
                store(scores, slot * width + lane + LANES, high + next_high)


@kernel
def _accumulate_part(
    part: int,
    parts: int,
    data: RowSet,
    work: ClassScores,
    view: np.int64,
    stratum: int,
    scale: float,
) -> None:
    start, stop = part_of(data.spans[view, stratum], data.spans[view, stratum + 1], part, parts)
    rows, picked, slopes, out = data.rows, data.picked, work.scores, work.sums[part]
    width = slopes.shape[1]
    for slot in range(start, stop):
        first, end = rows.indptr[picked[slot]], rows.indptr[picked[slot] + 1]
        for lane in range(0, width, 2 * LANES):
            both = lane + LANES < width
            low = scale * load(slopes, slot * width + lane)
            high = scale * load(slopes, slot * width + lane + LANES * both)
            for k in range(first, end):
                at, value = lane + width * _column(rows.indices, k, first), rows.values[k]
                store(out, at, fma(value, low, load(out, at)))
                if both:
                    store(out, at + LANES, fma(value, high, load(out, at + LANES)))


@kernel
def score_classes(data: RowSet, work: ClassScores, view: np.int64, x: Floats) -> bool:
    """Score the view for every class. False if the results of the last call still hold."""
    if view == WHOLE and not remember(x, work.scored_at):
        return False
    columns = np.uint64(len(work.coefficients))
    for j in range(columns):
        for c in range(np.uint64(work.classes)):
            work.coefficients[j, c] = x[c * columns + j]
    pool, parts = (data.pool, len(data.sums)) if view == WHOLE else (0, 1)
    each_part(pool, parts, _score_part, (data, work, view))
    return True


@kernel
def accumulate_classes(
    data: RowSet, work: ClassScores, view: np.int64, scales: Floats, out: Floats
) -> None:
    """out += Σ_k scales[k] Σ slopes ⊗ row over stratum k, with the slopes in ``work.scores``."""
    sums = work.sums if view == WHOLE else work.sums[:1]
    for part in range(len(sums)):
        fill(sums[part], 0.0)
    pool = data.pool if len(sums) > 1 else 0
    for k in range(scales.size):
        if scales[k] != 0.0:
            each_part(pool, len(sums), _accumulate_part, (data, work, view, k, scales[k]))
    for part in range(1, len(sums)):
        add_scaled(1.0, sums[part], sums[0])
    columns, width = np.uint64(len(work.coefficients)), np.uint64(work.scores.shape[1])
    for c in range(np.uint64(work.classes)):
        for j in range(columns):
            out[c * columns + j] += sums[0, j * width + c]
