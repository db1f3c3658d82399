"""A matrix, dense or CSR, and the two things kernels do with some of its rows."""

from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from econ3s.kernels.compiling import FLOATS, INTEGERS, Bound, bundle, inlined, kernel
from econ3s.kernels.vectors._arrays import Floats, Integers
from econ3s.kernels.vectors._simd import LANES, fma, load, prefetch, splat, store, total

_ONE, _TWO = np.uint64(1), np.uint64(2)
_ON_CHOSEN_ROWS = types.none(INTEGERS, FLOATS, FLOATS)


@bundle
class Rows(NamedTuple):
    """CSR arrays. They are unsigned, which spares Numba's test for negative indices."""

    indptr: NDArray[np.uint64]
    indices: NDArray[np.uint32]  # empty for a dense matrix
    values: Floats  # empty if every entry of a CSR matrix is 1


def row_operations(rows: Rows, needed: bool) -> tuple[Bound, Bound]:
    """Two kernels for this storage.

    ``multiply(chosen, x, out)`` sets out[k] = row chosen[k] · x, and
    ``add_rows(chosen, scales, out)`` adds Σ scales[k] * row chosen[k] to out.
    """
    pair = (_multiply_sparse, _add_sparse) if rows.indices.size else (_multiply_dense, _add_dense)
    multiply, add_rows = (Bound(each if needed else None, rows, _ON_CHOSEN_ROWS) for each in pair)
    return multiply, add_rows


@kernel
def _multiply_dense(rows: Rows, chosen: Integers, x: Floats, out: Floats) -> None:
    indptr, values = rows.indptr, rows.values
    for place in range(chosen.size):
        k = indptr[chosen[place]]
        start, width = np.intp(k), np.intp(indptr[chosen[place] + 1] - k)
        whole = width - width % LANES
        sums = splat(0.0)
        for j in range(0, whole, LANES):
            sums = fma(load(values, start + j), load(x, j), sums)
        result = total(sums)
        for tail in range(np.uint64(whole), np.uint64(width)):
            result += values[k + tail] * x[tail]
        out[place] = result


@kernel
def _add_dense(rows: Rows, chosen: Integers, scales: Floats, out: Floats) -> None:
    indptr, values = rows.indptr, rows.values
    for place in range(chosen.size):
        scale = scales[place]
        if scale == 0.0:
            continue
        k = indptr[chosen[place]]
        start, width = np.intp(k), np.intp(indptr[chosen[place] + 1] - k)
        whole = width - width % LANES
        for j in range(0, whole, LANES):
            store(out, j, fma(scale, load(values, start + j), load(out, j)))
        for tail in range(np.uint64(whole), np.uint64(width)):
            out[tail] += scale * values[k + tail]


@inlined
def _times(values: Floats, k: np.uint64, factor: float) -> float:
    return values[k] * factor if values.size else factor


@kernel
def _multiply_sparse(rows: Rows, chosen: Integers, x: Floats, out: Floats) -> None:
    indptr, indices, values = rows.indptr, rows.indices, rows.values
    for place in range(chosen.size):
        k, stop = indptr[chosen[place]], indptr[chosen[place] + 1]
        even = odd = 0.0
        while k + _ONE < stop:
            even += _times(values, k, x[indices[k]])
            odd += _times(values, k + _ONE, x[indices[k + _ONE]])
            k += _TWO
        if k < stop:
            even += _times(values, k, x[indices[k]])
        out[place] = even + odd


@kernel
def _add_sparse(rows: Rows, chosen: Integers, scales: Floats, out: Floats) -> None:
    indptr, indices, values = rows.indptr, rows.indices, rows.values
    for place in range(chosen.size):
        scale = scales[place]
        if scale == 0.0:
            continue
        k, stop = indptr[chosen[place]], indptr[chosen[place] + 1]
        while k < stop:
            out[indices[k]] += _times(values, k, scale)
            k += _ONE


@kernel
def fetch_rows(rows: Rows, chosen: Integers) -> None:
    """Ask for all these rows at once. Read one by one, each would wait for memory in turn."""
    indptr, indices, values = rows.indptr, rows.indices, rows.values
    for i in chosen:
        first, last = indptr[i], indptr[i + 1] - _ONE
        if indices.size:
            prefetch(indices, first)
            prefetch(indices, last)
        if values.size:
            prefetch(values, first)
            prefetch(values, last)
