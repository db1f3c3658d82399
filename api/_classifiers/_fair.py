"""A classifier whose rates differ little between groups."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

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
from econ3s._classifiers._design import Design
from econ3s._classifiers._group_gaps import CONSTRAINTS, GroupGaps, rows_of_rate
from econ3s._classifiers._intervals import ALL, Estimate, largest_gap, largest_score_gap, rate
from econ3s._classifiers._tightening import Outcome, tighten
from econ3s.kernels.rows import Matrix


class FairClassifier(ConstrainedClassifier):
    """Logistic regression with a bound on the gap between groups.

    The bound holds for the hard predictions on the training rows. Groups are needed only to fit.

    Parameters
    ----------
    constraint : str, default="demographic_parity"
        The rates that must agree. ``"demographic_parity"``: the selection rate.
        ``"equal_opportunity"``: the true positive rate. ``"equalized_odds"``: the true and the
        false positive rate. ``"roc"``: the selection rate at every threshold on the score.
        The positive class is ``classes_[1]``.
    bound : float, default=0.02
        The most by which the highest group's rate may exceed the lowest group's.
    C : float, default=1.0
        Inverse strength of the ridge penalty, which applies to internally scaled features.
    method : str, default="auto"
        Any method of :func:`econ3s.solve`.
    solver_options : dict, optional
        Options of that method, such as ``max_iter``. They apply to each round of tightening.
    validation_fraction : float, optional
        Hold out this share of the rows from training, and add their rates to `report_`.
    random_state : int, RandomState or None, default=0
        Seeds the solver and the choice of held-out rows.

    Attributes
    ----------
    coef_, intercept_, classes_, n_features_in_, feature_names_in_
        As in :class:`sklearn.linear_model.LogisticRegression`.
    gap_ : float
        The largest constrained gap on the training rows.
    report_ : DataFrame
        :meth:`report` of the training and any held-out rows, told apart by the column ``data``.
    n_iter_ : int
        Rounds of tightening; 0 if plain logistic regression already meets the bound.

    Examples
    --------
    >>> model = FairClassifier(bound=0.02).fit(X, y, sensitive_features=sex)  # doctest: +SKIP
    """

    __metadata_request__fit: ClassVar = {"sensitive_features": True}

    def __init__(
        self,
        constraint: str = "demographic_parity",
        bound: float = 0.02,
        *,
        C: float = 1.0,
        method: str = "auto",
        solver_options: Mapping[str, Any] | None = None,
        validation_fraction: float | None = None,
        random_state: Any = 0,
    ) -> None:
        self.constraint = constraint
        self.bound = bound
        self.C = C
        self.method = method
        self.solver_options = solver_options
        self.validation_fraction = validation_fraction
        self.random_state = random_state

    def fit(self, X: Any, y: Any, *, sensitive_features: Any = None) -> Self:
        """Train on two classes.

        Parameters
        ----------
        X : array, DataFrame or sparse matrix of shape (n, d)
        y : array of shape (n,)
        sensitive_features : array, Series or DataFrame of n rows
            Each row's group. With several columns, each combination of values is a group.
            Without it there is nothing to constrain, and a warning says so.
        """
        if not isinstance(self.constraint, str) or self.constraint not in CONSTRAINTS:
            raise ValueError(
                f"unknown constraint {self.constraint!r}; choose from {', '.join(CONSTRAINTS)}"
            )
        constraint = CONSTRAINTS[self.constraint]
        check_number("bound", self.bound, 0, 1)
        solver = self._solver()
        X, labels = self._training_data(X, y)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(self.classes_)} classes"
            )
        if sensitive_features is None:
            warn("fit got no sensitive_features, so this is plain logistic regression.")
            groups, names = np.zeros(len(labels), dtype=int), [ALL]
        else:
            groups, names = _groups(sensitive_features, len(labels))
            if len(names) < 2:
                raise ValueError(f"sensitive_features has only one group, {names[0]!r}")
            if len(names) > constraint.most_groups:
                raise ValueError(
                    f"there are {len(names):,} groups, and {self.constraint} takes at most "
                    f"{constraint.most_groups}; merge small groups, or cut numbers into bands"
                )

        parts = self._split(2 * groups + labels)
        train = parts["training"]
        design = Design(X[train])
        goal = GroupGaps(design, labels[train], groups[train], constraint, self.bound, self.C)
        start = design.logistic_regression(labels[train], self.C)
        outcome = tighten(goal, start, solver)
        self._keep(design.model(outcome.weights), design.model(start), outcome.rounds)
        self.gap_ = float(goal.gaps(design.scores(outcome.weights)).max(initial=0))
        self.report_ = joined_reports(
            {
                part: self._group_report(X[rows], labels[rows], groups[rows], names, CONFIDENCE)
                for part, rows in parts.items()
            }
        )
        if len(names) > 1:
            self._warn_of_small_groups(labels[train], groups[train], names)
        self._warn_if_constant(design.scores(outcome.weights), labels[train], self._why(outcome))
        return self

    def report(
        self, X: Any, y: Any, *, sensitive_features: Any, confidence: float = CONFIDENCE
    ) -> pd.DataFrame:
        """Accuracy, each group's constrained rates and their gaps on any rows.

        Returns
        -------
        DataFrame
            Columns ``measure``, ``group``, ``rows``, ``value``, the interval's ``lower`` and
            ``upper``, and ``unconstrained``, the value for plain logistic regression.
            The intervals are valid for rows that played no part in training.
        """
        X, labels = self._new_data(X, y)
        return self._group_report(X, labels, *_groups(sensitive_features, len(labels)), confidence)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _group_report(
        self, X: Matrix, labels: np.ndarray, groups: np.ndarray, names: list, confidence: float
    ) -> pd.DataFrame:
        def estimates(scores: np.ndarray) -> list[Estimate]:
            lines = []
            for measure in CONSTRAINTS[self.constraint].rates:
                by_group = [
                    scores[rows] for rows in rows_of_rate(measure, labels, groups, len(names))
                ]
                hits = [group > 0 for group in by_group]
                lines += [
                    rate(measure, *pair, confidence) for pair in zip(names, hits, strict=True)
                ]
                lines.append(largest_gap(f"{measure} gap", hits, confidence))
            if CONSTRAINTS[self.constraint].every_threshold:
                lines.append(largest_score_gap("gap at any threshold", by_group, confidence))
            return lines

        return self._report(X, labels, estimates, confidence)

    def _warn_of_small_groups(self, labels: np.ndarray, groups: np.ndarray, names: list) -> None:
        sizes = {}
        for measure in CONSTRAINTS[self.constraint].rates:
            for name, rows in zip(
                names, rows_of_rate(measure, labels, groups, len(names)), strict=True
            ):
                if rows.size:
                    sizes[f"the {measure} of {name!r}"] = rows.size
                else:
                    warn(f"Group {name!r} has no rows to define a {measure}, so none is bounded.")
        warn_of_few_rows(sizes)

    def _why(self, outcome: Outcome) -> str:
        if not outcome.rounds:
            return "So does plain logistic regression: the features say too little about y."
        return (
            f"No more accurate model was found with a gap of at most {self.bound:g}; the smallest "
            f"gap that the solver reached was {self.bound + outcome.least_excess:.3g}. Raise the "
            "bound, merge small groups, or add features that tell the classes apart within groups."
        )


def _groups(sensitive_features: Any, n: int) -> tuple[np.ndarray, list]:
    """Each row's group as a position in the sorted list of groups, and that list."""
    if not pd.api.types.is_list_like(sensitive_features):
        raise ValueError(
            f"sensitive_features must give each row's group, not {sensitive_features!r}; "
            "for a column of a DataFrame pass X[name]"
        )
    table = pd.DataFrame(sensitive_features)
    if len(table) != n or not table.shape[1]:
        raise ValueError(f"sensitive_features has shape {table.shape}, but X has {n} rows")
    if missing := int(table.isna().any(axis=1).sum()):
        raise ValueError(
            f"sensitive_features is missing in {missing} rows; drop them or give them a group"
        )
    values = table.iloc[:, 0] if table.shape[1] == 1 else pd.MultiIndex.from_frame(table)
    groups, names = values.factorize(sort=True)
    return groups, names.tolist()
