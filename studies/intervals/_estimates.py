"""The median of repeats, and its distribution-free interval from their order statistics.

A repeat may be known only to lie between two bounds, as is the cost of a run that was cut short.
Order statistics rise with every value, so those of the bounds bound those of the values.
"""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass

from econ3s.studies.text import number

CONFIDENCE = 0.95
FEWEST_REPEATS = 6  # the range of five holds their median with a probability of only 93.75%


@dataclass(frozen=True)
class Bounds:
    """A non-negative quantity that lies in [low, high]."""

    low: float = 0.0
    high: float = math.inf

    @classmethod
    def exactly(cls, value: float) -> "Bounds":
        return cls(float(value), float(value))

    def __truediv__(self, other: "Bounds") -> "Bounds":
        return Bounds(
            _quotient(self.low, other.high, undefined=0.0),
            _quotient(self.high, other.low, undefined=math.inf),
        )


def _quotient(top: float, bottom: float, undefined: float) -> float:
    if top == bottom and top in (0, math.inf):
        return undefined
    return top / bottom if bottom else math.inf


def least(quantities: Iterable[Bounds]) -> Bounds:
    """The least of several quantities."""
    listed = list(quantities)
    return Bounds(min(each.low for each in listed), min(each.high for each in listed))


@dataclass(frozen=True)
class Estimate:
    """The median of some repeats, and an interval that holds the median of all that could be run.

    With fewer than `FEWEST_REPEATS` the interval is [0, ∞).
    """

    median: Bounds
    interval: Bounds
    repeats: int

    def is_at_least(self, level: float, doubt: float = 1.0) -> bool | None:
        """None unless the interval is on one side of `level`, by a factor of `doubt` or more."""
        if self.interval.low >= level * doubt:
            return True
        return False if self.interval.high * doubt < level else None

    def is_between(self, low: float, high: float) -> bool | None:
        """None if the interval has values both inside and outside [low, high]."""
        if low <= self.interval.low and self.interval.high <= high:
            return True
        return False if self.interval.high < low or self.interval.low > high else None

    def text(self, unit: str = "", digits: int = 3) -> str:
        """Such as "2.6× [1.2, 3.8]" or "> 4× [3.1, ∞)"."""
        if self.median == Bounds():
            return "unknown"
        low, high = (number(end, digits) + unit for end in (self.median.low, self.median.high))
        if low == high:
            middle = low
        elif self.median.high == math.inf:
            middle = f"> {low}"
        else:
            middle = f"{low} to {high}" if self.median.low else f"< {high}"
        if self.repeats < FEWEST_REPEATS:
            return middle
        low, high = (number(end, digits) for end in (self.interval.low, self.interval.high))
        return f"{middle} [{low}, {high}{')' if self.interval.high == math.inf else ']'}"


def outer_rank(count: int) -> int:
    """The largest k for which the k-th least and k-th greatest repeats enclose the median."""
    rank, below = 0, 1  # of the 2**count outcomes, those with at most `rank` repeats below it
    while 2 * below / 2**count <= 1 - CONFIDENCE:
        rank += 1
        below += math.comb(count, rank)
    return rank


def estimate(repeats: Iterable[Bounds]) -> Estimate:
    """The repeats must be independent. For a ratio, divide the runs of each start first."""
    listed = list(repeats)
    lows, highs = sorted(each.low for each in listed), sorted(each.high for each in listed)
    rank = outer_rank(len(listed))
    interval = Bounds(lows[rank - 1], highs[-rank]) if rank else Bounds()
    median = Bounds(statistics.median(lows), statistics.median(highs))
    return Estimate(median, interval, len(listed))
