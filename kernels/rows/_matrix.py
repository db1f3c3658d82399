"""A matrix, dense or CSR, and the two things kernels do with one of its rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from econ3s.kernels.compiling._decorators import inlined, kernel
from econ3s.kernels.vectors._arrays import Floats, Integers
from econ3s.kernels.vectors._simd import LANES, fma, load, prefetch, splat, store, total

_ONE, _TWO = np.uint64(1), np.uint64(2)


class Rows(NamedTuple):
    """CSR arrays. They are unsigned, which spares Numba's test for negative indices."""

    indptr: NDArray[np.uint64]
    indices: NDArray[np.uint32]  # empty for a dense matrix
    values: Floats  # empty if every entry of a CSR matrix is 1


@inlined
def _times(values: Floats, k: np.uint64, factor: float) -> float:
    return values[k] * factor if values.size else factor


@inlined
def row_dot(rows: Rows, i: int, x: Floats) -> float:
    indptr, indices, values = rows
    k, stop = indptr[i], indptr[i + 1]
    if indices.size == 0:
        start, width = np.intp(k), np.intp(stop - k)
        whole = width - width % LANES
        sums = splat(0.0)
        for j in range(0, whole, LANES):
            sums = fma(load(values, start + j), load(x, j), sums)
        result = total(sums)
        for tail in range(np.uint64(whole), np.uint64(width)):
            result += values[k + tail] * x[tail]
        return result
    even = odd = 0.0
    while k + _ONE < stop:
        even += _times(values, k, x[indices[k]])
        odd += _times(values, k + _ONE, x[indices[k + _ONE]])
        k += _TWO
    if k < stop:
        even += _times(values, k, x[indices[k]])
    return even + odd


@inlined
def add_row(rows: Rows, i: int, scale: float, out: Floats) -> None:
    """out += scale * row i."""
    indptr, indices, values = rows
    k, stop = indptr[i], indptr[i + 1]
    if indices.size == 0:
        start, width = np.intp(k), np.intp(stop - k)
        whole = width - width % LANES
        for j in range(0, whole, LANES):
            store(out, j, fma(scale, load(values, start + j), load(out, j)))
        for tail in range(np.uint64(whole), np.uint64(width)):
            out[tail] += scale * values[k + tail]
    else:
        while k < stop:
            out[indices[k]] += _times(values, k, scale)
            k += _ONE


@kernel
def fetch_rows(rows: Rows, chosen: Integers) -> None:
    """Ask for all these rows at once. Read one by one, each would wait for memory in turn."""
    indptr, indices, values = rows
    for i in chosen:
        first, last = indptr[i], indptr[i + 1] - _ONE
        if indices.size:
            prefetch(indices, first)
            prefetch(indices, last)
        if values.size:
            prefetch(values, first)
            prefetch(values, last)


@kernel
def multiply(rows: Rows, chosen: Integers, x: Floats, out: Floats) -> None:
    """out[k] = row chosen[k] · x."""
    for k in range(chosen.size):
        out[k] = row_dot(rows, chosen[k], x)


@kernel
def add_rows(rows: Rows, chosen: Integers, scales: Floats, out: Floats) -> None:
    """out += Σ scales[k] * row chosen[k]."""
    for k in range(chosen.size):
        if scales[k] != 0.0:
            add_row(rows, chosen[k], scales[k], out)
