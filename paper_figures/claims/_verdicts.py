"""A claim is made of questions. Each is answered from the runs that it names, and no others."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from econ3s.paper_figures.protocol import PaperTrace

NEEDS_FULL = "needs --full"
Repeats = Sequence[PaperTrace]
Answer = tuple[bool | None, str]  # None if the interval allows both; and the evidence


class Case(NamedTuple):
    title: str
    outcome: str  # "yes", "no", "undecided" or NEEDS_FULL
    evidence: str = ""


class Question(NamedTuple):
    """`answer` gets the repeats of each of `lines`. A `timed` one reads their clocks."""

    title: str
    lines: list[tuple[Any, ...]]
    answer: Callable[..., Answer]
    timed: bool = False

    def case(self, traces: Mapping[Any, Repeats], reduced: bool) -> Case:
        """A reduced budget answers only what the full one must answer in the same way."""
        runs = [traces[line] for line in self.lines]
        if not all(trace.in_full for repeats in runs for trace in repeats):
            return Case(self.title, NEEDS_FULL)
        if self.timed and reduced:
            return Case(self.title, NEEDS_FULL)
        held, evidence = self.answer(*runs)
        return Case(self.title, "undecided" if held is None else "yes" if held else "no", evidence)


@dataclass(frozen=True)
class Claim:
    statement: str
    rule: str  # what makes a case hold
    cases: dict[str, list[Case]]  # by protocol

    def verdict(self, protocol: str) -> str:
        outcomes = {case.outcome for case in self.cases[protocol]}
        if NEEDS_FULL in outcomes:
            return NEEDS_FULL
        if {"yes", "no"} <= outcomes:
            return "held in part"
        if "no" in outcomes:
            return "failed where decided" if "undecided" in outcomes else "did not hold"
        if "yes" not in outcomes:
            return "undecided"
        return "held where decided" if "undecided" in outcomes else "held"

    def tally(self, protocol: str) -> str:
        """How many cases are yes, no and undecided, such as "1/2/0"."""
        counts = Counter(case.outcome for case in self.cases[protocol])
        return "/".join(str(counts[word]) for word in ("yes", "no", "undecided"))
