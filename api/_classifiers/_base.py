"""What the two estimators share: checks, held-out rows, the solver, prediction and reports."""

import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from econ3s._classifiers._design import LinearModel, predicted_codes
from econ3s._classifiers._intervals import ALL, Estimate, rate
from econ3s._classifiers._tightening import Solver
from econ3s.kernels.rows import Matrix

FEW_ROWS = 30
CONFIDENCE = 0.95


class ClassifierWarning(UserWarning):
    """A fitted classifier misses its bound, is constant, or rests on very few rows."""


class ConstrainedClassifier(ClassifierMixin, BaseEstimator):
    """A linear classifier. Subclasses fit it and say which rates they constrain."""

    C: float
    method: str
    solver_options: Mapping[str, Any] | None
    validation_fraction: float | None
    random_state: Any

    def decision_function(self, X: Any) -> np.ndarray:
        """Scores: one a row for two classes, positive for ``classes_[1]``; else one a class."""
        X = self._new_features(X)
        return LinearModel(self.coef_, self.intercept_).scores(X)

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row. No randomness is involved, and no group is needed."""
        codes = predicted_codes(self.decision_function(X))
        return self.classes_[codes]

    def predict_proba(self, X: Any) -> np.ndarray:
        """The logistic or softmax of the scores. The constraint leaves them uncalibrated."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return special.expit(np.column_stack([-scores, scores]))
        return special.softmax(scores, axis=1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _training_data(self, X: Any, y: Any) -> tuple[Matrix, np.ndarray]:
        """Check the shared parameters and the data; return the features and class positions."""
        check_number("C", self.C, 0, np.inf, ends=False)
        if self.validation_fraction is not None:
            check_number("validation_fraction", self.validation_fraction, 0, 1, ends=False)
        _refuse_text_columns(X)
        X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"y has only one class, {self.classes_.tolist()[0]!r}")
        return (sparse.csr_array(X) if sparse.issparse(X) else X), labels

    def _new_features(self, X: Any) -> Matrix:
        check_is_fitted(self, "coef_")
        _refuse_text_columns(X)
        return validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)

    def _new_data(self, X: Any, y: Any) -> tuple[Matrix, np.ndarray]:
        X, y = self._new_features(X), column_or_1d(y)
        check_consistent_length(X, y)
        labels = pd.Index(self.classes_).get_indexer(y)
        if (labels < 0).any():
            raise ValueError(f"y has the class {y[labels < 0].tolist()[0]!r}, unseen in training")
        return X, labels

    def _seed(self) -> int:
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _solver(self) -> Solver:
        return Solver(self.method, self.solver_options, self._seed())

    def _split(self, strata: np.ndarray) -> dict[str, Any]:
        """The training rows and, if asked for, the held-out rows."""
        if self.validation_fraction is None:
            return {"training": slice(None)}
        held = held_out_rows(strata, self.validation_fraction, self._seed())
        return {"training": ~held, "held out": held}

    def _keep(self, model: LinearModel, unconstrained: LinearModel, rounds: int) -> None:
        self.coef_, self.intercept_ = model
        self._unconstrained = unconstrained
        self.n_iter_ = rounds

    def _report(
        self,
        X: Matrix,
        labels: np.ndarray,
        estimates: Callable[[np.ndarray], list[Estimate]],
        confidence: float,
    ) -> pd.DataFrame:
        """Accuracy and the `estimates` of the model's scores, beside the unconstrained model's."""
        check_number("confidence", confidence, 0, 1, ends=False)
        tables = []
        for model in LinearModel(self.coef_, self.intercept_), self._unconstrained:
            scores = model.scores(X)
            accuracy = rate("accuracy", ALL, predicted_codes(scores) == labels, confidence)
            tables.append(pd.DataFrame([accuracy, *estimates(scores)]))
        return tables[0].assign(unconstrained=tables[1]["value"])

    def _warn_if_constant(self, scores: np.ndarray, labels: np.ndarray, why: str) -> None:
        """Also when the other classes are predicted under a twentieth as often as they occur."""
        predictions = predicted_codes(scores)
        usual = np.bincount(predictions).argmax()
        others = np.count_nonzero(predictions != usual)
        if 20 * others < np.count_nonzero(labels != usual):
            rows = f"all but {others} of the" if others else "all"
            warn(
                f"The classifier is {'almost ' if others else ''}constant: it predicts "
                f"{self.classes_.tolist()[usual]!r} for {rows} {len(labels):,} training rows. {why}"
            )


def joined_reports(reports: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The reports of several sets of rows as one, with a first column that names the set."""
    return pd.concat(reports, names=["data"]).reset_index(level=0).reset_index(drop=True)


def held_out_rows(strata: np.ndarray, fraction: float, seed: int) -> np.ndarray:
    """A mask of `fraction` of each stratum, always leaving it a row to train on."""
    rng = np.random.default_rng(seed)
    held = np.zeros(len(strata), dtype=bool)
    for stratum in np.unique(strata):
        rows = rng.permutation(np.flatnonzero(strata == stratum))
        held[rows[: min(round(fraction * rows.size), rows.size - 1)]] = True
    if not held.any():
        raise ValueError(f"holding out {fraction:g} of {len(strata)} rows holds out none")
    return held


def warn_of_few_rows(sizes: Mapping[str, int]) -> None:
    """One warning that names the sets of rows too small for their rates to carry over."""
    few = [f"{name} ({size})" for name, size in sizes.items() if size < FEW_ROWS]
    if few:
        warn(
            f"Fewer than {FEW_ROWS} training rows stand behind {', '.join(few[:8])}"
            f"{', ...' if few[8:] else ''}. A bound met on so few says little about new data and "
            "can cost much accuracy; merge small groups or classes, or collect more rows."
        )


def warn(message: str) -> None:
    """Issue a `ClassifierWarning`."""
    warnings.warn(message, ClassifierWarning, stacklevel=3)


def check_number(name: str, value: Any, low: float, high: float, *, ends: bool = True) -> None:
    """Refuse anything but a number from `low` to `high`, which count only with `ends`."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if not (number and low <= float(value) <= high and (ends or value not in (low, high))):
        interval = f"[{low:g}, {high:g}]" if ends else f"({low:g}, {high:g})"
        raise ValueError(f"{name} must be a number in {interval}, not {value!r}")


def _refuse_text_columns(X: Any) -> None:
    if not isinstance(X, pd.DataFrame):
        return
    for name, column in X.items():
        if not pd.api.types.is_numeric_dtype(column):
            try:
                column.astype(float)
            except (TypeError, ValueError):
                raise ValueError(
                    f"column {name!r} of X is not numeric; encode it first, for example with "
                    "OneHotEncoder in a Pipeline, or train from the file with `econ3s fit`"
                ) from None
