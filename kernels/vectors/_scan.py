"""The least a kernel can do with an array: read it. The yardstick for throughput."""

from econ3s.kernels.compiling import kernel
from econ3s.kernels.vectors._arrays import Floats
from econ3s.kernels.vectors._simd import LANES, load, splat, total


@kernel
def scan(array: Floats, passes: int) -> float:
    """Add up all but the tail `passes` times, in four sums that do not wait on each other."""
    a = b = c = d = splat(0.0)
    for _ in range(passes):
        for j in range(0, array.size - array.size % (4 * LANES), 4 * LANES):
            a, b = a + load(array, j), b + load(array, j + LANES)
            c, d = c + load(array, j + 2 * LANES), d + load(array, j + 3 * LANES)
    return total((a + b) + (c + d))
