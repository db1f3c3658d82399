"""The tables and the sentences behind the report."""

from collections import Counter
from collections.abc import Iterator

from econ3s.paper_figures.claims import NEEDS_FULL, TUNING_DOUBT, Claim
from econ3s.paper_figures.command._reproduce import Findings, script
from econ3s.paper_figures.protocol import (
    FAIRNESS,
    IMAGE_NUDGE,
    NUDGE,
    PAPER,
    PROTOCOLS,
    Budget,
    PaperTrace,
)
from econ3s.problems import CAVEATS
from econ3s.studies.sweeps import SVIO_RELATIVE_ERROR, versions
from econ3s.studies.text import Table, method_label, number
from econ3s.studies.tuning import NEAR_FEASIBLE, Tuning

_BAD_ENDINGS = ("infeasible", "cycling", "diverged", "stalled", "unbounded")


def verdicts_table(claims: list[Claim], budget: Budget) -> Table:
    rows = []
    for claim in claims:
        row = [claim.statement]
        for protocol in PROTOCOLS:
            verdict = claim.verdict(protocol) if protocol in claim.cases else "–"
            row += [verdict, "" if verdict in ("–", NEEDS_FULL) else claim.tally(protocol)]
        rows.append(row)
    note = (
        "Cases are counted as yes/no/undecided. A case is yes or no only if its whole 95% interval "
        "is on that side of the claim. With equal effort, a ratio of costs or of SVios must be so "
        f"by a factor of {TUNING_DOUBT:g}, since a finer tuning could change it by that much."
    )
    if budget.is_reduced:
        note += (
            " This is a reduced run. It judges only the claims whose runs are the very same as "
            "with --full, and docs/results.md has the rest."
        )
    header = [word for title in PROTOCOLS.values() for word in (title, "cases")]
    return Table(["the paper's claim", *header], rows, note, labels=5)


def cases_table(claim: Claim) -> Table:
    rows = [
        [PROTOCOLS[protocol], case.title, case.outcome, case.evidence]
        for protocol, cases in claim.cases.items()
        for case in cases
    ]
    note = f"A case holds if {claim.rule}. Figures are medians, with 95% intervals in brackets."
    return Table(["protocol", "case", "holds", "evidence"], rows, note, labels=4)


def _tunings(findings: Findings) -> Iterator[tuple[str, str, str, Tuning]]:
    """The instance, the method and the purpose of each tuning, with like ones together."""
    for key in sorted(findings.tunings, key=lambda key: (key[0], key[2], key[1] != PAPER)):
        name, protocol, method, *goal = key
        tuning, purpose = findings.tunings[key], PROTOCOLS[protocol]
        if goal and protocol != PAPER:
            purpose += ", for the rule" if goal == ["svio"] else ", for 2%"
        stride = tuning.search.trial.instance.stride
        yield name + (f", 1 row in {stride}" if stride > 1 else ""), method, purpose, tuning


def tuning_table(findings: Findings) -> Table:
    rows = [
        [
            instance,
            method_label(method),
            protocol,
            tuning.chosen.settings,
            ", ".join(tuning.edges) or "no",
            str(len(tuning.trials)),
            number(tuning.search.trial.options["max_iter"]),
            f"{tuning.chosen.score.meaning} {number(tuning.chosen.score.value, 4)}",
        ]
        for instance, method, protocol, tuning in _tunings(findings)
    ]
    note = (
        f"{findings.budget.mark} A score in passes is what the trial needed for its goal, and is "
        "estimated if no trial met it. A score in FV is the mean over the last tenth of the steps, "
        f"among trials whose mean CVio there is at most {NEAR_FEASIBLE:g}. A score in CVio means "
        "that no trial was feasible enough for either."
    )
    header = ["instance", "method", "protocol", "chosen", "on an edge", "trials", "steps", "score"]
    return Table(header, rows, note, labels=5)


def trials_table(findings: Findings) -> Table:
    rows = [
        [
            *(findings.budget.name, instance, method, protocol, trial.settings),
            str(tuning.search.trial.options["max_iter"]),
            *(trial.score.meaning, repr(trial.score.value), str(trial is tuning.chosen)),
        ]
        for instance, method, protocol, tuning in _tunings(findings)
        for trial in tuning.trials.values()
    ]
    names = ["budget", "instance", "method", "protocol", "options", "steps"]
    return Table([*names, "score in", "score", "chosen"], rows)


def _lines(findings: Findings, *names: str) -> Iterator[tuple[tuple, list[PaperTrace]]]:
    for name in names or findings.data:
        if hasattr(script(name), "plan"):
            yield from findings.data[name].items()


def endings_table(findings: Findings) -> Table:
    """The runs of the comparisons that ended badly, with their diagnosis."""
    rows = []
    for (name, protocol, method, *goal), runs in _lines(findings, "protocols", "neyman_pearson"):
        if goal == ["objective"] and protocol == PAPER:  # the same runs as for the other goal
            continue
        if bad := [trace for trace in runs if trace.status in _BAD_ENDINGS]:
            counts = Counter(trace.status for trace in bad).items()
            ended = ", ".join(f"{status} {count}/{len(runs)}" for status, count in counts)
            line = f"{method_label(method)}, {PROTOCOLS[protocol]}"
            rows.append([name, line, ended, bad[0].data["message"]])
    note = "The diagnosis is that of the first such run."
    return Table(["instance", "method", "ending", "diagnosis"], rows, note, labels=4)


def remarks(name: str, findings: Findings) -> list[str]:
    module = script(name)
    return module.summary(findings.data[name]) if hasattr(module, "summary") else []


def caveats(budget: Budget) -> list[str]:
    instances = (*FAIRNESS, "roc-a9a-exact", budget.images)
    return [f"{name}: {CAVEATS[name]}" for name in instances if name in CAVEATS]


def setting(findings: Findings) -> list[str]:
    machines = {trace.data["hardware"] for _, runs in _lines(findings) for trace in runs}
    machines |= {data["hardware"] for data in findings.data.values() if "hardware" in data}
    return [
        f"Versions: {versions()}.",
        f"Hardware of the runs, one thread each: {'; '.join(sorted(machines))}.",
        "Repeats have the seeds 0, 1, 2 and so on. A deterministic method starts at the paper's "
        f"point with seed 0, and {NUDGE:g} from it with the others ({IMAGE_NUDGE:g} on "
        "Problem 3). Lines are medians, and bands span the repeats.",
        f"SVio is a certified upper bound, within {SVIO_RELATIVE_ERROR:.0%}, and narrowed until it "
        "decides the stopping rule.",
        "CVio is drawn as dots, on an axis that is linear in the shaded strip, so that zero shows. "
        "Each line's zeros have a row of their own, from the tick down. Its band also spans the "
        "neighbouring records.",
    ]
