"""`econ3s verify`: check the paper's theory numerically."""

import json
import textwrap
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from econ3s.theory import CheckReport
    from econ3s.theory.checks import Comparison

FORMAT_VERSION = 1
COLUMNS = f"  {'verdict':<12} {'left':>10} {'right':>10} {'margin':>10}  claim"


@click.command("verify")
@click.argument("names", metavar="[CHECK]...", nargs=-1)
@click.option("--list", "list_only", is_flag=True, help="Name the checks, and run none.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Seed of all draws."
)
def command(names: tuple[str, ...], list_only: bool, as_json: bool, seed: int) -> None:
    """Check the paper's lemmas and bounds numerically.

    Runs every check, or those named; a label of the paper, such as thm:main, also works.
    A misprint is expected to fail as printed and to hold as corrected. The exit status is 1
    if any verdict is not the expected one.
    """
    from econ3s.theory import run_checks, select

    chosen = select(names)
    if list_only:
        _list(chosen, as_json)
        return
    if not as_json:
        click.echo("Each claim is left ≤ right. Brackets hold a 99.9% interval for the left side.")
        click.echo("Some checks compile first, so they pause.\n")
        click.echo(COLUMNS)
    reports = []
    for report in run_checks(chosen, seed):
        reports.append(report)
        if not as_json:
            _show(report)
    unexpected = [report.name for report in reports if not report.as_expected]
    if as_json:
        checks = [report.to_dict() for report in reports]
        _dump(seed=seed, as_expected=not unexpected, checks=checks)
    else:
        summary = f"{len(reports) - len(unexpected)} of {len(reports)} checks ended as expected"
        click.echo(f"\n{summary}, in {sum(report.seconds for report in reports):.0f} s.")
    if unexpected:
        raise click.ClickException(f"unexpected verdict in {', '.join(unexpected)}")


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
    click.secho(f"\n{report.name} ({report.source})", bold=True)
    click.echo(textwrap.indent(report.statement, "  "))
    for row in report.comparisons:
        click.echo(_line(row))


def _line(row: "Comparison") -> str:
    colour = "red" if not row.as_expected else "green" if row.verdict == "holds" else "yellow"
    sides = " ".join(f"{value:>10.4g}" for value in (row.left, row.right, row.margin))
    interval = " [{:.4g}, {:.4g}]".format(*row.interval) if row.interval else ""
    surprise = "" if row.as_expected else "  UNEXPECTED"
    verdict = click.style(f"{row.verdict:<12}", fg=colour)
    return f"  {verdict} {sides}  {row.claim}{interval}{surprise}"
