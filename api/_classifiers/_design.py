"""Features on a common scale, so that neither the solver nor the penalty depends on units."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from econ3s.kernels.rows import Matrix

_SPARSE_BELOW = 0.25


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
    """`matrix` is X less its column medians, over each column's scale, and then a column of ones.

    Medians keep a sparse matrix sparse, where means would not. The scale is the root mean square
    of a column's non-zero deviations, so an indicator stays ±1 however rare it is.
    """

    def __init__(self, X: Matrix) -> None:
        self.X = X
        if sparse.issparse(X):
            deviations, self.centre = _centred_sparse(X)
            self.scale = _scale_sparse(deviations)
            stored = deviations.nnz
        else:
            self.centre = np.array([np.median(column) for column in X.T])
            deviations = X - self.centre
            self.scale = np.array([_scale(column[column != 0]) for column in deviations.T])
            deviations /= self.scale
            stored = np.count_nonzero(deviations)
        ones = np.ones((X.shape[0], 1))
        self.matrix: Matrix
        if stored < _SPARSE_BELOW * X.shape[0] * X.shape[1]:
            blocks = [sparse.csr_array(deviations), sparse.csr_array(ones)]
            self.matrix = sparse.hstack(blocks, format="csr")
        else:
            dense = deviations.toarray() if sparse.issparse(deviations) else deviations
            self.matrix = np.ascontiguousarray(np.hstack([dense, ones]))

    def model(self, weights: np.ndarray) -> LinearModel:
        """The model in the user's units. `weights` has a row a score, the intercept last."""
        coef = weights[:, :-1] / self.scale
        return LinearModel(coef, weights[:, -1] - coef @ self.centre)

    def scores(self, weights: np.ndarray) -> np.ndarray:
        """Training scores, rounded exactly as the fitted estimator will round them."""
        return self.model(weights).scores(self.X)

    def logistic_regression(self, labels: np.ndarray, C: float) -> np.ndarray:
        """The weights of the unconstrained model, from which every fit starts."""
        model = LogisticRegression(max_iter=1000)
        # scikit-learn 1.10 replaces C with alpha.
        model.set_params(**({"alpha": 1 / C} if "alpha" in model.get_params() else {"C": C}))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            fitted = model.fit(self.matrix[:, :-1], labels)
        return np.column_stack([fitted.coef_, fitted.intercept_])


def _scale(deviations: np.ndarray) -> float:
    if not deviations.size:
        return 1.0
    largest = np.abs(deviations).max()  # dividing first keeps the squares in range
    return float(largest * np.sqrt(np.mean((deviations / largest) ** 2)))


def _centred_sparse(X: sparse.csr_array) -> tuple[sparse.csc_array, np.ndarray]:
    columns = sparse.csc_array(X)
    columns.sum_duplicates()
    n, d = columns.shape
    centre = np.zeros(d)
    for j in np.flatnonzero(2 * np.diff(columns.indptr) >= n):
        centre[j] = np.median(columns[:, [j]].toarray())
    deviations = columns - sparse.csc_array(np.ones((n, 1))) @ sparse.csc_array(centre[None])
    deviations.eliminate_zeros()
    return sparse.csc_array(deviations), centre


def _scale_sparse(deviations: sparse.csc_array) -> np.ndarray:
    """Scale the columns in place, as `_scale` would one by one, and return the scales."""
    counts = np.diff(deviations.indptr)
    used = counts > 0
    starts, counts = deviations.indptr[:-1][used], counts[used]
    largest = np.maximum.reduceat(np.abs(deviations.data), starts)
    squares = np.add.reduceat((deviations.data / np.repeat(largest, counts)) ** 2, starts)
    scale = np.ones(len(used))
    scale[used] = largest * np.sqrt(squares / counts)
    deviations.data /= np.repeat(scale[used], counts)
    return scale
