"""Decide once, on all the rows, whether a column is numbers, categories or no feature at all."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from econ3s._files._cells import folded, name_key
from econ3s._files._column import Column
from econ3s._files._conventions import Conventions, Numbers, is_placeholder
from econ3s._files._table import Table
from econ3s._files._words import as_argument

MAX_CATEGORIES = 100

_FEW_VALUES = 20  # up to here, one indicator for each value loses nothing
_FLOAT_DIGITS = 15
_TIES_TO_EXPECT = 7  # then none at all has a chance of about 1 in 1,000
_LONG_CODE = re.compile(rf"\s*\d{{{_FLOAT_DIGITS + 1},}}(\.0*)?\s*")
_IDENTIFIER_NAME = re.compile(r"(.*_)?id|index|level_0|row(_?n(o|r|um|umber)?)?")
_ROW_LABEL_NAME = re.compile(r"unnamed: ?0(\.\d+)?|\.\.\.1|row[_.]?names|__index_level_0__")
_COUNTER_NAME = re.compile(r"([#nvx]|no|nr|num|number|obs|case|col|column)([_.]?\d*|_n.*)")
_DATE_NAME = re.compile(r"(.*_)?date(_.*)?")
_TIME_NAME = re.compile(r".*(date|timestamp).*|.*_(on|at|dt)|dob")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){{1,2}}"
    rf"|\d\d?[ -]{_MONTH}[ -](\d\d){{1,2}}|{_MONTH} \d\d?,? \d{{4}})([ t]\d\d?:.*)?"
)
# The years 2000 to 2039 or so, as programs count them.
_DATE_RANGES = {
    "a spreadsheet's dates": (36_526, 51_135),
    "dates written as 20240131": (19_000_101, 20_391_231),
    "times in seconds since 1970": (9.4e8, 2.2e9),
    "times in milliseconds since 1970": (9.4e11, 2.2e12),
}


class Categories(NamedTuple):
    """The column holds categories, when read with these missing-value tokens."""

    missing: list[str]


class LeftOut(NamedTuple):
    """The column is no feature. `why` completes the words "left out as"."""

    why: str


def decide(
    column: Column, table: Table, conventions: Conventions, *, wanted: bool
) -> Numbers | Categories | LeftOut:
    """How to read a column. One that the user `wanted` by name is never taken for an identifier."""
    missing = conventions.missing(column.name)
    values, is_text = column.numbers(table.options.decimal or column.shown_mark or ".", missing)
    is_number = ~np.isnan(values)
    if not is_number.any() and not is_text.any():
        return LeftOut("empty")
    labels_rows = column.name in table.row_labels or _ROW_LABEL_NAME.fullmatch(folded(column.name))
    if labels_rows and not wanted:
        return LeftOut("row labels")

    if _are_long_codes(column, values) or not _is_numeric(column, values, is_text):
        kind = _kind_of_text(column, missing)
        _explain_text(column, is_number, is_text, kind, table.notes)
        return kind
    if not wanted and (why := _not_a_quantity(column, values[is_number], table.notes)):
        return LeftOut(why)
    return conventions.numbers(column)


def _is_numeric(column: Column, values: np.ndarray, is_text: np.ndarray) -> bool:
    """Whether the texts are few, or are a few placeholders among many different numbers."""
    is_number = ~np.isnan(values)
    if is_text.sum() <= is_number.sum() / 9:
        return True
    texts = column.distinct(is_text)
    different_numbers = np.unique(values[is_number]).size
    return different_numbers > max(_FEW_VALUES, len(texts)) and all(map(is_placeholder, texts))


def _are_long_codes(column: Column, values: np.ndarray) -> bool:
    """Whether most values are runs of more digits than a float can keep."""
    long = values >= 10**_FLOAT_DIGITS
    most = 2 * long.sum() > (~np.isnan(values)).sum()
    return bool(most) and all(map(_LONG_CODE.fullmatch, column.distinct(long)))


def _kind_of_text(column: Column, missing: list[str]) -> Categories | LeftOut:
    counts = pd.Series(column.categories(missing)).value_counts().drop("", errors="ignore")
    dates = counts[[bool(_DATE.fullmatch(key)) for key in counts.index]]
    mostly_distinct = len(counts) > max(_FEW_VALUES, counts.sum() / 2)
    mostly_rare = 2 * counts.nlargest(MAX_CATEGORIES).sum() < counts.sum()
    if dates.sum() >= 0.9 * counts.sum():
        return LeftOut("dates")
    if mostly_distinct or mostly_rare:
        return LeftOut("identifiers or free text")
    return Categories(missing)


def _explain_text(
    column: Column,
    is_number: np.ndarray,
    is_text: np.ndarray,
    kind: Categories | LeftOut,
    notes: list[str],
) -> None:
    """Show the cell that keeps a column from being numeric, if it could be taken for that."""
    outcome = "is read as categories" if isinstance(kind, Categories) else "is left out"
    texts = column.distinct(is_text)
    if not texts:
        cause = f"{column.first(is_number)}, with more digits than a number keeps"
        notes.append(f"Column {column.name!r} {outcome}, because {cause}.")
        return
    many_with_digits = len(texts) > _FEW_VALUES and not any(map(is_placeholder, texts[:5]))
    some_numbers = is_number.sum() >= is_text.sum() or len(column.distinct(is_number)) > len(texts)
    if some_numbers or (many_with_digits and isinstance(kind, Categories)):
        notes.append(
            f"Column {column.name!r} {outcome}, because {column.first(is_text)}, which is not a "
            f"number. If that stands for no value, give --missing {as_argument(texts[0])}."
        )


def _not_a_quantity(column: Column, numbers: np.ndarray, notes: list[str]) -> str | None:
    """Why a column of numbers measures nothing, if that is clear. A mere doubt is noted."""
    words = name_key(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", column.name))
    low, high = numbers.min(), numbers.max()
    dates = [what for what, (first, last) in _DATE_RANGES.items() if first <= low < high <= last]
    if dates and _TIME_NAME.fullmatch(words):
        return "dates"
    if np.isinf(numbers).any() or (numbers % 1 != 0).any():
        return None
    if low > 10_000 and _DATE_NAME.fullmatch(words):
        return "dates"
    if _IDENTIFIER_NAME.fullmatch(words) and np.unique(numbers).size > numbers.size / 2:
        return "identifiers or free text"
    rises = numbers.size > _FEW_VALUES and (np.diff(numbers) > 0).all()
    if _avoids_ties(numbers) or (rises and _COUNTER_NAME.fullmatch(words)):
        return "row numbers"
    if dates or rises:
        notes.append(
            f"Column {column.name!r} is used as numbers, but from {low:.0f} to {high:.0f} they "
            f"could be {dates[0] if dates else 'row numbers, since they rise down the file'}; "
            f"if so, give --drop {as_argument(column.name)}."
        )
    return None


def _avoids_ties(numbers: np.ndarray) -> bool:
    """Whether whole numbers repeat far less often than measurements over their range would.

    Row numbers do, also after a filter or a shuffle.
    """
    span = np.ptp(numbers) + 1
    by_chance = numbers.size + span * math.expm1(-numbers.size / span)
    ties = numbers.size - np.unique(numbers).size
    return bool(by_chance > _TIES_TO_EXPECT and ties < by_chance / 20)
