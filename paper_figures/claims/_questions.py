"""How each kind of question is answered. A ratio is taken start by start, and then estimated."""

import numpy as np

from econ3s.paper_figures.claims._verdicts import Answer, Repeats
from econ3s.paper_figures.protocol import BEST_KNOWN, PRINTED, PaperTrace
from econ3s.studies.intervals import (
    Bounds,
    Estimate,
    cost,
    cost_of_level,
    estimate,
    least,
    least_by,
)
from econ3s.studies.text import method_label, number

TIE = 1e-3  # values closer than this share are level
COMPARABLE = 0.02
STALLED = 0.05


def _label(repeats: Repeats) -> str:
    return method_label(repeats[0].method)


def _mean_final_violation(trace: PaperTrace) -> Bounds:
    return Bounds.exactly(trace.tail("violation").mean())


def _common_steps(trace: PaperTrace, column: str) -> float:
    """The steps over which a run has values of `column`, within the limit that all starts share."""
    last = trace["iteration"][trace.stop if column == "measure" else -1]
    return min(last, trace.goals.objective_steps or last)


def _is_larger(
    tops: list[Bounds], bottoms: list[Bounds], level: float, doubt: float = 1.0
) -> Answer:
    ratio = estimate(top / bottom for top, bottom in zip(tops, bottoms, strict=True))
    top, bottom = (number(estimate(side).median.high, 4) for side in (tops, bottoms))
    return ratio.is_at_least(level, doubt), f"{top} against {bottom}: {ratio.text('×', 4)}"


def larger_violation(weak: Repeats, usual: Repeats) -> Answer:
    tops, bottoms = ([_mean_final_violation(trace) for trace in runs] for runs in (weak, usual))
    return _is_larger(tops, bottoms, level=10)


def slower(column: str, strong: Repeats, usual: Repeats) -> Answer:
    def reached(runs: Repeats) -> list[Bounds]:
        return [least_by(trace, column, "iteration", np.inf) for trace in runs]

    return _is_larger(reached(strong), reached(usual), level=1 + TIE)


def violation_near_nu(runs: Repeats) -> Answer:
    nu = Bounds.exactly(runs[0].data["options"]["nu"])
    ratio = estimate(_mean_final_violation(trace) / nu for trace in runs)
    return ratio.is_between(0.1, 10), f"the mean final CVio is {ratio.text('×')} ν"


def lowest(column: str, clock: str, ours: Repeats, *rivals: Repeats, doubt: float = 1.0) -> Answer:
    """Whether ours has a lower `column` than any rival, over the steps or time all ran for."""
    own, best_rival, limits, leaders = [], [], [], set()
    for start in zip(ours, *rivals, strict=True):
        if clock == "seconds":
            limit = min(trace["seconds"][-1] for trace in start)
        else:
            limit = min(_common_steps(trace, column) for trace in start)
        first, *others = (least_by(trace, column, clock, limit) for trace in start)
        own.append(first)
        best_rival.append(least(others))
        limits.append(limit)
        leaders.add(_label(rivals[int(np.argmin([other.high for other in others]))]))
    held, figures = _is_larger(best_rival, own, 1 + TIE, doubt)
    if not held and _is_larger(best_rival, own, 1 - TIE, doubt)[0] is not False:
        held = None  # a tie neither bears the claim out nor refutes it
    span = f"{number(float(np.median(limits)))} {'s' if clock == 'seconds' else 'steps'}"
    return held, (
        f"within {span}, the best baseline ({' or '.join(sorted(leaders))}) has {figures}"
    )


def cost_ratio(goal: str, column: str, ours: Repeats, *rivals: Repeats) -> Estimate:
    """What the cheapest rival pays to meet a goal, over what ours pays from the same start."""
    return estimate(
        least(cost(trace, goal, column) for trace in theirs) / cost(own, goal, column)
        for own, *theirs in zip(ours, *rivals, strict=True)
    )


def speed_up(
    column: str, level: float, ours: Repeats, *rivals: Repeats, doubt: float = 1.0
) -> Answer:
    """Whether ours meets the stopping rule at 1/`level` of the cheapest rival's cost, or less."""
    ratio = cost_ratio("svio", column, ours, *rivals)
    parts = [f"the speed-up is {ratio.text('×')}"]
    if len(rivals) > 1 and ratio.median != Bounds():
        each = (
            f"{cost_ratio('svio', column, ours, rival).text('×')} over {_label(rival)}"
            for rival in rivals
        )
        parts[0] += f" over the cheapest rival ({', '.join(each)})"
    if column == "paper_passes":
        every_call = cost_ratio("svio", "constraint_passes", ours, *rivals)
        parts.append(f"counting every call it is {every_call.text('×')}")
    met = (
        f"{_label(runs)} {sum(trace.met('svio') is not None for trace in runs)}/{len(runs)}"
        for runs in (ours, *rivals)
    )
    return ratio.is_at_least(level, doubt), "; ".join([*parts, f"met the rule: {', '.join(met)}"])


def near_printed_value(runs: Repeats) -> Answer:
    printed = PRINTED[runs[0].data["problem"], runs[0].method]["objective"]
    ours = estimate(Bounds.exactly(trace["objective"][trace.stop]) for trace in runs)
    held = ours.is_between((1 - COMPARABLE) * printed, (1 + COMPARABLE) * printed)
    return held, f"{ours.text(digits=4)} against {number(printed)}"


def fewer_passes(full: Repeats, spider: Repeats, *, doubt: float = 1.0) -> Answer:
    """The level to reach is just above the deterministic method's best feasible FV."""
    levels, paid = [], []
    for start in zip(full, spider, strict=False):  # there may be more seeds than starts
        steps = _common_steps(start[0], "best_feasible")
        level = (1 + COMPARABLE) * least_by(start[0], "best_feasible", "iteration", steps).high
        levels.append(level)
        paid.append([cost_of_level(trace, level, "constraint_passes") for trace in start])
    ratio = estimate(of_full / of_spider for of_full, of_spider in paid)
    of_full, of_spider = (estimate(side).text() for side in zip(*paid, strict=True))
    return ratio.is_at_least(1, doubt), (
        f"a feasible FV of {number(float(np.median(levels)))} takes -D {of_full} passes and "
        f"-S {of_spider}: {ratio.text('×')}"
    )


def stalls(runs: Repeats) -> Answer:
    start, best = runs[0]["objective"][0], BEST_KNOWN[runs[0].data["problem"]]
    gains = (max(start - trace["objective"].min(), 0) for trace in runs)
    percent = estimate(Bounds.exactly(100 * gain / (start - best)) for gain in gains)
    return percent.is_between(0, 100 * STALLED), (
        f"in {number(runs[0]['iteration'][-1])} steps it goes {percent.text('%')} of the way "
        f"from FV {number(start)} to the best known, {number(best)}"
    )
