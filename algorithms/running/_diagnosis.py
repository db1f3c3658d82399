"""Reads from the last checks of a run whether it ended well."""

import math

import numpy as np

from econ3s.algorithms.running._ledger import OBJECTIVE, RECENT_CHECKS, VIOLATION, WEIGHT, Ledger
from econ3s.algorithms.running._setup import Setup

_FEWEST_CHECKS = 8  # fewer say nothing about a trend
_LOST_SHARE = 0.25  # of its gain, that a run must give back to count as cycling


def diagnose(
    setup: Setup, ledger: Ledger, start: float, last: float, best: tuple[float, float]
) -> tuple[str, str] | None:
    """The status and message of a bad ending, or None.

    `start` and `last` are the objective at the first and last iterates; `best` is the objective
    and the violation of the best point.
    """
    checks = int(ledger.checks[0])
    count = min(RECENT_CHECKS, (checks + 1) // 2)
    tail = ledger.recent[np.arange(checks - count, checks) % RECENT_CHECKS]
    feasible = tail[:, VIOLATION] <= ledger.tolerance
    best_objective, best_violation = best
    found = best_violation <= ledger.tolerance

    if found and count >= _FEWEST_CHECKS:
        typical = float(np.median(tail[feasible, OBJECTIVE])) if feasible.any() else last
        gain, lost = start - best_objective, typical - best_objective
        noticeable = 0.05 * max(abs(start), abs(best_objective))
        if min(lost, last - best_objective) > max(_LOST_SHARE * gain, noticeable):
            status = "cycling" if gain > noticeable else "diverged"
            return status, (
                f"the objective was {best_objective:.4g} but the last iterates stay near "
                f"{typical:.4g}; the likely cause is that {setup.unstable_because}"
            )
    if found and (count < _FEWEST_CHECKS or feasible.any()):
        return None

    cause = setup.infeasible_because(float(np.median(tail[:, WEIGHT])) if count else math.inf)
    if not found:
        return "infeasible", (
            f"no feasible point was found, and the least violation was {best_violation:.3g}; "
            f"the run is too short, the problem has no feasible point, or {cause}"
        )
    return "infeasible", (
        f"the last iterates violate the constraints by about {np.median(tail[:, VIOLATION]):.3g}, "
        f"so x is an earlier, feasible one; the likely cause is that {cause}"
    )
