"""Find where a table starts among a file's first rows, and what its columns are called."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from econ3s._files._cells import MISSING, folded, name_key
from econ3s._files._numbers import is_number
from econ3s._files._options import ReadOptions

_SAMPLE_ROWS = 200
_MOST_HEADER_ROWS = 4
_ROWS_TO_JUDGE_BY = 3


class Row(NamedTuple):
    """The cells that start on a line of the file, numbered from 1."""

    line: int
    cells: list[str]

    @property
    def is_empty(self) -> bool:
        return not any(map(str.strip, self.cells))


class Header(NamedTuple):
    """A table's width, the rows above its data, and its names: None if there is no header."""

    width: int
    titles: list[Row]
    rows: list[Row]
    names: list[str] | None


def first_rows(rows: Iterator[Row]) -> list[Row]:
    """Take enough rows from `rows` to judge the table by."""
    taken, filled = [], 0
    for row in rows:
        taken.append(row)
        filled += not row.is_empty
        if filled == _SAMPLE_ROWS:
            break
    return taken


def known_keys(options: ReadOptions) -> set[str]:
    """The `name_key` of each name that would mark a row as the header."""
    return {name_key(name) for name in options.known_names if name and not is_number(name)}


def known_count(cells: Iterable[str], known: Collection[str]) -> int:
    """How many of the known names are among `cells`."""
    return len({key for key in map(name_key, cells) if key in known})


def usual_width(sample: list[Row]) -> tuple[int, int]:
    """The commonest number of cells in a row, and how many rows have it."""
    widths = Counter(len(row.cells) for row in sample)
    return max(widths.items(), key=lambda item: (item[1], item[0]), default=(1, 0))


def could_be_header(cells: list[str], width: int) -> bool:
    """Whether a row is wide enough. R leaves the column of row names out of the header."""
    return len(cells) >= width or len(cells) == width - 1 >= 2


def find_header(sample: list[Row], options: ReadOptions) -> Header:
    """Judge a table by `sample`, its first rows that are not empty."""
    known = known_keys(options)
    # Lines above a row with several known names say nothing of the width, however many they are.
    named = (index for index, row in enumerate(sample[:-1]) if known_count(row.cells, known) > 1)
    width = usual_width(sample[next(named, -1) + 1 :] if len(known) > 1 else sample)[0]
    start = _first_table_row(sample, width, known)
    main = _main_header_row(sample, start, width, known, options)
    if main is None:
        if options.training:  # a sparse first row is owed its prediction, and is not a title
            start = next(index for index, row in enumerate(sample) if len(row.cells) == width)
        return Header(width, sample[:start], [], None)

    top = main - 1 if main > start and len(sample[main - 1].cells) == width else main
    end = main + 1
    while end < min(len(sample), main + _MOST_HEADER_ROWS) and _continues(sample, end, options):
        end += 1
    data = [row.cells for row in sample[end:]]
    names = _padded(sample[main].cells, data, width)
    # Of several rows, each column takes the name that was asked for, or else the main row's.
    for row in sample[main + 1 : end] + sample[top:main]:
        for index, cell in enumerate(row.cells if len(row.cells) == width else []):
            asked_for = name_key(cell) in known and name_key(cell) not in map(name_key, names)
            if not names[index].strip() or (asked_for and name_key(names[index]) not in known):
                names[index] = cell
    return Header(width, sample[:top], sample[top:end], names)


def numeric_columns(rows: list[list[str]], width: int) -> list[int]:
    """The positions of the columns in which most values are numbers."""
    full = [cells for cells in rows[:30] if len(cells) == width]
    columns = (_values(column) for column in zip(*full, strict=True))
    return [
        index
        for index, values in enumerate(columns)
        if 2 * sum(map(is_number, values)) > len(values)
    ]


def _values(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if folded(cell) not in MISSING]


def _first_table_row(sample: list[Row], width: int, known: set[str]) -> int:
    """Titles are narrower than the table or, as spreadsheets pad them, mostly empty."""
    filled = [sum(bool(cell.strip()) for cell in row.cells) for row in sample]
    usual = sorted(filled)[len(filled) // 2]
    for index, (_, cells) in enumerate(sample):
        full = 2 * filled[index] > usual or any(map(is_number, cells[:1] + cells[2:]))
        if could_be_header(cells, width) and (full or known_count(cells, known)):
            return index
    return 0


def _main_header_row(
    sample: list[Row], start: int, width: int, known: set[str], options: ReadOptions
) -> int | None:
    """The first row with the most known names; failing that, `start` if it looks like names."""
    if options.header is False:
        return None
    best, most = start, known_count(sample[start].cells, known)
    for index in range(start + 1, len(sample)):
        if most == len(known):
            break
        cells = sample[index].cells
        count = known_count(cells, known) if could_be_header(cells, width) else 0
        if count > most and (count > 1 or _names_numbers(sample, index)):
            best, most = index, count
    if options.header or most > 1 or best > start:
        return best
    if most and not _repeats_a_value(sample, start, known):
        return best
    remembered = options.training.header if options.training else None
    if remembered == []:
        return None
    written = [cell.strip() for cell in sample[start].cells]
    return start if written in (remembered or []) or _looks_like_names(sample[start:]) else None


def _repeats_a_value(sample: list[Row], index: int, known: set[str]) -> bool:
    """Whether the one known name in a row is also a value of its column, as the class y may be."""
    cells = sample[index].cells
    column = next(column for column, cell in enumerate(cells) if name_key(cell) in known)
    below = (row.cells for row in sample[index + 1 :] if row.cells != cells)
    return any(other[column : column + 1] == [cells[column]] for other in below)


def _looks_like_names(sample: list[Row]) -> bool:
    first = sample[0].cells
    numbered = first[1:] if first[0] == "" else first
    if len(numbered) > 2 and numbered == [str(number) for number in range(len(numbered))]:
        return True  # as pandas names the columns of an array
    rest = [row.cells for row in sample if row.cells != first]
    pairs = list(zip(first, map(_values, zip(*rest, strict=False)), strict=False))
    for cell, below in pairs:
        if _values([cell]) and not is_number(cell) and below and all(map(is_number, below)):
            return True
    recurring = sum(cell in below for cell, below in pairs)
    return not any(map(is_number, first)) and 2 * recurring < len(first)


def _continues(sample: list[Row], index: int, options: ReadOptions) -> bool:
    """Whether a row under the header belongs to it, as a row of units or of questions does."""
    if options.training is None:
        return _names_numbers(sample, index)
    # A wrong guess would cost a row its prediction. Units differ, where placeholders are alike.
    written = [cell.strip() for cell in sample[index].cells]
    return written in (options.training.header or []) or _names_numbers(sample, index, words=2)


def _names_numbers(sample: list[Row], index: int, words: int = 1) -> bool:
    """Whether a row has so many words and no number above the numeric columns, and is all new."""
    cells = sample[index].cells
    below = [row.cells for row in sample[index + 1 :] if len(row.cells) == len(cells)]
    below = [other for other in below if other != cells]
    above_numbers = _values(cells[column] for column in numeric_columns(below, len(cells)))
    if len(below) < _ROWS_TO_JUDGE_BY or any(map(is_number, above_numbers)):
        return False
    if len(set(above_numbers)) < words:
        return False
    columns = zip(cells, *below, strict=True)
    recurring = sum(bool(_values([cell])) and cell in others for cell, *others in columns)
    return recurring == 0


def _padded(header: list[str], rows: list[list[str]], width: int) -> list[str]:
    """The header with one name for each column."""
    if len(header) == width - 1:
        trailing_separator = not any(cells[-1].strip() for cells in rows)
        return [*header, ""] if trailing_separator else ["", *header]
    if len(header) < width or any(map(str.strip, header[width:])):
        raise ValueError(
            f"the header has {len(header)} names but the rows have {width} cells. "
            "If other lines come before the header, give their number in --skip-lines"
        )
    return header[:width]
