"""A classifier that errs least on one class while its errors on the others are capped."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from econ3s._classifiers._base import (
    CONFIDENCE,
    ConstrainedClassifier,
    check_number,
    joined_reports,
    warn,
    warn_of_few_rows,
)
from econ3s._classifiers._class_caps import ClassCaps
from econ3s._classifiers._design import Design, predicted_codes
from econ3s._classifiers._intervals import Estimate, rate
from econ3s._classifiers._tightening import tighten
from econ3s.kernels.rows import Matrix


class NeymanPearsonClassifier(ConstrainedClassifier):
    """A linear classifier with the least error on one class, given caps on the others' errors.

    A class's error is the share of its rows that are predicted as another class. The caps hold
    for the hard predictions on the training rows, or a warning gives the errors reached.

    Parameters
    ----------
    priority : label, optional
        The class whose error is minimised. By default the last of ``classes_``.
    max_error : float, sequence or dict, default=0.1
        The cap on every other class's error; or one cap for each of them, in the order of
        ``classes_``; or a dict from class to cap. The errors of classes that a dict leaves out
        are minimised together with the priority class's.
    C, method, solver_options, validation_fraction, random_state
        As in :class:`FairClassifier`.

    Attributes
    ----------
    coef_, intercept_, classes_, n_features_in_, feature_names_in_
        As in :class:`sklearn.linear_model.LogisticRegression`.
    errors_ : ndarray of shape (n_classes,)
        Each class's error on the training rows.
    report_ : DataFrame
        :meth:`report` of the training and any held-out rows, told apart by the column ``data``.
    n_iter_ : int
        Rounds of tightening; 0 if plain logistic regression cannot be improved on.

    Examples
    --------
    Miss as little fraud as possible, while flagging at most 1% of the honest rows:

    >>> NeymanPearsonClassifier(priority="fraud", max_error=0.01).fit(X, y)  # doctest: +SKIP
    """

    def __init__(
        self,
        priority: Any = None,
        max_error: Any = 0.1,
        *,
        C: float = 1.0,
        method: str = "auto",
        solver_options: Mapping[str, Any] | None = None,
        validation_fraction: float | None = None,
        random_state: Any = 0,
    ) -> None:
        self.priority = priority
        self.max_error = max_error
        self.C = C
        self.method = method
        self.solver_options = solver_options
        self.validation_fraction = validation_fraction
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Train on two or more classes.

        Parameters
        ----------
        X : array, DataFrame or sparse matrix of shape (n, d)
        y : array of shape (n,)
        """
        solver = self._solver()
        X, labels = self._training_data(X, y)
        caps = self._caps()
        parts = self._split(labels)
        train = parts["training"]
        design = Design(X[train])
        goal = ClassCaps(design, labels[train], caps, self.C)
        start = design.logistic_regression(labels[train], self.C)
        outcome = tighten(goal, start, solver)
        self._keep(design.model(outcome.weights), design.model(start), outcome.rounds)
        scores = design.scores(outcome.weights)
        self.errors_ = goal.errors(scores)
        self.report_ = joined_reports(
            {
                part: self._class_report(X[rows], labels[rows], CONFIDENCE)
                for part, rows in parts.items()
            }
        )
        names = self.classes_.tolist()
        warn_of_few_rows({f"the error of class {names[k]!r}": goal.sizes[k] for k in caps})
        missed = [
            f"{self.errors_[k]:.3g} on class {names[k]!r} (cap {cap:g})"
            for k, cap in caps.items()
            if self.errors_[k] > cap
        ]
        if missed:
            warn(
                f"No model was found that meets every cap. The nearest has training errors of "
                f"{', '.join(missed)}. The capped classes overlap; raise max_error or add features."
            )
        self._warn_if_constant(
            scores, labels[train], "At these caps the features do not tell the classes apart."
        )
        return self

    def report(self, X: Any, y: Any, *, confidence: float = CONFIDENCE) -> pd.DataFrame:
        """Accuracy and each class's error on any rows, as in :meth:`FairClassifier.report`."""
        return self._class_report(*self._new_data(X, y), confidence)

    def _class_report(self, X: Matrix, labels: np.ndarray, confidence: float) -> pd.DataFrame:
        def estimates(scores: np.ndarray) -> list[Estimate]:
            wrong = predicted_codes(scores) != labels
            classes = enumerate(self.classes_.tolist())
            return [rate("error", name, wrong[labels == k], confidence) for k, name in classes]

        return self._report(X, labels, estimates, confidence)

    def _caps(self) -> dict[int, float]:
        """The cap of each capped class, by its position in `classes_`."""
        last = len(self.classes_) - 1
        priority = last if self.priority is None else self._position("priority", self.priority)
        others = [k for k in range(last + 1) if k != priority]
        if isinstance(self.max_error, Mapping | pd.Series):
            caps = {self._position("max_error", name): cap for name, cap in self.max_error.items()}
            if priority in caps or not caps:
                raise ValueError(
                    "max_error must cap one or more classes other than the priority class, "
                    f"{self.classes_.tolist()[priority]!r}, whose error is minimised"
                )
        elif not pd.api.types.is_list_like(self.max_error):
            caps = dict.fromkeys(others, self.max_error)
        elif len(self.max_error) == len(others):
            caps = dict(zip(others, self.max_error, strict=True))
        else:
            raise ValueError(
                f"max_error has {len(self.max_error)} caps for the {len(others)} classes other "
                "than the priority class"
            )
        for cap in caps.values():
            check_number("max_error", cap, 0, 1)
        return {k: float(caps[k]) for k in sorted(caps)}

    def _position(self, parameter: str, label: Any) -> int:
        classes = self.classes_.tolist()
        if np.ndim(label) or label not in classes:
            raise ValueError(f"{parameter} names {label!r}, but the classes are {classes[:20]}")
        return classes.index(label)
