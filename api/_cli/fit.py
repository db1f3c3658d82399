"""``econ3s fit``: train a fair or Neyman-Pearson classifier on a file."""

import ctypes
import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from econ3s._cli._file_options import (
    DATA,
    OUTPUT,
    columns_option,
    file_options,
    refuse_overwriting,
    showing,
    take_read_options,
)

_CONSTRAINTS = ("demographic-parity", "equal-opportunity", "equalized-odds", "roc")
_ONLY_WITH = {
    "sensitive": ("constraint", "bound", "use_sensitive", "positive", "bands", "class_weight"),
    "priority": ("max_error", "confidence"),
}
_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)


def _constraint_name(text: str) -> str:
    return text.lower().replace("_", "-").replace("equalised", "equalized")


@click.command(
    "fit", context_settings={"show_default": True, "token_normalize_func": _constraint_name}
)
@click.argument("file", type=DATA)
@click.option("--target", metavar="COL", help="The column of classes. LIBSVM files need none.")
@click.option("--out", type=OUTPUT, required=True, help="The model file to write (JSON).")
@columns_option("--sensitive", help="Train a fair classifier, with these columns as the groups.")
@click.option("--constraint", type=click.Choice(_CONSTRAINTS), default=_CONSTRAINTS[0])
@click.option("--bound", type=click.FloatRange(0, 1), default=0.02, help="The largest gap.")
@click.option(
    "--bands",
    multiple=True,
    metavar="[COL=]N|A,B,...",
    help="Cut a sensitive column of numbers into N bands of equal size, or at these values.",
)
@click.option("--use-sensitive", is_flag=True, help="Use the groups' columns as features too.")
@click.option(
    "--positive", "--pos-label", metavar="CLASS", help="Of two.  [default: the later sorted]"
)
@click.option(
    "--class-weight",
    multiple=True,
    metavar="balanced|CLASS=W",
    help="What an error on a class costs, against 1 for the other.",
)
@click.option(
    "--priority", metavar="CLASS", help="Train a Neyman-Pearson classifier: minimise this error."
)
@click.option(
    "--max-error",
    multiple=True,
    default=["0.1"],
    metavar="[CLASS=]CAP",
    help="The cap on the other classes' errors, or on one's. May be repeated.",
)
@click.option(
    "--confidence",
    type=_SHARE,
    help="The probability that the caps hold on new rows, such as 0.95.",
)
@click.option("--weight", metavar="COL", help="The column of row weights.")
@columns_option("--features", help="Use only these columns.")
@columns_option("--drop", help="Leave out these columns.")
@columns_option("--numeric", help="Use these columns as numbers.")
@columns_option("--categorical", help="Use these columns as categories.")
@click.option(
    "--holdout",
    type=_SHARE,
    help="Keep this share of the rows from training, and report on them too.",
)
@click.option("--plot", type=OUTPUT, help="Draw accuracy against the bound (.png, .pdf or .svg).")
@click.option("--method", default="auto", help="The solver.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0)
@file_options
@click.pass_context
def command(context: click.Context, file: Path, out: Path, plot: Path | None, **given: Any) -> None:
    """Train a linear classifier under a constraint, on CSV, Excel, Parquet or LIBSVM data.

    To try it, give example:compas as FILE.

    \b
    econ3s fit example:compas --target two_year_recid --sensitive sex --out model.json
    econ3s fit cards.csv --target kind --priority fraud --max-error 0.01 --out model.json
    """
    _check_options(context, given, plot)
    refuse_overwriting(file, out, plot)

    from econ3s._cli._fit_summary import summary
    from econ3s._cli._training import Request, Training, in_flags
    from econ3s._files._reading import read_data

    named = [given["target"], given["weight"], *given["sensitive"], *given["features"]]
    options = take_read_options(given, filter(None, named))
    data = read_data(file, options)
    with showing(data.notes):
        training = Training(data, Request(**given))
    del data
    _return_freed_memory()
    click.echo("Training. The first run compiles the solver, and later ones reuse it.", err=True)
    fitted = training.fit()
    for warning in fitted.warnings_:
        click.echo(f"Warning: {in_flags(warning)}", err=True)
    reports = training.reports(fitted)
    training.model(fitted, reports).save(out)
    click.echo(summary(training, fitted, reports))
    click.echo(f"\nWrote the model to {out}.")
    if plot:
        from econ3s._cli._tradeoff import plot_tradeoff

        plot_tradeoff(training, reports, plot)
        click.echo(f"Wrote the plot to {plot}.")


def _return_freed_memory() -> None:
    """glibc keeps what the reader freed, in pieces too small for the solver's arrays."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _check_options(context: click.Context, given: dict[str, Any], plot: Path | None) -> None:
    if bool(given["sensitive"]) == (given["priority"] is not None):
        raise click.UsageError("give either --sensitive COL or --priority CLASS")
    kind, other = ("sensitive", "priority") if given["sensitive"] else ("priority", "sensitive")
    for name in _ONLY_WITH[other]:
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} goes with --{other}, not --{kind}")
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise click.UsageError("--plot must end in .png, .pdf or .svg")
