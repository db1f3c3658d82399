"""Other ways to meet a bound, and the judge of all models. None of this uses econ3s."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from benchmarks.classifier_search.cases import ERROR_CAP, Case

SOFTNESS = (1, 0.5, 0.25, 0.1, 0.05, 0.02)
# A weight, and the rate that all groups are drawn to; None leaves the rate free.
PENALTIES = ((3, None), (30, None), (300, None), (3, 1 / 3), (3, 2 / 3))
ROUNDING = 1e-9


class Score(NamedTuple):
    """For an error cap, accuracy is that of class 1."""

    accuracy: float
    test_accuracy: float
    gap: float


def rate_matrices(case: Case) -> list[sparse.csr_array]:
    """For each constrained rate, the matrix that takes predictions to its value in each group."""
    counted = {
        "equal_opportunity": [case.y == 1],
        "equalized_odds": [case.y == 1, case.y == 0],
        ERROR_CAP: [case.y == 0],
    }.get(case.constraint, [case.y >= 0])
    matrices = []
    for rows in counted:
        members = np.array([rows & (case.groups == g) for g in np.unique(case.groups[rows])])
        matrices.append(sparse.csr_array(members / members.sum(axis=1, keepdims=True)))
    return matrices


class Judge:
    def __init__(self, case: Case) -> None:
        self.case, self.matrices = case, rate_matrices(case)

    def of_chances(self, train: np.ndarray, test: np.ndarray) -> Score:
        """The expected figures of a model that selects each row with these chances."""
        case, rates = self.case, [matrix @ train for matrix in self.matrices]
        if case.constraint == ERROR_CAP:
            return Score(train[case.y == 1].mean(), test[case.y_test == 1].mean(), rates[0][0])
        errors = np.abs(train - case.y).mean(), np.abs(test - case.y_test).mean()
        return Score(1 - errors[0], 1 - errors[1], max(map(np.ptp, rates)))

    def of_scores(self, train: np.ndarray, test: np.ndarray) -> Score:
        score = self.of_chances(1.0 * (train > 0), 1.0 * (test > 0))
        if self.case.constraint != "roc":
            return score
        groups = [np.sort(train[self.case.groups == g]) for g in np.unique(self.case.groups)]
        below = [np.searchsorted(group, np.sort(train), "right") / len(group) for group in groups]
        return score._replace(gap=np.ptp(below, axis=0).max())

    def best(self, scores: Iterator[Score]) -> Score | None:
        """The most accurate on the training rows of those that meet the bound."""
        return max((s for s in scores if s.gap <= self.case.bound + ROUNDING), default=None)


def standardised(case: Case) -> tuple[Any, Any]:
    """Training and test features. Indicators stay as they are, and sparse."""
    if np.isin(case.X, (0, 1)).all():
        return sparse.csr_array(case.X), sparse.csr_array(case.X_test)
    scaler = StandardScaler().fit(case.X)
    return scaler.transform(case.X), scaler.transform(case.X_test)


def penalty_fits(case: Case) -> Iterator[Score]:
    """L-BFGS on logistic loss plus a penalty on sigmoid rates, with a sigmoid that sharpens.

    Each model on each path is offered at its own threshold and at 40 others.
    """
    judge, (X, X_test) = Judge(case), standardised(case)
    transposed, sign, n = X.T, 2.0 * case.y - 1, len(case.y)
    matrices = [(matrix, matrix.T) for matrix in judge.matrices]
    shares = np.full(n, 1 / n)
    if case.constraint == ERROR_CAP:
        shares = np.where(case.y, 1 / case.y.sum(), 0.02 / n)

    def cost(w: np.ndarray, softness: float, weight: float, target: Any, cuts: Any) -> tuple:
        scores = X @ w[:-1] + w[-1]
        right = expit(sign * scores)
        value = w[:-1] @ w[:-1] / (2 * n) - shares @ np.log(right + 1e-300)
        slopes = shares * sign * (right - 1)
        for cut in cuts:
            soft = expit((scores - cut) / softness)
            for matrix, back in matrices:
                rates = matrix @ soft
                if case.constraint == ERROR_CAP:
                    off = 10 * np.maximum(rates - 0.9 * case.bound, 0)
                    pull = 10 * off
                elif target is None:
                    apart = np.maximum(rates[:, None] - rates - 0.8 * case.bound, 0)
                    off, pull = apart.ravel(), apart.sum(axis=1) - apart.sum(axis=0)
                else:
                    off = pull = rates - target
                value += weight * off @ off
                slopes += (back @ (2 * weight * pull)) * soft * (1 - soft) / softness
        return value, np.append(transposed @ slopes + w[:-1] / n, slopes.sum())

    plain = LogisticRegression(max_iter=1000).fit(X, case.y)
    for weight, target in PENALTIES:
        if target is not None and case.constraint in ("roc", "equalized_odds", ERROR_CAP):
            continue
        w = np.append(plain.coef_, plain.intercept_)
        for softness in SOFTNESS:
            cuts = [0.0]
            if case.constraint == "roc":
                cuts = np.quantile(X @ w[:-1] + w[-1], np.linspace(0.05, 0.95, 9))
            settings = softness, weight, target, cuts
            w = minimize(cost, w, settings, "L-BFGS-B", jac=True, options={"maxiter": 100}).x
            train, test = X @ w[:-1] + w[-1], X_test @ w[:-1] + w[-1]
            ordered = np.sort(train)
            near = np.searchsorted(ordered, 0) + np.arange(-20, 20) * max(1, n // 1000)
            for cut in [0, *ordered[np.clip(near, 0, n - 1)] + ROUNDING]:
                score = judge.of_chances(1.0 * (train > cut), 1.0 * (test > cut))
                if cut == 0:
                    roc_gap = judge.of_scores(train, test).gap
                yield score._replace(gap=roc_gap) if case.constraint == "roc" else score


def direction_sweep(case: Case) -> Iterator[Score]:
    """With two features: 360 directions, each at every threshold."""
    if case.X.shape[1] == 2 and case.constraint != "roc":
        judge = Judge(case)
        for angle in np.radians(np.arange(360)):
            direction = np.cos(angle), np.sin(angle)
            train, test = case.X @ direction, case.X_test @ direction
            yield from (judge.of_scores(train - cut, test - cut) for cut in train)


def fairlearn_mixtures(case: Case) -> Iterator[Score]:
    """ExponentiatedGradient on logistic regression: a random choice among several linear models.

    Its bound is on each group's distance from the overall rate, so with two groups it is set to
    give the same gap, and with more it is tried at a safe setting and at a bolder one.
    """
    from fairlearn import reductions

    moment = {
        "demographic_parity": reductions.DemographicParity,
        "equal_opportunity": reductions.TruePositiveRateParity,
        "equalized_odds": reductions.EqualizedOdds,
    }.get(case.constraint)
    if moment is None:
        return
    judge = Judge(case)
    X, X_test = (part.toarray() if sparse.issparse(part) else part for part in standardised(case))
    factors = [0.5, 0.65]
    if case.groups.max() == 1:
        sizes = [np.diff(matrix.indptr) for matrix in judge.matrices]
        factors = [min(size.max() / size.sum() for size in sizes)]
    for factor in factors:
        model = reductions.ExponentiatedGradient(
            LogisticRegression(solver="liblinear"), moment(difference_bound=factor * case.bound)
        ).fit(X, case.y, sensitive_features=case.groups)
        members = [(model.predictors_[i], share) for i, share in model.weights_.items() if share]
        train, test = (sum(w * m.predict(rows) for m, w in members) for rows in (X, X_test))
        yield judge.of_chances(train, test)


REFERENCES = {"penalty": penalty_fits, "sweep": direction_sweep, "fairlearn": fairlearn_mixtures}
