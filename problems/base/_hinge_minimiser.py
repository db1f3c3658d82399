"""The least-norm minimiser of the mean hinge loss, which anchors the ROC problem.

The loss usually has many minimisers, and the ROC problem's radius and thresholds depend on which
is taken. The one of least norm is unique, so the problem does not depend on the solver.
"""

import hashlib
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from econ3s.kernels.host import atomic_write, cache_folder
from econ3s.problems.base._clarabel import solve_with_clarabel
from econ3s.problems.datasets._tabular import read_shipped

CACHE_VERSION = 1
# Below this many stored entries, solving again is as quick as keeping a file.
SMALLEST_CACHED = 5_000
AT_BOUND = 1e-9
LARGEST_DUALITY_GAP = 1e-7


def hinge_minimiser(A: Any, b: NDArray[np.float64]) -> NDArray[np.float64]:
    """The x of least norm that minimises mean(max(0, 1 - b * (A @ x))), cached on disk.

    `A` is a finite dense or sparse matrix, and `b` holds +1 and -1.
    """
    key = data_key(A, b)
    if (shipped := read_shipped("starts").get(key)) is not None:
        return shipped
    if A.size < SMALLEST_CACHED:
        return solve_least_norm(A, b)
    path = cache_folder() / f"hinge-v{CACHE_VERSION}" / f"{key}.bin"
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return np.frombuffer(stored[32:], "<f8").astype(np.float64)
    x = solve_least_norm(A, b)
    payload = x.astype("<f8").tobytes()
    # A read-only cache costs time, not the result.
    with suppress(OSError), atomic_write(path) as stream:
        stream.write(hashlib.sha256(payload).digest() + payload)
    return x


def data_key(A: Any, b: NDArray[np.float64]) -> str:
    """A hash of the data that is the same for every way of storing it."""
    rows = _signed_rows(A, b)
    digest = hashlib.sha256(np.array(rows.shape, "<i8").tobytes())
    for part in (rows.indptr.astype("<i8"), rows.indices.astype("<i8"), rows.data.astype("<f8")):
        digest.update(part)
    return digest.hexdigest()


def solve_least_norm(A: Any, b: NDArray[np.float64]) -> NDArray[np.float64]:
    """Solve the dual LP, then project the origin on the optimal face that it reveals."""
    import cvxpy as cp

    rows = _signed_rows(A, b)
    # The solvers' tolerances suit columns of size 1, so their variable is x * scale.
    scale = abs(rows).max(axis=0).toarray().ravel()
    scale[scale == 0] = scale.max() or 1.0
    rows.data /= scale[rows.indices]
    weights = dual_solution(rows)

    # Complementary slackness: x is optimal exactly when its margins are at least 1 where the
    # weight is below 1, and at most 1 where the weight is above 0.
    beyond, inside = weights < AT_BOUND, weights > 1 - AT_BOUND
    x = cp.Variable(rows.shape[1])
    sides = ((beyond, cp.NonNeg), (inside, lambda slack: slack <= 0), (~beyond & ~inside, cp.Zero))
    face = [side(rows[np.flatnonzero(on)] @ x - 1) for on, side in sides if on.any()]
    squared_norm = (scale.min() / scale) ** 2 @ cp.square(x)
    size = 1.0
    with suppress(cp.SolverError):
        # A norm far below 1 drowns in the solver's tolerance: solve again in its own units.
        for _ in range(3):
            relative = solve_with_clarabel(cp.Problem(cp.Minimize(squared_norm / size), face))
            if not 0 < relative < 1e-4 or np.abs(x.value).max() < AT_BOUND:
                break
            size *= relative
    if x.value is None:
        raise _unsolved("the least-norm step found no solution")
    gap = np.maximum(0.0, 1.0 - rows @ x.value).mean() - weights.mean()
    if not abs(gap) <= LARGEST_DUALITY_GAP:
        raise _unsolved(f"a duality gap of {gap:.1e} remains")
    # Exactly 0 where nothing beats it: callers take a radius from its norm.
    return x.value / scale if weights.mean() < 1 - AT_BOUND else np.zeros(len(scale))


def dual_solution(rows: Any) -> NDArray[np.float64]:
    """Maximise sum(w) over 0 <= w <= 1 with rows.T @ w = 0. Then mean(w) is the least loss."""
    from scipy.optimize import linprog

    n, d = rows.shape
    solution = linprog(
        -np.ones(n), A_eq=rows.T, b_eq=np.zeros(d), bounds=(0, 1), method="highs-ipm"
    )
    if not solution.success:
        raise _unsolved(solution.message)
    return solution.x


def _signed_rows(A: Any, b: NDArray[np.float64]) -> sparse.csr_array:
    rows = sparse.csr_array(A, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    rows.data *= np.repeat(b, np.diff(rows.indptr))
    return rows


def _unsolved(cause: str) -> ValueError:
    return ValueError(
        f"the hinge loss could not be minimised exactly ({cause}); "
        "scale the features to similar sizes, or give x0"
    )
