"""Sums over the slots of a row set, cut into parts that threads can share."""

import numpy as np

from econ3s.kernels.compiling import each_part, kernel
from econ3s.kernels.rows._rowset import WHOLE, RowSet, part_of
from econ3s.kernels.vectors._arrays import Floats
from econ3s.kernels.vectors._simd import (
    LANES,
    absolute,
    add_compensated,
    exp,
    fma,
    if_greater,
    load,
    sigmoid,
    splat,
    store,
    total,
)

HINGE, SIGMOID, DECAYS, FRACTIONS = np.arange(4)
DECAY_LIMIT = 105.0  # on the exponent, so that a product of four denominators stays finite
_BLOCK = 16 * LANES  # compensating each hinge term would cost more than the term


@kernel
def _hinge(weights: Floats, scores: Floats, slopes: Floats) -> float:
    """Σ |weight| [1 − sign(weight) score]₊, and its slopes."""
    sums = lost = splat(0.0)
    for start in range(0, weights.size, _BLOCK):
        block = splat(0.0)
        for i in range(start, min(start + _BLOCK, weights.size), LANES):
            slope = 0.0 - load(weights, i)
            loss = fma(slope, load(scores, i), absolute(slope))
            block = block + if_greater(0.0, loss, 0.0, loss)
            store(slopes, i, if_greater(loss, 0.0, slope, 0.0))
        sums, lost = add_compensated(sums, lost, block)
    return total(sums)


@kernel
def _sigmoid(weights: Floats, scores: Floats, slopes: Floats, threshold: float) -> float:
    """Σ weight σ(score − threshold), and its slopes."""
    sums = lost = splat(0.0)
    for i in range(0, weights.size, LANES):
        weight = load(weights, i)
        value, slope = sigmoid(load(scores, i) - threshold)
        sums, lost = add_compensated(sums, lost, weight * value)
        store(slopes, i, weight * slope)
    return total(sums)


@kernel
def _fractions(weights: Floats, decays: Floats, growth: float) -> float:
    """Σ weight / (1 + growth * decay). Four fractions share a division, the slow operation."""
    sums = splat(0.0)
    whole = weights.size - weights.size % (4 * LANES)
    for i in range(0, whole, 4 * LANES):
        a = fma(growth, load(decays, i), 1.0)
        b = fma(growth, load(decays, i + LANES), 1.0)
        c = fma(growth, load(decays, i + 2 * LANES), 1.0)
        d = fma(growth, load(decays, i + 3 * LANES), 1.0)
        over_ab = fma(load(weights, i), b, load(weights, i + LANES) * a)
        over_cd = fma(load(weights, i + 2 * LANES), d, load(weights, i + 3 * LANES) * c)
        ab, cd = a * b, c * d
        sums = sums + fma(over_ab, cd, over_cd * ab) / (ab * cd)
    for i in range(whole, weights.size, LANES):
        sums = sums + load(weights, i) / fma(growth, load(decays, i), 1.0)
    return total(sums)


@kernel
def _sweep_part(
    part: int,
    parts: int,
    data: RowSet,
    view: np.int64,
    kind: np.int64,
    source: Floats,
    out: Floats,
    number: float,
) -> None:
    first, last = part_of(data.spans[view, 0] // LANES, data.spans[view, -1] // LANES, part, parts)
    start, stop = first * LANES, last * LANES
    weights, source, out = data.weights[start:stop], source[start:stop], out[start:stop]
    if kind == HINGE:
        data.sums[part, 0] = _hinge(weights, source, out)
    elif kind == SIGMOID:
        data.sums[part, 0] = _sigmoid(weights, source, out, number)
    elif kind == FRACTIONS:
        data.sums[part, 0] = _fractions(weights, source, number)
    else:  # DECAYS
        data.sums[part, 0] = 0.0
        for i in range(0, source.size, LANES):
            store(out, i, exp(number - load(source, i), DECAY_LIMIT))


@kernel
def sweep(
    data: RowSet, view: np.int64, kind: np.int64, source: Floats, out: Floats, number: float
) -> float:
    """The sum of this kind over the view. It reads `source`, and may write `out`."""
    pool, parts = (data.pool, len(data.sums)) if view == WHOLE else (0, 1)
    each_part(pool, parts, _sweep_part, (data, view, kind, source, out, number))
    result = 0.0
    for part in range(parts):
        result += data.sums[part, 0]
    return result
