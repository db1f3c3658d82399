"""The losses of one sample, and their subgradients in x.

`a` is the sample's vector of features and `x` the model. The built-in problems take the means of
these over many rows, in the vectorised form of ``rows/``.
"""

import math

import numpy as np

from econ3s.kernels.compiling import standalone
from econ3s.kernels.rows import scad_sum, set_scad_slopes
from econ3s.kernels.vectors import Floats

_scad_sum, _set_scad_slopes = standalone(scad_sum), standalone(set_scad_slopes)


@standalone
def _score(a: Floats, x: Floats) -> float:
    if a.ndim != 1 or x.ndim != 1 or a.size != x.size:
        raise ValueError("a and x must be vectors of the same length")
    score = 0.0
    for j in range(a.size):
        score += float(a.flat[j]) * x.flat[j]
    return score


@standalone
def _margin(a: Floats, b: float, x: Floats) -> float:
    if b != 1 and b != -1:
        raise ValueError("the label b must be 1 or -1")
    return b * _score(a, x)


@standalone
def _sigmoid(z: float) -> float:
    decay = math.exp(-abs(z))
    return (1.0 if z >= 0 else decay) / (1.0 + decay)


@standalone
def _sigmoid_slope(z: float) -> float:
    return _sigmoid(z) * _sigmoid(-z)


@standalone
def hinge(a: Floats, b: float, x: Floats) -> float:
    """The hinge loss max(0, 1 − b a·x), for a label b of ±1."""
    shortfall = 1.0 - _margin(a, b, x)
    return 0.0 if shortfall < 0.0 else shortfall


@standalone
def hinge_subgradient(a: Floats, b: float, x: Floats) -> Floats:
    """−b a where the margin b a·x is below 1, and 0 elsewhere."""
    return (-float(b) if _margin(a, b, x) < 1.0 else 0.0) * a


@standalone
def logistic(a: Floats, b: float, x: Floats) -> float:
    """The logistic loss log(1 + exp(−b a·x)), for a label b of ±1. It never overflows."""
    margin = _margin(a, b, x)
    return max(-margin, 0.0) + math.log1p(math.exp(-abs(margin)))


@standalone
def logistic_subgradient(a: Floats, b: float, x: Floats) -> Floats:
    """The gradient of `logistic`."""
    return -b * _sigmoid(-_margin(a, b, x)) * a


@standalone
def soft_rate(a: Floats, x: Floats, threshold: float = 0.0) -> float:
    """σ(a·x − threshold), a smooth stand-in for "the sample is predicted positive".

    The ROC and parity gaps are differences between its means over two groups.
    """
    return _sigmoid(_score(a, x) - threshold)


@standalone
def soft_rate_subgradient(a: Floats, x: Floats, threshold: float = 0.0) -> Floats:
    """The gradient of `soft_rate`."""
    return _sigmoid_slope(_score(a, x) - threshold) * a


@standalone
def _leads(a: Floats, own: int, x: Floats) -> Floats:
    """By how much each class's score exceeds that of class `own`."""
    if a.size == 0 or x.size % a.size:
        raise ValueError("x must hold one block of a's length for each class")
    scores = np.empty(x.size // a.size)
    if not 0 <= own < scores.size:
        raise ValueError("own must be the position of a class in x")
    for k in range(scores.size):
        scores[k] = _score(a, x[k * a.size : (k + 1) * a.size])
    return scores - scores[own]


@standalone
def pairwise(a: Floats, own: int, x: Floats) -> float:
    """The Neyman-Pearson loss Σ_{l ≠ own} σ(x_l·a − x_own·a) of a sample of class `own`.

    `x` is flat, with one block x_l a class. Classes are numbered from 0.
    """
    loss = 0.0
    for k, lead in enumerate(_leads(a, own, x)):
        loss += _sigmoid(lead) if k != own else 0.0
    return loss


@standalone
def pairwise_subgradient(a: Floats, own: int, x: Floats) -> Floats:
    """The gradient of `pairwise`, flat like `x`."""
    leads, gradient = _leads(a, own, x), np.zeros(x.size)
    for k, lead in enumerate(leads):
        slope = _sigmoid_slope(lead) if k != own else 0.0
        for j in range(a.size):
            gradient[k * a.size + j] += slope * a[j]
            gradient[own * a.size + j] -= slope * a[j]
    return gradient


@standalone
def scad(x: Floats) -> float:
    """The SCAD penalty Σ φ(x_j), where φ(t) is 2|t| up to 1, −t² + 4|t| − 1 up to 2, and then 3."""
    return _scad_sum(x.astype(np.float64).ravel())


@standalone
def scad_subgradient(x: Floats) -> Floats:
    """φ′(x_j) for each j, with 0 at 0."""
    slopes = np.empty(x.size)
    _set_scad_slopes(x.astype(np.float64).ravel(), 1.0, slopes)
    return slopes.reshape(x.shape)
