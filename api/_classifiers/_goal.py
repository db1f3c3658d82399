"""What the search needs to know of a goal, and how it compares models."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from econ3s._classifiers._design import Design
from econ3s._classifiers._rate_bounds import RateBounds
from econ3s.problems.surrogates import Surrogate

NEGLIGIBLE = 0.002  # a difference in error that is not worth more work
_COST_OF_EXCESS = 0.25  # the error that it usually takes to remove a unit of excess


class Verdict(NamedTuple):
    """How a model does on the training rows. Smaller is better, field by field."""

    excess: float  # over the bound; 0 if it holds
    error: float
    tie_break: float


class Goal(Protocol):
    """Hard constraints on a linear model, whose `weights` have a row a score."""

    design: Design
    loss_shares: np.ndarray  # of each row, in the unconstrained model's loss
    noise_gain: float  # a fall in the training error that a search must beat to be believed
    resolution: float  # a miss of the bound, either way, too small to solve again for

    def excess(self, weights: np.ndarray) -> np.ndarray:
        """By how much each hard rate is above its bound; negative if below."""

    def judge(self, weights: np.ndarray) -> Verdict:
        """How good a model is."""

    def shifted(self, weights: np.ndarray) -> np.ndarray:
        """The same model with the best intercepts that can be found by search."""

    def surrogate(
        self, weights: np.ndarray, violations: np.ndarray, round_number: int
    ) -> Surrogate:
        """The smooth problem that starts here and aims to lower the hard rates by `violations`."""

    def weights(self, x: np.ndarray) -> np.ndarray:
        """The model that a point of the smooth problem stands for."""

    def is_settled(self, start: np.ndarray) -> bool:
        """Whether the unconstrained model is already the answer."""

    def fallbacks(self) -> list[np.ndarray]:
        """Models to beat."""

    def prospect(self, start: np.ndarray) -> float:
        """The error of an unconstrained model with its best intercepts, to compare scalings by."""

    def plain_error(self, start: np.ndarray) -> float:
        """The error that a user of plain logistic regression would have had."""

    def rate_bounds(self) -> RateBounds:
        """The goal as the refinement takes it. There must be two classes."""


def best_of(goal: Goal, models: Iterable[np.ndarray]) -> np.ndarray:
    """The best of these models, each as it is and with its best intercepts."""
    models = list(models)
    return min([*models, *map(goal.shifted, models)], key=goal.judge)


def promise(goal: Goal, weights: np.ndarray) -> float:
    """About the error that a model would have once it was brought within the bound."""
    excess, error, _ = goal.judge(weights)
    return error + _COST_OF_EXCESS * excess
