"""The nearest point to x in each of the built-in domains, as a new array."""

import math
from typing import Any

import numpy as np

from econ3s.kernels.compiling import standalone
from econ3s.kernels.oracles import onto_simplex
from econ3s.kernels.vectors import Floats

_onto_simplex = standalone(onto_simplex)


@standalone
def _copied(x: Floats) -> Floats:
    if x.ndim != 1 or x.size == 0:
        raise ValueError("x must be a non-empty vector")
    return x.astype(np.float64).ravel()


@standalone
def project_ball_product(x: Floats, radius: float, blocks: int) -> Floats:
    """Cut x into `blocks` equal blocks, and project each on the ball of this radius about 0."""
    point = _copied(x)
    if not radius >= 0:
        raise ValueError("radius must not be negative")
    if blocks < 1 or point.size % blocks:
        raise ValueError("x does not split into that many equal blocks")
    for block in point.reshape((blocks, -1)):
        norm = 0.0
        for entry in block:
            norm = math.hypot(norm, entry)  # a sum of squares could overflow
        if norm > radius:
            block *= radius / norm
    return point


@standalone
def project_ball(x: Floats, radius: float) -> Floats:
    """The nearest point to x with a norm of at most `radius`."""
    return project_ball_product(x, radius, 1)


@standalone
def project_box(x: Floats, lower: Any, upper: Any) -> Floats:
    """The nearest point to x between the bounds. Each is a number or a vector, and may be ±inf."""
    if np.any(np.asarray(lower > upper)):
        raise ValueError("the box is empty: lower exceeds upper")
    point = np.minimum(np.maximum(_copied(x), lower), upper)
    if point.size != x.size:
        raise ValueError("each bound must be a number, or a vector of x's length")
    return point


@standalone
def project_simplex(x: Floats) -> Floats:
    """The nearest point to x whose entries are at least 0 and sum to 1."""
    point = _copied(x)
    point -= point.max()  # the answer is the same, and large entries keep their digits
    _onto_simplex(point, point[:0])
    return point
