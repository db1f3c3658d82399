"""Small operations on whole arrays that, unlike NumPy's, allocate nothing."""

import numpy as np
from numpy.typing import NDArray

from econ3s.kernels.compiling import kernel, summing_kernel
from econ3s.kernels.vectors._simd import LANES, fma, load, splat, total

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@kernel
def fill(out: Floats, value: float) -> None:
    for j in range(out.size):
        out[j] = value


@kernel
def copy(source: Floats, out: Floats) -> None:
    for j in range(out.size):
        out[j] = source[j]


@kernel
def rescale(factor: float, out: Floats) -> None:
    for j in range(out.size):
        out[j] *= factor


@kernel
def add_scaled(scale: float, source: Floats, out: Floats) -> None:
    """out += scale * source."""
    for j in range(out.size):
        out[j] += scale * source[j]


@kernel
def dot(a: Floats, b: Floats) -> float:
    whole = a.size - a.size % LANES
    sums = splat(0.0)
    for j in range(0, whole, LANES):
        sums = fma(load(a, j), load(b, j), sums)
    result = total(sums)
    for j in range(whole, a.size):
        result += a[j] * b[j]
    return result


@summing_kernel
def squared_distance(a: Floats, b: Floats) -> float:
    result = 0.0
    for j in range(a.size):
        result += (a[j] - b[j]) ** 2
    return result


@kernel
def remember(x: Floats, seen: Floats) -> bool:
    """Copy `x` to `seen`, and say whether that changed it."""
    changed = False
    for j in range(x.size):
        changed |= seen[j] != x[j]
        seen[j] = x[j]
    return changed
