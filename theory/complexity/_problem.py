"""The problem that complexity is measured on. It is built around a chosen KKT point.

It has 12 variables in [−1, 1]. The objective is a sum of a_j x_j + b_j x_j² + w_j |x_j|, concave on
each side of its kink in the first four. One constraint is convex and the other concave. Both
involve every variable, and both are active at the solution.
"""

import numpy as np

from econ3s.problems import Box
from econ3s.theory.testbed import Noise, SeparableProblem

SOLUTION = np.array([0, 0, 0, 0, 0.5, -0.5, 0.4, -0.4, 0.3, -0.3, 0.2, -0.2])
# Were they equal, one choice of β could cancel the bias of a noisy estimate in both constraints.
# Neither is on the grid of β: a constant weight equal to one would need no estimate at all.
MULTIPLIERS = np.array([1.2, 0.42])

_DIM = SOLUTION.size
_CURVATURES = np.r_[np.full(4, -0.2), np.linspace(0.25, 0.6, 8)]
_KINKS = np.r_[np.full(4, 0.6), np.full(8, 0.1)]
_CONSTRAINT_CURVATURES = np.array([[0.1], [-0.02]])
_OBJECTIVE_NOISE = 0.2  # in each coordinate of a subgradient
# Four draws of ±1 give each constraint's value a deviation near 1. With one draw, the mean of two
# samples would be exact half the time, and a search would exploit that.
_VALUE_NOISE = ((0.71, 0.27), (0.37, 0.67), (0.53, -0.41), (-0.29, 0.56))
_SLOPE_NOISE = 0.5  # the first two draws also tilt a constraint each, by a vector of this length


def complexity_problem(rows: int | None = None) -> SeparableProblem:
    """With endless samples, or with a data set of `rows`."""
    normals = np.array([_direction(1), _direction(2)])
    gradients = normals + 2 * _CONSTRAINT_CURVATURES * SOLUTION
    linear = -(2 * _CURVATURES * SOLUTION + _KINKS * np.sign(SOLUTION) + MULTIPLIERS @ gradients)

    cubics = np.zeros((2, _DIM, 4))
    cubics[..., 0] = -(normals + _CONSTRAINT_CURVATURES * SOLUTION) * SOLUTION
    cubics[..., 1], cubics[..., 2] = normals, _CONSTRAINT_CURVATURES

    slopes = np.zeros((2, 2, _DIM))
    slopes[0, 0], slopes[1, 1] = _SLOPE_NOISE * _direction(3), _SLOPE_NOISE * _direction(5)

    return SeparableProblem(
        "twelve variables",
        -0.3 * (-1.0) ** np.arange(_DIM),
        Box(-1, 1),
        np.column_stack([linear, _CURVATURES, _KINKS]),
        cubics,
        Noise(np.full(_DIM, _OBJECTIVE_NOISE), _VALUE_NOISE, slopes),
        rows,
        l_f=float(np.linalg.norm(np.abs(linear) + 2 * np.abs(_CURVATURES) + _KINKS)),
        l_g=float(np.linalg.norm(np.abs(normals) + 2 * abs(_CONSTRAINT_CURVATURES), axis=1).max()),
        rho_f=-2 * _CURVATURES.min(),
        rho_g=-2 * _CONSTRAINT_CURVATURES.min(),
    )


def _direction(frequency: int) -> np.ndarray:
    wave = np.cos(frequency * np.arange(_DIM) + 1.0)
    return wave / np.linalg.norm(wave)
