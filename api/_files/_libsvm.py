"""Text in the LIBSVM format: a label, then ``index:value`` pairs."""

import io
import re
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from econ3s._files._cells import number_key
from econ3s._files._column import Column
from econ3s._files._options import ReadOptions
from econ3s._files._words import quoted

MAX_INDEX = 2**24
LABEL = "label"

_ROW = re.compile(r"[^\s:]+([ \t]+qid:\d+)?([ \t]+-?\d+:[^\s:,;]+)+\s*")
_DATA_LINE = re.compile(r"^[ \t]*[^#\s]", re.MULTILINE)


@dataclass
class SparseTable:
    """A LIBSVM file. Column j of `matrix` is the feature written with index j."""

    matrix: sparse.csr_array
    labels: np.ndarray
    lines: np.ndarray
    options: ReadOptions
    notes: list[str]

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, name: str) -> str:
        """``label``, or the index of a feature."""
        if name.casefold() == LABEL:
            return LABEL
        if name.isdecimal() and int(name) < self.matrix.shape[1]:
            return str(int(name))
        raise ValueError(
            f"there is no column {name!r}: a LIBSVM file has {LABEL!r} and feature indices, "
            f"here up to {self.matrix.shape[1] - 1}"
        )

    def column(self, name: str) -> Column:
        """The values of the column that `name` means."""
        name = self.find(name)
        values = self.labels if name == LABEL else self.matrix[:, [int(name)]].toarray()[:, 0]
        distinct, codes = np.unique(values, return_inverse=True)
        texts = np.array([number_key(value) for value in distinct], dtype=object)
        return Column(name, texts, codes, self.lines)


def is_libsvm(start: list[str]) -> bool:
    """Whether, of a file's first lines, those with more than a label are mostly LIBSVM rows."""
    lines = [line.partition("#")[0].strip() for line in start[:200]]
    rows = [line for line in lines if len(line.split(maxsplit=1)) > 1]
    matches = sum(bool(_ROW.fullmatch(row[:200].rstrip(":"))) for row in rows if "," not in row)
    return 2 * matches > len(rows) or any(_ROW.fullmatch(row) for row in rows[:1])


def parse_libsvm(text: str, options: ReadOptions) -> SparseTable:
    """Read LIBSVM text. Indices are kept as written, so files from 0 and from 1 both work."""
    try:
        matrix, labels = _load(text)
    except (ValueError, OverflowError):
        raise ValueError(_first_fault(text.split("\n"))) from None
    lines = [number for number, line in enumerate(text.split("\n"), 1) if _DATA_LINE.match(line)]
    return SparseTable(matrix, labels, np.array(lines), options, [])


def _load(text: str) -> tuple[sparse.csr_array, np.ndarray]:
    from sklearn.datasets import load_svmlight_file

    matrix, labels = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)
    if matrix.shape[1] - 1 > MAX_INDEX:
        raise OverflowError
    if not (np.isfinite(matrix.data).all() and np.isfinite(labels).all()):
        raise ValueError("a value is NaN or infinite")
    return sparse.csr_array(matrix), labels


def _first_fault(lines: list[str]) -> str:
    """scikit-learn does not say which line is at fault, so halve the text until one is left."""
    low, high, cause = 0, len(lines), ""
    while True:
        middle = (low + high + 1) // 2
        try:
            _load("\n".join(lines[low:middle]))
        except OverflowError:
            high, cause = middle, f"a feature index is past the limit of {MAX_INDEX:,}"
        except ValueError as error:
            high, cause = middle, str(error)
        else:
            low = middle
            continue
        if high - low == 1:
            return f"line {high} is not usable LIBSVM ({cause}): {quoted(lines[low])}"
