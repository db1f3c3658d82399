"""The goal of a fair classifier: few errors, with every gap between groups within a bound."""

import functools
from itertools import permutations
from typing import NamedTuple

import numpy as np

from econ3s._classifiers._design import Design
from econ3s._classifiers._intervals import shares_above
from econ3s._classifiers._tightening import Verdict
from econ3s.kernels.oracles import SoftGaps
from econ3s.problems.surrogates import GroupRates, Strata

SELECTION, TRUE_POSITIVE, FALSE_POSITIVE = (
    "selection rate",
    "true positive rate",
    "false positive rate",
)


class Constraint(NamedTuple):
    rates: tuple[str, ...]
    every_threshold: bool = False
    most_groups: int = 64


CONSTRAINTS = {
    "demographic_parity": Constraint((SELECTION,)),
    "equal_opportunity": Constraint((TRUE_POSITIVE,)),
    "equalized_odds": Constraint((TRUE_POSITIVE, FALSE_POSITIVE)),
    "equalised_odds": Constraint((TRUE_POSITIVE, FALSE_POSITIVE)),
    "roc": Constraint((SELECTION,), every_threshold=True, most_groups=12),
}

_LABELS_OF_RATE = {SELECTION: (0, 1), TRUE_POSITIVE: (1,), FALSE_POSITIVE: (0,)}
_ROC_QUANTILES = (np.arange(9) + 0.5) / 9
# The sigmoid's temperature, in standard deviations of the scores, falls only when the bound is
# missed: a sharper one follows the hard rate better, but bends the model more to do it.
_FIRST_SOFTNESS, _COOLING, _LEAST_SOFTNESS = 0.3, 0.75, 0.05
_FIRST_LIMIT = 0.75  # of the bound
_CUTS = 2000


def rows_of_rate(
    measure: str, labels: np.ndarray, groups: np.ndarray, count: int
) -> list[np.ndarray]:
    """For each group, the rows over which this rate is taken."""
    counted = np.isin(labels, _LABELS_OF_RATE[measure])
    return [np.flatnonzero(counted & (groups == group)) for group in range(count)]


class GroupGaps:
    """A `Goal` with one constraint for each ordered pair of groups, rate and threshold."""

    def __init__(
        self,
        design: Design,
        labels: np.ndarray,
        groups: np.ndarray,
        constraint: Constraint,
        bound: float,
        C: float,
    ) -> None:
        self.design, self.labels, self.bound = design, labels, float(bound)
        self.every_threshold, self.ridge = constraint.every_threshold, 1 / (C * len(labels))
        self.stratum = np.unique(2 * groups + labels, return_inverse=True)[1]
        self.rows: list[np.ndarray] = []  # of each rate that is defined
        self.families: list[range] = []  # the rates that must agree
        for measure in constraint.rates:
            first = len(self.rows)
            by_group = rows_of_rate(measure, labels, groups, groups.max() + 1)
            self.rows += [rows for rows in by_group if rows.size]
            self.families.append(range(first, len(self.rows)))
        pairs = [pair for family in self.families for pair in permutations(family, 2)]
        self.higher, self.lower = np.array(pairs, dtype=int).reshape(-1, 2).T
        self.softness = _FIRST_SOFTNESS
        half_a_row = 0.5 / min(rows.size for rows in self.rows)
        self.resolution = max(float(np.clip(half_a_row, 0.1 * bound, 0.5 * bound)), 5e-4)

    def gaps(self, scores: np.ndarray) -> np.ndarray:
        """Each constraint's hard gap. For ROC fairness, the largest near its threshold."""
        if not self.every_threshold:
            rates = np.array([np.count_nonzero(scores[rows] > 0) / rows.size for rows in self.rows])
            return rates[self.higher] - rates[self.lower]
        ordered = np.sort(scores)
        rates = shares_above([np.sort(scores[rows]) for rows in self.rows], ordered)
        starts = np.arange(_ROC_QUANTILES.size) * ordered.size // _ROC_QUANTILES.size
        pairs = zip(self.higher, self.lower, strict=True)
        return np.array(
            [np.maximum.reduceat(rates[a] - rates[b], starts) for a, b in pairs]
        ).ravel()

    def excess(self, weights: np.ndarray) -> np.ndarray:
        return self.gaps(self.design.scores(weights)) - self.bound

    def judge(self, weights: np.ndarray) -> Verdict:
        scores = self.design.scores(weights)
        gap = float(self.gaps(scores).max(initial=0))
        error = float(np.mean((scores > 0) != self.labels))
        return Verdict(max(gap - self.bound, 0), error, gap)

    def is_settled(self, start: np.ndarray) -> bool:
        return not self.judge(start).excess

    def fallbacks(self) -> list[np.ndarray]:
        """The constant model, which has no gap at all."""
        weights = np.zeros((1, self.design.matrix.shape[1]))
        weights[0, -1] = np.log(self.labels.sum() / (1 - self.labels).sum())
        return [weights]

    def shifted(self, weights: np.ndarray) -> np.ndarray:
        """Move the decision threshold to the most accurate place at which the bound holds."""
        scores = self.design.scores(weights)
        cuts = _cuts(scores)
        by_label = [np.sort(scores[self.labels == label]) for label in (0, 1)]
        flagged, found = shares_above(by_label, cuts)
        errors = np.round(flagged * by_label[0].size + (1 - found) * by_label[1].size)
        if not self.every_threshold:  # that gap is the same wherever the threshold is
            rates = shares_above([np.sort(scores[rows]) for rows in self.rows], cuts)
            for family in filter(None, self.families):
                errors[np.ptp(rates[family], axis=0) > self.bound] = np.inf
        moved = weights.copy()
        moved[0, -1] -= cuts[np.lexsort((np.abs(cuts), errors))[0]]
        return moved

    def surrogate(
        self, weights: np.ndarray, violations: np.ndarray, round_number: int
    ) -> GroupRates:
        scores = self.design.scores(weights)
        thresholds = np.quantile(scores, _ROC_QUANTILES) if self.every_threshold else np.zeros(1)
        strata, factors = self._terms
        if round_number > 1 and self.gaps(scores).max() > self.bound + self.resolution:
            self.softness = max(self.softness * _COOLING, _LEAST_SOFTNESS)
        gaps = SoftGaps(
            thresholds=thresholds,
            temperature=float(np.clip(self.softness * scores.std(), 0.003, 1.0)),
            levels=np.tile(np.arange(thresholds.size), len(strata)),
            strata=np.repeat(strata, thresholds.size, axis=0),
            factors=np.repeat(factors, thresholds.size, axis=0),
            table=np.zeros((thresholds.size, self._strata.sizes.size)),
        )
        problem = GroupRates(self._strata, weights[0], self.ridge, gaps)
        soft = problem.constraints(problem.x0)
        if round_number == 1:  # hard and soft gaps differ here by far more than they will
            violations = soft - _FIRST_LIMIT * self.bound
        # With no limit below 0 the constant model is feasible, so the problem has a solution.
        problem.aim(np.minimum(violations, soft))
        return problem

    def weights(self, x: np.ndarray) -> np.ndarray:
        return x[None]

    @functools.cached_property
    def _strata(self) -> Strata:
        signs = np.sign(np.bincount(self.stratum, 2 * self.labels - 1))
        return Strata(self.design.matrix, self.stratum, signs)

    @functools.cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's difference of rates as a weighted sum over four strata."""
        strata, shares = np.zeros((len(self.rows), 2), np.int64), np.zeros((len(self.rows), 2))
        for index, rows in enumerate(self.rows):
            present, sizes = np.unique(self.stratum[rows], return_counts=True)
            strata[index, : present.size], shares[index, : present.size] = (
                present,
                sizes / rows.size,
            )
        return (
            np.hstack([strata[self.higher], strata[self.lower]]),
            np.hstack([shares[self.higher], -shares[self.lower]]),
        )


def _cuts(scores: np.ndarray) -> np.ndarray:
    """Thresholds to try, clear of any score: all those near 0, and a spread of the rest."""
    distinct = np.unique(scores)
    apart = np.diff(distinct) > 1e-9
    middles = (distinct[:-1] + distinct[1:])[apart] / 2
    zero = np.searchsorted(middles, 0)
    near = middles[max(zero - _CUTS // 2, 0) : zero + _CUTS // 2]
    return np.concatenate([[0.0], near, middles[:: 1 + middles.size // _CUTS]])
