"""The one way in for a user's data file."""

from itertools import islice
from pathlib import Path

from econ3s._files._contents import decoded, read_contents
from econ3s._files._delimited import parse_delimited
from econ3s._files._examples import compas_frame
from econ3s._files._formats import PARQUET, XLS, XLSX, refuse_other_text
from econ3s._files._frames import frame_table, parse_parquet, parse_workbook
from econ3s._files._libsvm import SparseTable, is_libsvm, parse_libsvm
from econ3s._files._options import EXAMPLE, ReadOptions
from econ3s._files._table import Table

Data = Table | SparseTable

_LINES_TO_JUDGE_BY = 1000


def read_data(path: Path, options: ReadOptions) -> Data:
    """Read a table or a LIBSVM file. The contents tell the format, and the name does not."""
    try:
        return _read(path, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read(path: Path, options: ReadOptions) -> Data:
    if str(path) == EXAMPLE:
        return frame_table(compas_frame(), options)
    data, kind = read_contents(path)
    if kind in (XLSX, XLS):
        return parse_workbook(data, kind, options)
    if options.sheet is not None:
        raise ValueError("--sheet applies to Excel workbooks, and this is not one")
    if kind == PARQUET:
        return parse_parquet(data, options)
    text = decoded(data, options)
    start = list(islice((line for line in text if not line.isspace()), _LINES_TO_JUDGE_BY))
    if not start:
        raise ValueError("the file is empty" + ", or all skipped" * bool(options.skip_lines))
    refuse_other_text("".join(start))
    if is_libsvm(start):
        return parse_libsvm("".join(text), options)
    return parse_delimited(text, options)
