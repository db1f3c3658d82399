"""One HTML file that opens on the verdicts and the figures, and the same evidence as Markdown."""

from pathlib import Path

from econ3s.paper_figures.claims import NEEDS_FULL, Claim
from econ3s.paper_figures.command import _evidence as evidence
from econ3s.paper_figures.command._reproduce import Findings, script, write_text
from econ3s.paper_figures.protocol import PROTOCOLS
from econ3s.studies.text import markdown_text, page

_TONES = {
    "held": "good",
    "yes": "good",
    "held in part": "mixed",
    "did not hold": "bad",
    "no": "bad",
    "held where decided": "open",
    "failed where decided": "open",
    "undecided": "open",
    NEEDS_FULL: "open",
}
_PROTOCOLS_IN_BRIEF = (
    "The paper's protocol runs 3S-Econ at its defaults, against baselines tuned on fixed grids. "
    "With equal effort, one search tunes every method, 3S-Econ included."
)


def _title(name: str) -> str:
    return str(script(name).__doc__).splitlines()[0].rstrip(".")


def _figure(name: str, findings: Findings, folder: Path) -> str:
    remarks = page.bullets(evidence.remarks(name, findings))
    return (
        page.heading(_title(name))
        + page.picture((folder / f"{name}.png").read_bytes(), _title(name))
        + page.note(getattr(script(name), "CAPTION", ""))
        + (page.folded("What it shows", remarks) if remarks else "")
    )


def _headline(claim: Claim) -> str:
    verdicts = (f"{claim.verdict(side)} ({PROTOCOLS[side]})" for side in claim.cases)
    return f"{claim.statement}: {', '.join(verdicts)}"


def _page(findings: Findings, claims: list[Claim], folder: Path) -> str:
    budget = findings.budget
    first, *others = (name for name in findings.data if hasattr(script(name), "draw"))
    verdicts = (
        page.heading("Verdicts")
        + evidence.verdicts_table(claims, budget).html(_TONES)
        + page.note(_PROTOCOLS_IN_BRIEF)
        + page.folded(
            "Before you compare a value with the paper's", page.bullets(evidence.caveats(budget))
        )
    )
    tables = {
        _title(name): "".join(table.html() for table in script(name).for_reading(data, budget))
        for name, data in findings.data.items()
        if hasattr(script(name), "for_reading")
    }
    tables["Tuning"] = evidence.tuning_table(findings).html()
    tables["Runs that ended badly"] = evidence.endings_table(findings).html()
    tables["Versions, hardware and seeds"] = page.bullets(evidence.setting(findings))
    parts = [
        page.paragraph(f"The experiments of Liu and Xu, arXiv 2501.19214. {budget.mark}"),
        page.beside(verdicts, _figure(first, findings, folder)),
        *(_figure(name, findings, folder) for name in others),
        page.heading("The evidence for each verdict"),
        *(page.folded(_headline(c), evidence.cases_table(c).html(_TONES)) for c in claims),
        page.heading("Tables"),
        *(page.folded(title, html) for title, html in tables.items()),
    ]
    return page.page("3S-Econ, reproduced", parts)


def _claims_markdown(findings: Findings, claims: list[Claim]) -> str:
    def bullets(lines: list[str]) -> str:
        return "".join(f"- {markdown_text(line)}\n" for line in lines)

    budget = findings.budget
    parts = [
        "# The paper's claims\n",
        f"{markdown_text(budget.mark)} {_PROTOCOLS_IN_BRIEF}\n",
        evidence.verdicts_table(claims, budget).markdown(),
    ]
    for claim in claims:
        parts += [f"## {markdown_text(claim.statement)}\n", evidence.cases_table(claim).markdown()]
    for name in findings.data:
        if remarks := evidence.remarks(name, findings):
            parts += [f"## {markdown_text(_title(name))}\n", bullets(remarks)]
    parts += ["## Runs that ended badly\n", evidence.endings_table(findings).markdown()]
    parts += ["## Setting\n", bullets([*evidence.caveats(budget), *evidence.setting(findings)])]
    return "\n".join(parts)


def write_report(findings: Findings, claims: list[Claim], folder: Path) -> Path:
    """Write report.html from the figures in `folder`, and its evidence as Markdown and CSV."""
    write_text(folder / "claims.md", _claims_markdown(findings, claims))
    write_text(folder / "tuning.md", evidence.tuning_table(findings).markdown())
    write_text(folder / "tuning.csv", evidence.trials_table(findings).csv())
    return write_text(folder / "report.html", _page(findings, claims, folder))
