"""The test for an (ε, ε)-KKT point. It reads the problem alone: no β, no ν, nothing of a run.

The paper's definition asks for a witness y within ε of x, and multipliers with which y is
stationary, feasible and complementary to within ε. Ours solves min f(y) + ‖y − x‖²/2 subject to
g(y) ≤ 0 and y in X. The four quantities are then computed from the definition, so a poor witness
could only make the test stricter. The constraints must be quadratic, and X must be [−1, 1]ᵈ.
"""

import numpy as np

from econ3s.kernels.compiling import kernel
from econ3s.kernels.vectors import Floats
from econ3s.theory.testbed import SeparableProblem

_ASCENT_STEP, _ASCENT_TOLERANCE, _MOST_ASCENTS = 0.8, 1e-6, 500


def kkt_accuracy(problem: SeparableProblem, points: Floats) -> Floats:
    """For each point along the last axis, an ε for which it is an (ε, ε)-KKT point."""
    x = np.ascontiguousarray(points).reshape(-1, problem.dim)
    y, multipliers = witnesses(problem, x)
    a, b, w = problem.terms.T
    constant, linear, quadratic, _ = np.moveaxis(problem.cubics, -1, 0)

    values = constant.sum(axis=1) + y @ linear.T + y**2 @ quadratic.T
    smooth = a + 2 * b * y + multipliers @ linear + 2 * (multipliers @ quadratic) * y
    # The ends of each coordinate's range in ∂f + Σ λ_i ∇g_i + N_X.
    low = np.where(y <= -1, -np.inf, smooth + np.where(y > 0, w, -w))
    high = np.where(y >= 1, np.inf, smooth + np.where(y < 0, -w, w))
    quantities = (
        np.linalg.norm(x - y, axis=1),
        np.linalg.norm(np.maximum(low, 0) + np.minimum(high, 0), axis=1),
        values.max(axis=1),
        np.abs(multipliers * values).max(axis=1),
    )
    return np.max(quantities, axis=0).reshape(points.shape[:-1])


def witnesses(problem: SeparableProblem, x: Floats) -> tuple[Floats, Floats]:
    """The witness of each row of x, and its multipliers."""
    y, multipliers = np.zeros_like(x), np.zeros((len(x), problem.m))
    _ascend(problem.terms, problem.cubics, x, y, multipliers)
    return y, multipliers


@kernel
def _ascend(terms: Floats, cubics: Floats, x: Floats, y: Floats, multipliers: Floats) -> None:
    """Dual ascent. Given the multipliers, each coordinate of y has a closed form."""
    m, dim, _ = cubics.shape
    for point in range(len(x)):
        for _ in range(_MOST_ASCENTS):
            for j in range(dim):
                pull, curvature = x[point, j] - terms[j, 0], 1 + 2 * terms[j, 1]
                for i in range(m):
                    pull -= multipliers[point, i] * cubics[i, j, 1]
                    curvature += 2 * multipliers[point, i] * cubics[i, j, 2]
                size = max(abs(pull) - terms[j, 2], 0.0) / curvature
                y[point, j] = np.sign(pull) * min(size, 1.0)

            largest_change = 0.0
            for i in range(m):
                value = 0.0
                for j in range(dim):
                    t = y[point, j]
                    value += cubics[i, j, 0] + t * (cubics[i, j, 1] + t * cubics[i, j, 2])
                change = max(_ASCENT_STEP * value, -multipliers[point, i])
                multipliers[point, i] += change
                largest_change = max(largest_change, abs(change))
            if largest_change < _ASCENT_TOLERANCE:
                break
