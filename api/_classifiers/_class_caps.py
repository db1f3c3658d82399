"""The goal of a Neyman-Pearson classifier: least error on some classes, caps on the others'."""

import functools

import numpy as np

from econ3s._classifiers._design import Design, predicted_codes
from econ3s._classifiers._tightening import Verdict
from econ3s.problems.surrogates import ClassLosses, Strata

# A capped class's weight in the objective: among equal models, prefer one that errs less on it.
_SLIGHT = 0.02
_MOST_SWEEPS = 100
_CLEARANCE = 1e-7  # by which a row that must be right wins, far above rounding in the scores


class ClassCaps:
    """A `Goal` with one constraint for each capped class. `caps` is keyed by class position."""

    def __init__(
        self, design: Design, labels: np.ndarray, caps: dict[int, float], C: float
    ) -> None:
        self.design, self.labels, self.sizes = design, labels, np.bincount(labels)
        self.rows = [np.flatnonzero(labels == k) for k in range(self.sizes.size)]
        self.capped, self.caps = np.array(list(caps), np.int64), np.array(list(caps.values()))
        self.is_free = ~np.isin(np.arange(self.sizes.size), self.capped)
        self.ridge = 1 / (C * len(labels))
        self.resolution = max(0.1 * self.caps.min(), 0.5 / self.sizes[self.capped].min())

    def errors(self, scores: np.ndarray) -> np.ndarray:
        """The share of each class's rows that are predicted wrongly."""
        return np.bincount(self.labels, predicted_codes(scores) != self.labels) / self.sizes

    def excess(self, weights: np.ndarray) -> np.ndarray:
        return self.errors(self.design.scores(weights))[self.capped] - self.caps

    def judge(self, weights: np.ndarray) -> Verdict:
        errors = self.errors(self.design.scores(weights))
        excess = max((errors[self.capped] - self.caps).max(), 0)
        return Verdict(float(excess), float(errors[self.is_free].mean()), float(errors.mean()))

    def is_settled(self, start: np.ndarray) -> bool:
        return self.judge(start)[:2] == (0, 0)

    def fallbacks(self) -> list[np.ndarray]:
        return []

    def shifted(self, weights: np.ndarray) -> np.ndarray:
        """Give each capped class the lowest intercept at which every cap holds.

        They start far too low and rise in turn, each just enough to meet its cap, like bids at an
        auction. If the bidding ends, no other intercepts of theirs leave the rest more rows.
        """
        blocks, scores = _blocks(weights), self.design.scores(weights)
        if scores.ndim == 1:
            scores = np.column_stack([-scores, scores]) / 2
        own_rows = [np.ascontiguousarray(scores[self.rows[k]].T) for k in self.capped]
        # Stop short of the cap itself, which 1 − recall can exceed by a rounding error.
        allowed = np.maximum(np.ceil(self.caps * self.sizes[self.capped] - 1e-9) - 1, 0).astype(int)
        bids = np.where(self.is_free, 0.0, -np.ptp(scores) - 1)
        for _ in range(_MOST_SWEEPS):
            before = bids.copy()
            for k, rows, wrong in zip(self.capped, own_rows, allowed, strict=True):
                rivals = np.where(np.arange(bids.size) == k, -np.inf, bids)
                needed = (rows + rivals[:, None]).max(axis=0) - rows[k]
                bids[k] = max(bids[k], _CLEARANCE - np.partition(-needed, wrong)[wrong])
            if (bids == before).all() or bids[self.capped].min() > np.ptp(scores):
                break
        blocks[:, -1] += bids + self._spare(scores + bids) / 2 * ~self.is_free
        return self.weights(blocks)

    def _spare(self, scores: np.ndarray) -> float:
        """How far all capped classes can rise together before an uncapped class loses a row."""
        right = self.is_free[self.labels] & (scores.argmax(axis=1) == self.labels)
        leads = scores[right].max(axis=1) - scores[right][:, self.capped].max(axis=1)
        return float(leads.min()) if leads.size else 0.0

    def surrogate(
        self, weights: np.ndarray, violations: np.ndarray, round_number: int
    ) -> ClassLosses:
        """Each class's cross-entropy is asked to change in proportion to its error."""
        shares = np.where(self.is_free, 1 / self.is_free.sum(), _SLIGHT) / self.sizes.size
        # Two blocks of ±w/2 have half the squared norm of w.
        ridge = self.ridge * (2 if len(weights) == 1 else 1)
        problem = ClassLosses(self._strata, _blocks(weights).ravel(), ridge, shares, self.capped)
        errors = self.excess(weights) + self.caps + 1 / self.sizes[self.capped]
        change = np.clip(1 - violations / errors, 0.25, 4)
        problem.aim(problem.constraints(problem.x0) * (1 - change))
        return problem

    def weights(self, x: np.ndarray) -> np.ndarray:
        blocks = x.reshape(self.sizes.size, -1)
        return blocks[1:] - blocks[:1] if len(blocks) == 2 else blocks

    @functools.cached_property
    def _strata(self) -> Strata:
        return Strata(self.design.matrix, self.labels)


def _blocks(weights: np.ndarray) -> np.ndarray:
    """A copy of the weights with one row a class."""
    return np.vstack([-weights, weights]) / 2 if len(weights) == 1 else weights.copy()
