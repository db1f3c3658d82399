"""A ridge penalty with a weight for each coordinate, so that intercepts can go free."""

from econ3s.kernels.compiling import kernel
from econ3s.kernels.vectors._arrays import Floats


@kernel
def ridge(penalties: Floats, x: Floats) -> float:
    """½ Σ penalties[j] x_j²."""
    result = 0.0
    for j in range(x.size):
        result += penalties[j] * x[j] ** 2
    return 0.5 * result


@kernel
def ridge_gradient(penalties: Floats, x: Floats, out: Floats) -> None:
    for j in range(x.size):
        out[j] = penalties[j] * x[j]
