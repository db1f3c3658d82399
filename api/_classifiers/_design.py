"""Features on a common scale, so that neither the search nor the penalty depends on units."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from econ3s._classifiers._sample import Sample
from econ3s._classifiers._scaling import Scaling
from econ3s.kernels.rows import Matrix

_SPARSE_BELOW = 0.25
_CELLS_A_BLOCK = 1_000_000
_MOST_WHITENED = 400  # columns; with more, only their lengths are evened out
_WHITENING_ROWS = 50_000
_LOGISTIC_CURVATURE = 0.15  # a typical p(1 − p)


class LinearModel(NamedTuple):
    """Coefficients for the user's own features: one row for two classes, else one a class."""

    coef: np.ndarray
    intercept: np.ndarray

    def scores(self, X: Matrix) -> np.ndarray:
        scores = X @ self.coef.T + self.intercept
        return scores[:, 0] if len(self.coef) == 1 else scores


def predicted_codes(scores: np.ndarray) -> np.ndarray:
    """The position of each row's predicted class."""
    return (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)


class Design:
    """The training rows as the search sees them.

    `matrix` is X centred and scaled, and then a column of ones. A row with an outlier is multiplied
    as a whole by its `damping`, which brings it back to the fence and changes no prediction. Its
    loss is multiplied by the same factor, so that a wild value cannot steer the fit.
    """

    def __init__(self, sample: Sample, scaling: Scaling, C: float) -> None:
        self.sample, self.scaling, self.C = sample, scaling, C
        self.total_weight = float(sample.row_weights.sum())
        self.ridge = 1 / (C * self.total_weight)
        self.matrix, self.damping = _scaled_rows(sample.X, scaling)

    @property
    def loss_shares(self) -> np.ndarray:
        """Each row's share in a mean loss."""
        return self.sample.row_weights * self.damping / self.total_weight

    def model(self, weights: np.ndarray) -> LinearModel:
        """The model in the user's units. `weights` has a row a score, the intercept last."""
        coef = weights[:, :-1] / self.scaling.scale
        return LinearModel(coef, weights[:, -1] - coef @ self.scaling.centre)

    def scores(self, weights: np.ndarray) -> np.ndarray:
        """Training scores, rounded exactly as the fitted estimator will round them."""
        return self.model(weights).scores(self.sample.X)

    @functools.cached_property
    def whitener(self) -> Matrix:
        """W such that logistic loss curves about equally in all directions of v, for weights Wv."""
        some = slice(None, None, 1 + len(self.damping) // _WHITENING_ROWS)
        rows, shares = self.matrix[some], self.loss_shares[some]
        rows = sparse.diags_array(np.sqrt(_LOGISTIC_CURVATURE * shares / shares.sum())) @ rows
        floor = max(self.ridge, 1e-6)
        if rows.shape[1] > _MOST_WHITENED:
            return sparse.diags_array(((rows * rows).sum(axis=0) + floor) ** -0.5).tocsr()
        curvature = rows.T @ rows + floor * np.eye(rows.shape[1])
        return linalg.solve_triangular(linalg.cholesky(curvature), np.eye(len(curvature)))


def _scaled_rows(X: Matrix, scaling: Scaling) -> tuple[Matrix, np.ndarray]:
    """The design matrix and each row's damping, built in blocks so as to need no second copy."""
    rows, columns = X.shape
    stored = scaling.stored.sum()
    stays_sparse = stored < _SPARSE_BELOW * rows * columns
    width = 1 + stored / rows if stays_sparse and sparse.issparse(X) else columns
    step = max(1, int(_CELLS_A_BLOCK / width))
    blocks = [slice(first, first + step) for first in range(0, rows, step)]
    damping = np.empty(rows)
    if stays_sparse:
        parts = []
        for block in blocks:
            part, damping[block] = _sparse_block(sparse.csr_array(X[block]), scaling)
            parts.append(part)
        return sparse.vstack(parts, format="csr"), damping
    matrix = np.empty((rows, columns + 1))
    for block in blocks:
        deviations = (X[block].toarray() if sparse.issparse(X) else X[block]) - scaling.centre
        damping[block] = 1 / np.max(np.abs(deviations) / scaling.fence, axis=1, initial=1)
        matrix[block, :-1] = deviations * damping[block, None] / scaling.scale
    matrix[:, -1] = damping
    return matrix, damping


def _sparse_block(X: sparse.csr_array, scaling: Scaling) -> tuple[sparse.csr_array, np.ndarray]:
    ones = sparse.csr_array(np.ones((X.shape[0], 1)))
    deviations = X - ones @ sparse.csr_array(scaling.centre[None])
    row_of_cell = np.repeat(np.arange(X.shape[0]), np.diff(deviations.indptr))
    overshoot = np.ones(X.shape[0])
    past_fence = np.abs(deviations.data) / scaling.fence[deviations.indices]
    np.maximum.at(overshoot, row_of_cell, past_fence)
    deviations.data /= overshoot[row_of_cell] * scaling.scale[deviations.indices]
    damping = 1 / overshoot
    return sparse.hstack([deviations, sparse.csr_array(damping[:, None])], format="csr"), damping
