"""What `fit` and `predict` share: the options that describe a file, and how notes are shown."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from econ3s._files._options import EXAMPLE, ReadOptions

if TYPE_CHECKING:
    from econ3s._files._reading import Data


class _DataFile(click.Path):
    """A file that exists, or the name of the example that ships."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return Path(value) if value == EXAMPLE else super().convert(value, param, ctx)


DATA = _DataFile(exists=True, dir_okay=False, path_type=Path)
INPUT = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, writable=True, path_type=Path)


def columns_option(*names: str, help: str) -> Any:
    """An option for columns, which may be repeated or given as ``a,b,c``. See `named_columns`."""
    return click.option(*names, multiple=True, metavar="COL,...", help=help)


def split_names(values: Iterable[str]) -> list[str]:
    """The names in some lists of the form ``a,b,c``."""
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def named_columns(data: "Data", values: Iterable[str]) -> list[str]:
    """The columns that a `columns_option` means. A name may itself have a comma in it."""
    found = []
    for value in values:
        try:
            found.append(data.find(value))
        except ValueError:
            found += map(data.find, split_names([value]))
    return list(dict.fromkeys(found))


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that `take_read_options` collects."""
    options = [
        click.option(
            "--header/--no-header", default=None, help="Whether FILE has one.  [default: detected]"
        ),
        click.option("--names", multiple=True, metavar="A,B,...", help="Column names."),
        click.option(
            "--skip-lines",
            multiple=True,
            callback=_line_ranges,
            metavar="N|A-B|A-",
            help="Skip the first N lines, lines A to B, or all from line A. May be repeated.",
        ),
        click.option(
            "--missing",
            multiple=True,
            metavar="[COL=]TEXT",
            help="Read this as a missing value, such as -999. May be repeated.",
        ),
        click.option(
            "--not-missing",
            multiple=True,
            metavar="[COL=]TEXT",
            help="Read this as a value, such as NA. May be repeated.",
        ),
        click.option("--encoding", help="Such as cp1252.  [default: UTF-8, UTF-16 or UTF-32]"),
        click.option(
            "--separator", callback=_character, help="One character, or tab.  [default: detected]"
        ),
        click.option(
            "--decimal", type=click.Choice([".", ","]), help="Decimal mark.  [default: detected]"
        ),
        click.option("--sheet", help="Of a workbook.  [default: the first with the columns]"),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def take_read_options(given: dict[str, Any], columns: Iterable[str]) -> ReadOptions:
    """Remove the `file_options` from `given`. `columns` are those that other options name."""
    columns = list(columns)
    return ReadOptions(
        header=given.pop("header"),
        names=split_names(given.pop("names")),
        skip_lines=given.pop("skip_lines"),
        missing=given.pop("missing"),
        not_missing=given.pop("not_missing"),
        encoding=given.pop("encoding"),
        separator=given.pop("separator"),
        decimal=given.pop("decimal"),
        sheet=given.pop("sheet"),
        known_names=columns + split_names(columns),
    )


def refuse_overwriting(*paths: Path | None) -> None:
    """No two of a command's files may be the same, or an output would destroy an input."""
    seen = set()
    for path in filter(None, paths):
        if path.resolve() in seen:
            raise ValueError(f"{path} is named twice, and writing it would overwrite the other")
        seen.add(path.resolve())


@contextmanager
def showing(notes: list[str]) -> Iterator[None]:
    """Print the notes gathered by the end of the block, also when they explain an error."""
    try:
        yield
    finally:
        for note in dict.fromkeys(notes):
            click.echo(f"Note: {note}", err=True)
        notes.clear()


def _line_ranges(_context: Any, _option: Any, values: tuple[str, ...]) -> list[range]:
    ranges = []
    for text in split_names(values):
        if text.isdecimal():
            ranges.append(range(1, int(text) + 1))
            continue
        ends = re.fullmatch(r"(\d+)-(\d*)", text)
        lines = ends and range(int(ends[1]), int(ends[2]) + 1 if ends[2] else sys.maxsize)
        if not lines:
            raise click.BadParameter(f"give a count such as 3, or lines such as 7-9, not {text!r}")
        ranges.append(lines)
    return ranges


def _character(_context: Any, _option: Any, value: str | None) -> str | None:
    value = "\t" if value in ("tab", r"\t") else value
    if value is not None and (len(value) != 1 or value in '"\\\r\n'):
        raise click.BadParameter(f"give one character or the word tab, not {value!r}")
    return value
