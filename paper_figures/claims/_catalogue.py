"""The claims, with the questions that each one asks."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from econ3s.paper_figures.claims import _questions as ask
from econ3s.paper_figures.claims._verdicts import Claim, Question
from econ3s.paper_figures.protocol import (
    BASELINES,
    FAIRNESS,
    PAPER,
    PROTOCOLS,
    RIVALS,
    Budget,
)
from econ3s.studies.text import method_label

_PROGRESS = {"best_feasible": "best feasible FV", "measure": "least SVio"}
Questions = Iterator[Question]
# The repeats do not cover the search's coarse notches, and a setting between two of them has beaten
# the winner 2.6 times over. The paper's protocol prescribes its settings, so it has no such doubt.
TUNING_DOUBT = 3.0


def _doubt(protocol: str, column: str = "") -> float:
    """The factor by which a ratio of costs or of SVios, but not of FVs, must clear its level."""
    return 1.0 if protocol == PAPER or column == "best_feasible" else TUNING_DOUBT


def _lines(name: str, protocol: str, goal: str, *methods: str) -> list[tuple[str, ...]]:
    return [(name, protocol, method, goal) for method in methods]


def _balance(protocol: str, budget: Budget) -> Questions:
    usual = ("beta", 10.0)
    yield Question("mean final CVio, β = 1 and 10", [("beta", 1.0), usual], ask.larger_violation)
    for beta in (100.0, 1000.0):
        for column, label in _PROGRESS.items():
            title = f"{label}, β = {beta:g} and 10"
            yield Question(title, [("beta", beta), usual], partial(ask.slower, column))


def _violation_follows_nu(protocol: str, budget: Budget) -> Questions:
    for nu in (1e-5, 1e-4, 1e-3, 1e-2):
        yield Question(f"ν = {nu:g}", [("nu", nu)], ask.violation_near_nu)


def _ranking(column: str, protocol: str, budget: Budget) -> Questions:
    goal = "svio" if column == "measure" else "objective"
    for name, title in FAIRNESS.items():
        lines = _lines(name, protocol, goal, "3s-econ-d", *BASELINES)
        yield Question(
            title, lines, partial(ask.lowest, column, "iteration", doubt=_doubt(protocol, column))
        )


def _deterministic_speed_up(protocol: str, budget: Budget) -> Questions:
    for name in ("roc-a9a", "roc-compas"):
        lines = _lines(name, protocol, "svio", "3s-econ-d", *BASELINES)
        yield Question(
            FAIRNESS[name],
            lines,
            partial(ask.speed_up, "paper_passes", 1.5, doubt=_doubt(protocol)),
        )


def _stochastic_speed_up(protocol: str, budget: Budget) -> Questions:
    """On Problem 2 with COMPAS the paper's own table gives less, so it is not asked."""
    for name in ("roc-a9a", "roc-compas", "parity-a9a"):
        lines = _lines(name, protocol, "svio", "3s-econ-s", "ssg-s")
        yield Question(
            FAIRNESS[name],
            lines,
            partial(ask.speed_up, "paper_passes", 108, doubt=_doubt(protocol)),
        )


def _less_time(protocol: str, budget: Budget) -> Questions:
    for name, title in FAIRNESS.items():
        for method, rivals in RIVALS.items():
            lines = _lines(name, protocol, "svio", method, *rivals)
            answer = partial(ask.speed_up, "seconds", 1, doubt=_doubt(protocol))
            yield Question(f"{title}, {method_label(method)}", lines, answer, timed=True)


def _printed_value(protocol: str, budget: Budget) -> Questions:
    """The other instances differ from the paper's in their start point or their features."""
    lines = _lines("parity-a9a", protocol, "svio", "3s-econ-d")
    yield Question("final FV", lines, ask.near_printed_value)


def _fewer_passes(protocol: str, budget: Budget) -> Questions:
    for name, title in FAIRNESS.items():
        lines = _lines(name, protocol, "objective", "3s-econ-d", "3s-econ-s")
        yield Question(title, lines, partial(ask.fewer_passes, doubt=_doubt(protocol)))


def _images_ranking(protocol: str, budget: Budget) -> Questions:
    for method in RIVALS:
        for column, label in _PROGRESS.items():
            lines = [(budget.images, protocol, each) for each in (method, *BASELINES)]
            answer = partial(ask.lowest, column, "seconds", doubt=_doubt(protocol, column))
            yield Question(f"{method_label(method)}, {label}", lines, answer, timed=True)


def _conex_stalls(protocol: str, budget: Budget) -> Questions:
    yield Question("FV", [(budget.images, protocol, "ipp-conex")], ask.stalls)


class _Entry(NamedTuple):
    script: str  # whose runs test it
    statement: str
    rule: str
    questions: Callable[[str, Budget], Questions]
    protocols: tuple[str, ...] = tuple(PROTOCOLS)


_LOWER = "the best baseline's value over 3S-Econ's is at least 1.001 (it fails below 0.999)"
_CLAIMS = [
    _Entry(
        "protocols",
        "3S-Econ-S needs 108 to 466× fewer passes than SSG-S",
        "the speed-up to the stopping rule, by the paper's count, is at least 108",
        _stochastic_speed_up,
    ),
    _Entry(
        "protocols",
        "3S-Econ-D needs 1.5 to 5× fewer passes on Problem 1",
        "the speed-up to the stopping rule over the cheapest rival, by the paper's count, "
        "is at least 1.5",
        _deterministic_speed_up,
    ),
    _Entry(
        "protocols",
        "3S-Econ-D and -S take less time than their rivals",
        "the speed-up to the stopping rule over the quickest rival, in seconds, is at least 1",
        _less_time,
    ),
    _Entry(
        "protocols",
        "3S-Econ-D has a lower feasible FV than its rivals",
        f"{_LOWER}, over the steps that all four ran for",
        partial(_ranking, "best_feasible"),
        (PAPER,),  # runs tuned for the 2% goal end there, some in ten steps: too soon to rank them
    ),
    _Entry(
        "protocols",
        "3S-Econ-D has a lower SVio than its rivals",
        f"{_LOWER}, until the first of the four meets the stopping rule",
        partial(_ranking, "measure"),
    ),
    _Entry(
        "protocols",
        "3S-Econ-S reaches -D's FV in fewer passes",
        "-D's passes over -S's, to within 2% of -D's best feasible FV, are at least 1",
        _fewer_passes,
    ),
    _Entry(
        "protocols",
        "3S-Econ-D ends at FV 0.505 on Problem 2 with a9a",
        "its last FV is within 2% of that",
        _printed_value,
        (PAPER,),
    ),
    _Entry(
        "beta_nu",
        "β = 1 leaves a large CVio; a large β is slow",
        "the ratio to the run with β = 10 is at least 10 for CVio, and 1.001 for FV and SVio",
        _balance,
        (PAPER,),
    ),
    _Entry(
        "beta_nu",
        "CVio follows ν",
        "the mean CVio over the last tenth of the steps is within a factor of 10 of ν",
        _violation_follows_nu,
        (PAPER,),
    ),
    _Entry(
        "neyman_pearson",
        "On MNIST, 3S-Econ reaches a lower FV and SVio sooner",
        f"{_LOWER}, over the time that all four ran for",
        _images_ranking,
    ),
    _Entry(
        "neyman_pearson",
        "On MNIST, IPP-ConEx stalls at zero",
        "it goes less than 5% of the way to the best known FV in the time that the others get, "
        "which is one inner loop",
        _conex_stalls,
    ),
]


def judge(traces: Mapping[str, Any], budget: Budget) -> list[Claim]:
    """The claims that the runs of these scripts bear on."""
    claims = []
    for script, statement, rule, questions, protocols in _CLAIMS:
        if script in traces:
            cases = {
                protocol: [
                    question.case(traces[script], budget.is_reduced)
                    for question in questions(protocol, budget)
                ]
                for protocol in protocols
            }
            claims.append(Claim(statement, rule, cases))
    return claims
