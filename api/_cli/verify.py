"""`econ3s verify`: check the paper's theory numerically."""

import json
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from econ3s.theory import CheckReport, MutantReport, MutationReport
    from econ3s.theory.checks import Comparison

FORMAT_VERSION = 1
INTRODUCTION = f"""\
Each claim is left ≤ right. Brackets hold a 99.9% interval for the left side.
Slack is the factor by which a bound is looser than it need be here: 1 is tight.
Some checks compile first, so they pause.

  {"verdict":<12} {"left":>10} {"right":>10} {"margin":>10} {"slack":>8}  claim"""


@click.command("verify")
@click.argument("names", metavar="[CHECK]...", nargs=-1)
@click.option("--list", "list_only", is_flag=True, help="Name the checks, and run none.")
@click.option(
    "--mutants",
    is_flag=True,
    help="Run the checks on the algorithm against wrong algorithms too, and show which they catch.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Seed of all draws."
)
def command(
    names: tuple[str, ...], list_only: bool, mutants: bool, as_json: bool, seed: int
) -> None:
    """Check the paper's lemmas and bounds numerically.

    Runs every check, or those named; a label of the paper, such as thm:main, also works.
    A misprint is expected to fail as printed and to hold as corrected. The exit status is 1
    if any verdict is not the expected one. With --mutants it is also 1 if a wrong algorithm
    survives, or if a check catches none.
    """
    from econ3s.theory import algorithm_checks, run_checks, select

    chosen = algorithm_checks(names) if mutants else select(names)
    if list_only:
        _list(chosen, as_json)
        return
    if not as_json:
        click.echo(INTRODUCTION)
    reports = []
    for report in run_checks(chosen, seed):
        reports.append(report)
        if not as_json:
            _show(report)

    unexpected = [report.name for report in reports if not report.as_expected]
    faults = {"unexpected verdict in": unexpected}
    contents = {"as_expected": not unexpected, "checks": [report.to_dict() for report in reports]}
    if not as_json:
        summary = f"{len(reports) - len(unexpected)} of {len(reports)} checks ended as expected"
        click.echo(f"\n{summary}, in {sum(report.seconds for report in reports):.0f} s.")
    if mutants:
        found = _try_mutants(reports, seed, show=not as_json)
        faults |= {"no check caught": found.survivors, "no mutant was caught by": found.idle_checks}
        contents = found.to_dict()
    if as_json:
        _dump(seed=seed, **contents)
    if messages := [f"{fault} {', '.join(which)}" for fault, which in faults.items() if which]:
        raise click.ClickException("; ".join(messages))


def _try_mutants(true: Sequence["CheckReport"], seed: int, show: bool) -> "MutationReport":
    from econ3s.theory import MutationReport, run_mutants

    if show:
        click.echo("\nNow the same checks on each wrong algorithm, with the claims that it fails.")
    mutants = []
    for mutant in run_mutants(true, seed):
        mutants.append(mutant)
        if show:
            _show_mutant(mutant)
    found = MutationReport(tuple(true), tuple(mutants))
    if show:
        _show_catches(found)
    return found


def _list(names: list[str], as_json: bool) -> None:
    from econ3s.theory import CHECKS

    rows = [(name, CHECKS[name].source, CHECKS[name].statement) for name in names]
    if as_json:
        _dump(checks=[dict(zip(("name", "source", "statement"), row, strict=True)) for row in rows])
        return
    for name, source, statement in rows:
        click.echo(f"{name:<26} {source:<17} {statement}")


def _dump(**contents: object) -> None:
    click.echo(json.dumps({"version": FORMAT_VERSION, **contents}, indent=2, allow_nan=False))


def _show(report: "CheckReport") -> None:
    ends = dict.fromkeys(_factor(slack) for slack in report.slacks[:1] + report.slacks[-1:])
    slack = f", slack {' to '.join(ends)}" if ends else ""
    click.echo(click.style(f"\n{report.name} ({report.source})", bold=True) + slack)
    click.echo(textwrap.indent(report.statement, "  "))
    for row in report.comparisons:
        click.echo(_line(row, unexpected=not row.as_expected))


def _show_mutant(mutant: "MutantReport") -> None:
    click.secho(f"\n{mutant.name}: {'caught' if mutant.caught_by else 'SURVIVED'}", bold=True)
    about = f"{mutant.description} {mutant.remark}"
    click.echo(textwrap.fill(about, 100, initial_indent="  ", subsequent_indent="  "))
    for check, rows in mutant.caught_by.items():
        click.echo(f"  in {check}:")
        # A remark rests on what the mutant passes too.
        for row in mutant.comparisons[check] if mutant.remark else rows:
            click.echo(_line(row))


def _show_catches(found: "MutationReport") -> None:
    """A row a check, and a column a mutant."""
    width = max(len(check.name) for check in found.checks)
    click.echo("\n" + "  ".join([" " * width, *(mutant.name for mutant in found.mutants)]))
    for check in found.checks:
        cells = [
            ("caught" if check.name in mutant.caught_by else "-").ljust(len(mutant.name))
            for mutant in found.mutants
        ]
        click.echo("  ".join([check.name.ljust(width), *cells]).rstrip())
    mutants, checks = len(found.mutants), len(found.checks)
    click.echo(
        f"\n{mutants - len(found.survivors)} of {mutants} mutants were caught, and "
        f"{checks - len(found.idle_checks)} of {checks} checks caught at least one."
    )


def _line(row: "Comparison", unexpected: bool = False) -> str:
    colour = "red" if unexpected else "green" if row.verdict == "holds" else "yellow"
    surprise = "  UNEXPECTED" if unexpected else ""
    sides = " ".join(f"{value:>10.4g}" for value in (row.left, row.right, row.margin))
    interval = " [{:.4g}, {:.4g}]".format(*row.interval) if row.interval else ""
    verdict = click.style(f"{row.verdict:<12}", fg=colour)
    return f"  {verdict} {sides} {_factor(row.slack):>8}  {row.claim}{interval}{surprise}"


def _factor(slack: float | None) -> str:
    return "-" if slack is None else f"{slack:.3g}×"
