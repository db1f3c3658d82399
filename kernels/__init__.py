"""Per-sample losses, their subgradients, and projections, on plain NumPy arrays.

Each is a Numba function: call it from Python, or from your own ``numba.njit`` function. None
changes its arguments. The subpackages are the machinery behind the built-in problems, and private.
"""

from econ3s.kernels._losses import (
    hinge,
    hinge_subgradient,
    logistic,
    logistic_subgradient,
    pairwise,
    pairwise_subgradient,
    scad,
    scad_subgradient,
    soft_rate,
    soft_rate_subgradient,
)
from econ3s.kernels._projections import (
    project_ball,
    project_ball_product,
    project_box,
    project_simplex,
)

__all__ = [
    "hinge",
    "hinge_subgradient",
    "logistic",
    "logistic_subgradient",
    "pairwise",
    "pairwise_subgradient",
    "project_ball",
    "project_ball_product",
    "project_box",
    "project_simplex",
    "scad",
    "scad_subgradient",
    "soft_rate",
    "soft_rate_subgradient",
]
