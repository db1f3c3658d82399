"""One inequality with both its sides, and the verdict that follows from them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

CONFIDENCE = 0.999
ROUNDING = 1e-12


@dataclass(frozen=True)
class Comparison:
    """The claim `left` ≤ `right`, as measured.

    Attributes
    ----------
    claim
        The inequality in words, left side first.
    left, right
        Its two sides. Where the claim covers many points, these are taken at the worst one.
    interval
        A 99.9% confidence interval for `left` when it is a Monte Carlo mean, else None.
    expected
        ``"holds"``, or ``"fails"`` for a statement that is wrong as the paper prints it.
    strict
        Whether equality refutes the claim.
    identity
        Whether `left` is the error in something exact, and `right` only a tolerance.
    """

    claim: str
    left: float
    right: float
    interval: tuple[float, float] | None = None
    expected: str = "holds"
    strict: bool = False
    identity: bool = False

    @property
    def margin(self) -> float:
        """`right` − `left`."""
        return self.right - self.left

    @property
    def slack(self) -> float | None:
        """The factor by which the bound is looser than it need be: 1 is tight.

        None for an identity, and unless the two sides are both positive or both negative.
        """
        if self.identity or not 0 < self.left * self.right < math.inf:
            return None
        return self.right / self.left if self.right > 0 else self.left / self.right

    @property
    def verdict(self) -> str:
        """``"holds"`` or ``"fails"`` if the whole interval says so, else ``"inconclusive"``."""
        low, high = self.interval or (self.left, self.left)
        if self.strict:
            limit = math.nextafter(self.right, -math.inf)
        else:
            limit = self.right + ROUNDING * abs(self.right)
        if high <= limit:
            return "holds"
        return "fails" if low > limit else "inconclusive"

    @property
    def as_expected(self) -> bool:
        """Whether the verdict is the expected one."""
        return self.verdict == self.expected

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for a number that is not finite."""
        return {
            "claim": self.claim,
            "left": _finite(self.left),
            "relation": "<" if self.strict else "<=",
            "right": _finite(self.right),
            "margin": _finite(self.margin),
            "slack": self.slack and _finite(self.slack),
            "interval": self.interval and [_finite(end) for end in self.interval],
            "verdict": self.verdict,
            "expected": self.expected,
        }


def at_most(claim: str, left: ArrayLike, right: ArrayLike, *, strict: bool = False) -> Comparison:
    """Compare at the entry with the least margin. No entries, or a NaN, is inconclusive."""
    lefts, rights = (side.ravel() for side in np.broadcast_arrays(left, right))
    if lefts.size == 0:
        return Comparison(claim, math.nan, math.nan)
    worst = np.argmax(lefts - rights)
    return Comparison(claim, float(lefts[worst]), float(rights[worst]), strict=strict)


def within(claim: str, error: ArrayLike, tolerance: float) -> Comparison:
    """Compare the largest error in an identity with its tolerance."""
    return replace(at_most(claim, error, tolerance), identity=True)


def mean_at_most(claim: str, samples: ArrayLike, right: float) -> Comparison:
    """Compare the largest expectation among the columns; rows are independent draws."""
    mean, half_width = _mean_and_half_width(samples)
    interval = float(np.max(mean - half_width)), float(np.max(mean + half_width))
    return Comparison(claim, float(mean.max()), float(right), interval)


def mean_at_most_mean(claim: str, left: ArrayLike, right: ArrayLike) -> Comparison:
    """Compare two expectations, estimated from the same draws, in the column of least margin.

    The interval is that of their difference, added to the right side.
    """
    lefts, rights = (side.reshape(len(side), -1) for side in np.broadcast_arrays(left, right))
    excess, half_width = _mean_and_half_width(lefts - rights)
    bound = float(rights[:, np.argmax(excess)].mean())
    low, high = (bound + float(np.max(excess + shift)) for shift in (-half_width, half_width))
    return Comparison(claim, bound + float(excess.max()), bound, (low, high))


def mean_near_zero(claim: str, samples: ArrayLike, tolerance: float) -> Comparison:
    """Show that each column's expectation is within `tolerance` of zero.

    The whole interval must fit, so too few draws can never pass as "unbiased".
    """
    columns = np.asarray(samples, dtype=float)
    both_signs = mean_at_most(claim, np.column_stack([columns, -columns]), tolerance)
    low, high = both_signs.interval or (math.nan, math.nan)
    return replace(both_signs, interval=(max(low, 0.0), high), identity=True)


def as_printed(comparison: Comparison) -> Comparison:
    """Mark a statement of the paper that the numbers are expected to refute."""
    return replace(comparison, claim=f"as printed: {comparison.claim}", expected="fails")


def corrected(comparison: Comparison) -> Comparison:
    """Mark the form of a misprinted statement that this package uses."""
    return replace(comparison, claim=f"corrected: {comparison.claim}")


def refuted(comparison: Comparison) -> Comparison:
    """Mark a condition that is expected not to hold."""
    return replace(comparison, expected="fails")


def _mean_and_half_width(samples: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    draws = np.asarray(samples, dtype=float)
    draws = draws.reshape(len(draws), -1)
    count, columns = draws.shape
    # Bonferroni: the intervals of all columns hold together.
    quantile = stats.t.isf((1 - CONFIDENCE) / (2 * columns), count - 1)
    return draws.mean(axis=0), quantile * draws.std(axis=0, ddof=1) / math.sqrt(count)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
