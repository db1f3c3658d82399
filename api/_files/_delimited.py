"""Split CSV and similar text into a table: its separator and its way of quoting."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import Any

from econ3s._files._cells import MISSING, folded
from econ3s._files._contents import Text
from econ3s._files._header import (
    Row,
    could_be_header,
    first_rows,
    known_count,
    known_keys,
    numeric_columns,
    usual_width,
)
from econ3s._files._numbers import is_number
from econ3s._files._options import ReadOptions
from econ3s._files._rows import gather_table
from econ3s._files._table import Table
from econ3s._files._words import where

_SEPARATORS = "\t;,| "
_SAMPLE_LINES = 1000
_LONGEST_CELL = 2**31 - 1

# Tried in turn when the quotes break the rules of CSV. The last suits only tab-separated text.
_LOOSE_QUOTING: dict[str, dict[str, Any]] = {
    "a backslash escapes a quote": {"escapechar": "\\", "strict": True},
    "text may follow a closing quote": {"strict": False},
    "quotes are ordinary characters": {"quoting": csv.QUOTE_NONE},
}


class _QuoteError(ValueError):
    """The quotes leave it unclear where a cell ends."""


def parse_delimited(text: Text, options: ReadOptions) -> Table:
    """Read text whose cells are parted by commas, tabs, semicolons, bars or spaces."""
    with _cells_of_any_length():
        start = list(islice(_filled(text), _SAMPLE_LINES))
        declared = re.fullmatch(r'"?sep=(.)"?\n', next(iter(text)), re.IGNORECASE)
        separator = options.separator or (declared[1] if declared else _separator(start, options))

        def read(notes: list[str], quoting: dict[str, Any]) -> Table:
            lines = chain(["\n"], islice(text, 1, None)) if declared else text
            rows = _rows(lines, separator, quoting)
            checked = _without_stray_quotes(rows, separator, notes, quoting.get("strict", False))
            return gather_table(checked, options, notes, separator, text.encoding)

        try:
            return read([], {"strict": True})
        except _QuoteError as error:
            for rule, quoting in list(_LOOSE_QUOTING.items())[: 3 if separator == "\t" else 2]:
                with suppress(ValueError):
                    return read([f"The quotes are not those of standard CSV; {rule}."], quoting)
            raise error from None


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    """The csv module has one limit for the process, which here is the command's own."""
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _filled(lines: Iterable[str]) -> Iterator[str]:
    return (line for line in lines if line != "\n")


def _rows(lines: Iterable[str], separator: str, quoting: dict[str, Any]) -> Iterator[Row]:
    """Every row, with no cells for an empty line. A quoted cell may span lines."""
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, **quoting)
    line = 1
    try:
        for cells in reader:
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise _QuoteError(
            f"line {line} has an unmatched or misplaced quote ({error}). "
            f"Mend it, or give --skip-lines {line}-{line}"
        ) from None


def _separator(lines: list[str], options: ReadOptions) -> str:
    """The separator that shows the known names and splits the first rows most evenly."""
    known = known_keys(options)

    def evidence(separator: str) -> tuple[int, bool, int]:
        sample = [row for row in first_rows(_rows(lines, separator, {})) if not row.is_empty]
        width, even_rows = usual_width(sample)
        headers = [row.cells for row in sample[:30] if could_be_header(row.cells, width)]
        names = max((known_count(cells, known) for cells in headers), default=0)
        # Spaces are the last resort, since they also part the words of a single column.
        if separator == " " and names < 2 and not (sample and any(map(is_number, sample[-1][1]))):
            return 0, False, 0
        if width == 1:
            return names, False, int(even_rows == len(sample))
        return names, separator != " " and 2 * even_rows >= len(sample), even_rows

    return max(_SEPARATORS, key=evidence)


def _without_stray_quotes(
    rows: Iterator[Row], separator: str, notes: list[str], may_span_lines: bool
) -> Iterator[Row]:
    """Pass on the rows, but refuse one that two stray quotes have joined from several."""
    sample = first_rows(rows)
    width = usual_width([row for row in sample if not row.is_empty])[0]
    numeric = numeric_columns([row.cells for row in sample], width)

    def is_a_row(text: str) -> bool:
        cells = text.split(separator)
        if len(cells) != width:
            return False
        values = [cells[column] for column in numeric if folded(cells[column]) not in MISSING]
        return bool(values) and all(map(is_number, values))

    spanning = []
    for row in chain(sample, rows):
        written = separator.join(row.cells)
        if "\n" in written:
            lines = written.split("\n")
            if not may_span_lines or (width > 1 and all(map(is_a_row, lines))):
                raise _QuoteError(
                    f"a stray quote on line {row.line} joins it to line {row.line + len(lines) - 1}"
                )
            spanning.append(row.line)
        yield row
    if spanning:
        notes.append(f"A quoted cell runs over several lines {where(spanning)}.")
