"""One HTML file with the claims, the figures, the table, the tuning and what they ran on."""

import base64
from collections import Counter
from collections.abc import Iterable
from html import escape
from pathlib import Path

from econ3s.paper_figures.command._reproduce import Findings, script, write_text
from econ3s.paper_figures.protocol._claims import Claim, claims_table
from econ3s.paper_figures.protocol._runs import FAIRNESS
from econ3s.paper_figures.protocol._tuning import NEAR_FEASIBLE
from econ3s.problems import CAVEATS
from econ3s.studies.sweeps import Trace, versions
from econ3s.studies.text import Table, markdown_text, method_label, number

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em;
       color: #1a1a1a; background: white }
h2 { font-size: 1.15em; margin-top: 2.2em }
img { width: 100%; max-width: 60em }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px }
th, td { padding: .15em .7em; text-align: left; vertical-align: top }
tr.first > * { border-top: 1px solid #bbb }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.note { color: #555; font-size: 13px }
summary { cursor: pointer; padding: .15em 0 }
summary b { display: inline-block; width: 11em }
.held, .held-where-decided { color: #00664b }
.did-not-hold { color: #a84a00 } .undecided { color: #666 }
"""
_BAD_ENDINGS = ("infeasible", "stalled", "unbounded", "cycling", "diverged")


def _lines(findings: Findings) -> Iterable[tuple[str, tuple, list[Trace]]]:
    for name, traces in findings.data.items():
        if hasattr(script(name), "plan"):
            yield from ((name, key, seeds) for key, seeds in traces.items())


def tuning_table(findings: Findings) -> Table:
    rows = [
        [
            tuning.instance.name + (f", 1 row in {n}" if (n := tuning.instance.stride) > 1 else ""),
            method_label(tuning.method),
            tuning.chosen.settings,
            number(tuning.steps),
            f"{sum(trial.near_feasible for trial in tuning.trials)}/{len(tuning.trials)}",
            number(tuning.chosen.objective, 4),
            number(tuning.chosen.violation),
        ]
        for tuning in findings.tunings
    ]
    note = (
        f"{findings.budget.mark} The choice has the least FV among trials with CVio at most "
        f"{NEAR_FEASIBLE:g}, or else the least CVio, over the last tenth of the steps. "
        "Choices for 3S-Econ serve only the runs marked as tuned."
    )
    header = ["instance", "method", "chosen", "steps", "near-feasible trials", "FV", "CVio"]
    return Table(header, rows, note, labels=3)


def endings_table(findings: Findings) -> Table:
    """The runs of the comparisons that ended badly, with the driver's diagnosis."""
    rows = []
    for name, (instance, line), seeds in _lines(findings):
        bad = [trace for trace in seeds if trace.status in _BAD_ENDINGS]
        if bad and name in ("table", "neyman_pearson"):
            counts = Counter(trace.status for trace in bad).items()
            ended = ", ".join(f"{status} {count}/{len(seeds)}" for status, count in counts)
            rows.append([instance, method_label(line), ended, bad[0].data["message"]])
    note = "The diagnosis is that of the first such seed."
    return Table(["instance", "method", "ending", "diagnosis"], rows, note, labels=4)


def _setting(findings: Findings) -> list[str]:
    machines = {trace.data["hardware"] for *_, seeds in _lines(findings) for trace in seeds}
    machines |= {data["hardware"] for data in findings.data.values() if "hardware" in data}
    seeds = ", ".join(map(str, findings.budget.seeds))
    return [
        f"Versions: {versions()}.",
        f"Hardware of the runs, one thread each: {'; '.join(sorted(machines))}.",
        f"Seeds of the stochastic methods: {seeds}. Lines are medians, and bands span all seeds.",
        "SVio is a certified upper bound. CVio is drawn as dots, on an axis that is linear in the "
        "shaded strip, so that zero shows; each line's zeros have a row of their own, from the "
        "tick down. Its band also spans the neighbouring records.",
    ]


def _summary(name: str, findings: Findings) -> list[str]:
    module = script(name)
    return module.summary(findings.data[name]) if hasattr(module, "summary") else []


def _list(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _claim(claim: Claim) -> str:
    verdict = f'<b class="{claim.verdict.replace(" ", "-")}">{claim.verdict}</b>'
    cases = _list(f"{case.word.capitalize()}. {case.evidence}." for case in claim.cases)
    return f"<details open><summary>{verdict}{escape(claim.statement)}</summary>{cases}</details>"


def _section(name: str, findings: Findings, folder: Path) -> str:
    module = script(name)
    title = escape(str(module.__doc__).splitlines()[0].rstrip("."))
    if name == "table":
        return f"<h2>{title}</h2>" + module.for_reading(findings.data[name], findings.budget).html()
    picture = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    return (
        f'<h2>{title}</h2><img alt="{title}" src="data:image/png;base64,{picture}">'
        f'<p class="note">{escape(getattr(module, "CAPTION", ""))}</p>'
        + _list(_summary(name, findings))
    )


def write_report(findings: Findings, claims: list[Claim], folder: Path) -> Path:
    """Write report.html from the figures in `folder`, and its prose as Markdown and CSV."""
    budget, title = findings.budget, "3S-Econ, reproduced"
    instances = (*FAIRNESS, "roc-a9a-exact", budget.images)
    parts = [
        f"<h1>{title}</h1><p>The experiments of Liu and Xu, arXiv 2501.19214. "
        f"<b>{escape(budget.mark)}</b></p>",
        _list(f"{name}: {CAVEATS[name]}" for name in instances if name in CAVEATS),
        "<h2>The paper's claims, tested on these runs</h2>",
        *map(_claim, claims),
        *(_section(name, findings, folder) for name in findings.data),
        "<h2>Runs that ended badly</h2>" + endings_table(findings).html(),
        "<h2>Tuning</h2>" + tuning_table(findings).html(),
        "<h2>Setting</h2>" + _list(_setting(findings)),
    ]
    remarks = [line for name in findings.data for line in _summary(name, findings)]
    bullets = "".join(f"- {markdown_text(line)}\n" for line in [*remarks, *_setting(findings)])
    write_text(folder / "claims.md", claims_table(claims, budget.mark).markdown() + "\n" + bullets)
    write_text(folder / "tuning.md", tuning_table(findings).markdown())
    write_text(folder / "tuning.csv", _trials_table(findings).csv())
    return write_text(
        folder / "report.html",
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n",
    )


def _trials_table(findings: Findings) -> Table:
    rows = [
        [
            *(findings.budget.name, tuning.instance.name, tuning.method, trial.settings),
            *map(str, (tuning.steps, trial.objective, trial.violation, trial is tuning.chosen)),
        ]
        for tuning in findings.tunings
        for trial in tuning.trials
    ]
    header = ["budget", "instance", "method", "options", "steps", "FV", "CVio", "chosen"]
    return Table(header, rows)
