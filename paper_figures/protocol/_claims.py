"""The paper's empirical claims, each tested on the runs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from econ3s.paper_figures.protocol._printed import PRINTED
from econ3s.paper_figures.protocol._runs import BASELINES, FAIRNESS, met_rule
from econ3s.studies.sweeps import Trace, Traces, final, median
from econ3s.studies.text import Table, method_label, number

TIE = 1e-3  # values closer than this share are level
COMPARABLE = 0.02
_PROGRESS = {"best_feasible": "best feasible FV", "measure": "least SVio"}


class Case(NamedTuple):
    held: bool | None  # None if these runs cannot tell
    evidence: str

    @property
    def word(self) -> str:
        return "cannot tell" if self.held is None else "yes" if self.held else "no"


@dataclass(frozen=True)
class Claim:
    statement: str
    cases: list[Case]

    @property
    def verdict(self) -> str:
        outcomes = {case.held for case in self.cases}
        if True not in outcomes:
            return "did not hold" if False in outcomes else "undecided"
        if False in outcomes:
            return "held in part"
        return "held where decided" if None in outcomes else "held"


def _at_most(ours: float, theirs: float) -> bool:
    """NaN stands for no value at all, which is the worst."""
    return not math.isnan(ours) and not ours > theirs + TIE * abs(theirs)


def _least(seeds: list[Trace], column: str) -> float:
    return median([trace.least(column) for trace in seeds])


def _best_baseline(values: dict[str, float]) -> tuple[str, float]:
    line = min(values, key=lambda line: (math.isnan(values[line]), values[line]))
    return method_label(line), values[line]


def _balance(traces: Traces) -> Iterator[Case]:
    runs = {beta: seeds[0] for (name, beta), seeds in traces.items() if name == "beta"}
    weak, usual = (float(runs[beta].tail("violation").mean()) for beta in (1.0, 10.0))
    yield Case(weak > 10 * usual, f"mean final CVio {number(weak)} at β = 1, {number(usual)} at 10")
    for beta in (100.0, 1000.0):
        for column, label in _PROGRESS.items():
            strong, usual = (runs[value].least(column) for value in (beta, 10.0))
            yield Case(
                not _at_most(strong, usual),
                f"{label} {number(strong)} at β = {beta:g}, {number(usual)} at 10",
            )


def _violation_follows_nu(traces: Traces) -> Iterator[Case]:
    for (name, nu), seeds in traces.items():
        if name == "nu":
            level = float(seeds[0].tail("violation").mean())
            yield Case(
                0.1 <= level / float(nu) <= 10, f"ν = {nu:g}: mean final CVio {number(level)}"
            )


def _ranking(column: str) -> Callable[[Traces], Iterator[Case]]:
    def cases(traces: Traces) -> Iterator[Case]:
        for name, title in FAIRNESS.items():
            ours = _least(traces[name, "3s-econ-d"], column)
            rival, theirs = _best_baseline({b: _least(traces[name, b], column) for b in BASELINES})
            yield Case(
                _at_most(ours, theirs),
                f"{title}: {number(ours, 4)} against {number(theirs, 4)} for {rival}",
            )

    return cases


def speed_up(
    traces: Traces, name: str, line: str, rivals: tuple[str, ...], column: str, least: float
) -> Case:
    """Whether `line` meets the stopping rule at 1/`least` of the cost of the cheapest rival.

    A run that ends at its budget only bounds its cost from below, and so may decide nothing.
    """

    def met(line: str) -> bool:
        return 2 * met_rule(traces[name, line]) > len(traces[name, line])

    def ratio(rival: str, column: str) -> float:
        return final(traces[name, rival], column) / final(traces[name, line], column)

    start = f"{FAIRNESS[name]}: {method_label(line)}"
    finishers = [rival for rival in rivals if met(rival)]
    if not met(line) and not finishers:
        return Case(None, f"{start} did not meet the stopping rule, and nor did a rival")
    rival = min(finishers or rivals, key=lambda rival: ratio(rival, column))
    times = ratio(rival, column)
    bound = "" if met(line) and finishers else "more than " if met(line) else "less than "
    evidence = f"{start} is {bound}{number(times)}× as fast as {method_label(rival)}"
    if column == "paper_passes":
        evidence += f" ({number(ratio(rival, 'constraint_passes'))}× counting every call)"
    decided = met(line) if times >= least else bool(finishers)
    return Case(times >= least if decided else None, evidence)


def _deterministic_speed_up(traces: Traces) -> Iterator[Case]:
    for name in ("roc-a9a", "roc-compas"):
        yield speed_up(traces, name, "3s-econ-d", BASELINES, "paper_passes", 1.5)


def _stochastic_speed_up(traces: Traces) -> Iterator[Case]:
    for name in ("roc-a9a", "roc-compas", "parity-a9a"):
        yield speed_up(traces, name, "3s-econ-s", ("ssg-s",), "paper_passes", 108)


def _less_time(traces: Traces) -> Iterator[Case]:
    for name in FAIRNESS:
        yield speed_up(traces, name, "3s-econ-d", BASELINES, "seconds", 1)
        yield speed_up(traces, name, "3s-econ-s", ("ssg-s",), "seconds", 1)


def _printed_value(traces: Traces) -> Iterator[Case]:
    """The other instances differ from the paper's in their start point or their features."""
    ours = final(traces["parity-a9a", "3s-econ-d"], "objective")
    printed = PRINTED["parity-a9a", "3s-econ-d"]["objective"]
    yield Case(abs(ours / printed - 1) <= COMPARABLE, f"{number(ours)} against {number(printed)}")


def _passes_to(trace: Trace, level: float) -> float:
    return float(trace["constraint_passes"][trace["best_feasible"] <= level].min(initial=math.inf))


def _fewer_passes(traces: Traces) -> Iterator[Case]:
    for name, title in FAIRNESS.items():
        lines = traces[name, "3s-econ-s"], traces[name, "3s-econ-d"]
        level = (1 + COMPARABLE) * max(_least(seeds, "best_feasible") for seeds in lines)
        spider, full = (median([_passes_to(t, level) for t in seeds]) for seeds in lines)
        if spider == full == 0:
            yield Case(None, f"{title}: one of the two found no better feasible point than x0")
        else:
            yield Case(
                spider < full,
                f"{title}: a feasible FV of {number(level)} after {number(spider)} passes, "
                f"against {number(full)}",
            )


def _on_images(traces: Traces) -> tuple[dict[str, list[Trace]], bool]:
    """The runs on Problem 3 by line, and whether their data is MNIST."""
    return {str(line): seeds for (_, line), seeds in traces.items()}, ("np-mnist", "auto") in traces


def _images_ranking(traces: Traces) -> Iterator[Case]:
    runs, mnist = _on_images(traces)
    for line in ("3s-econ-d", "3s-econ-s"):
        # Each pair is compared over the time that both ran for.
        limit = min(final(runs[other], "seconds") for other in (line, *BASELINES))
        for column, label in _PROGRESS.items():
            reached = {
                other: median(
                    [np.fmin.reduce(t[column][t["seconds"] <= limit]) for t in runs[other]]
                )
                for other in (line, *BASELINES)
            }
            ours, (rival, theirs) = reached.pop(line), _best_baseline(reached)
            yield Case(
                _at_most(ours, theirs) if mnist else None,
                f"{'' if mnist else 'on digits, '}{method_label(line)}, {label} within "
                f"{number(limit)} s: {number(ours)} against {number(theirs)} for {rival} "
                f"(its runs end as {', '.join(sorted({t.status for t in runs[line]}))})",
            )


def _conex_stalls(traces: Traces) -> Iterator[Case]:
    runs, mnist = _on_images(traces)
    conex = runs["ipp-conex"][0]
    start, end = conex["objective"][[0, -1]]
    best = np.fmin.reduce([_least(seeds, "best_feasible") for seeds in runs.values()])
    share = (start - end) / (start - best)
    yield Case(
        bool(share < 0.05) if mnist else None,
        f"{'' if mnist else 'on digits, '}FV goes from {number(start)} to {number(end)}, "
        f"{share:.1%} of the best method's gain, and ‖x‖ = {number(conex.data['moved'])}",
    )


# The script whose runs test a claim, the claim, and its cases.
_CLAIMS: list[tuple[str, str, Callable[[Traces], Iterator[Case]]]] = [
    ("beta_nu", "β = 1 leaves a large CVio, and a large β slows convergence", _balance),
    ("beta_nu", "CVio follows ν (to within a factor of 10)", _violation_follows_nu),
    (
        "table",
        "3S-Econ-D has the least feasible FV of the deterministic methods",
        _ranking("best_feasible"),
    ),
    ("table", "3S-Econ-D has the least SVio of the deterministic methods", _ranking("measure")),
    ("table", "3S-Econ-D needs 1.5 to 5× fewer passes on Problem 1", _deterministic_speed_up),
    ("table", "3S-Econ-S needs 108 to 466× fewer passes than SSG-S", _stochastic_speed_up),
    ("table", "3S-Econ-D and -S take less time than their counterparts", _less_time),
    ("table", "On Problem 2 with a9a, 3S-Econ-D ends within 2% of the printed FV", _printed_value),
    ("stochastic", "3S-Econ-S reaches a comparable FV in fewer passes than -D", _fewer_passes),
    (
        "neyman_pearson",
        "On MNIST 3S-Econ-D and -S reach a lower FV and SVio sooner",
        _images_ranking,
    ),
    ("neyman_pearson", "On MNIST IPP-ConEx stalls at zero (under 5% of the gain)", _conex_stalls),
]


def judge(traces: dict[str, Traces]) -> list[Claim]:
    """The claims that the runs of these scripts bear on."""
    return [
        Claim(statement, list(cases(traces[script])))
        for script, statement, cases in _CLAIMS
        if script in traces
    ]


def claims_table(claims: list[Claim], note: str) -> Table:
    rows = [
        [f"{claim.statement}: {claim.verdict}", case.word, case.evidence]
        for claim in claims
        for case in claim.cases
    ]
    return Table(["claim and verdict", "case holds", "evidence"], rows, note, labels=3)
