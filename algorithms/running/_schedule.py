"""The iterations at which the driver stops to do something."""

import bisect
import math
import numbers
from collections.abc import Callable, Iterable

import numpy as np

from econ3s.problems.validation import as_count

NEVER = 2**62
Schedule = Callable[[int], int]  # the first scheduled iteration from this one on
Every = int | Iterable[int] | None


def _listed(iterations: list[int]) -> Schedule:
    ordered = [*sorted(iterations), NEVER]
    return lambda k: ordered[bisect.bisect_left(ordered, k)]


def geometric(per_decade: int) -> Schedule:
    return _listed([0, *(round(10 ** (i / per_decade)) for i in range(18 * per_decade))])


def schedule(name: str, every: Every, default: Schedule) -> Schedule:
    """From a period, from a list of iterations, or else the default."""
    if every is None:
        return default
    if isinstance(every, numbers.Real | str) or not isinstance(every, Iterable):
        period = as_count(name, every)
        return lambda k: -(-k // period) * period
    return _listed([as_count(name, k, least=0) for k in every])


def reservoir(seed: int) -> Schedule:
    """Iterations of which the last one below K is uniform on 0..K − 1, whatever K is.

    This is reservoir sampling by skips, on a random stream apart from the method's.
    """
    rng = np.random.default_rng([seed, 1])
    iterations = [0]
    while iterations[-1] < NEVER // 2**10:
        iterations.append(min(math.floor((iterations[-1] + 1) / (1.0 - rng.random())), NEVER))
    return _listed(iterations)
