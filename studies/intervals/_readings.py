"""What one run shows of a quantity, as bounds."""

import math

import numpy as np

from econ3s.studies.intervals._estimates import Bounds
from econ3s.studies.sweeps import SVIO_RELATIVE_ERROR, Trace


def _cost_at(trace: Trace, record: int | None, column: str) -> Bounds:
    if record is None:
        return Bounds(low=float(trace[column][-1]))
    return Bounds.exactly(trace[column][record])


def cost(trace: Trace, goal: str, column: str) -> Bounds:
    """`column` where the run met a goal. If it never did, that is more than it spent."""
    return _cost_at(trace, trace.met(goal), column)


def cost_of_level(trace: Trace, objective: float, column: str) -> Bounds:
    """`column` where the run first had a feasible point of at most this objective."""
    hits = np.flatnonzero(trace["best_feasible"] <= objective)
    return _cost_at(trace, int(hits[0]) if hits.size else None, column)


def least_by(trace: Trace, column: str, clock: str, limit: float) -> Bounds:
    """The least value of `column` until `clock` read `limit`. No value at all is infinite.

    If none was taken at that very moment, the next one may have been reached by then.
    """
    taken = trace.svio_taken if column == "measure" else slice(None)
    times, values = trace[clock][taken], trace[column][taken]
    through_next = np.searchsorted(times, limit) + 1
    low = float(np.fmin.reduce(values[:through_next], initial=math.inf))
    high = float(np.fmin.reduce(values[times <= limit], initial=math.inf))
    if column == "measure":  # it is an upper bound
        low /= 1 + SVIO_RELATIVE_ERROR
    return Bounds(min(low, high), high)
