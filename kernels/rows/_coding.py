"""Dictionary coding of categorical data.

In a run of neighbouring columns, categorical rows show only a few hundred patterns. A row is then
the sum of one pattern from each run, and its score is a few look-ups in a small table of pattern
scores: 4 on a9a, in place of 14 multiplications. Equal rows get equal codes, and are merged.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from econ3s.kernels.vectors._arrays import Integers

_MOST_PATTERNS = 1024  # of one run: a plane's table should stay in the first-level cache
_ROWS_A_PATTERN = 16  # with fewer, scoring the patterns costs what the codes save
_MOST_RUNS = 56  # codes are 16 bits wide
_COPIES = 16
_MOST_COLUMNS = 4096


class Coding(NamedTuple):
    patterns: sparse.csr_array  # the first is zero
    codes: Integers  # (rows, a multiple of four)


def encode(matrix: sparse.csr_array) -> Coding | None:
    """Code the rows exactly, or return None where that would not be quicker than CSR."""
    n, d = matrix.shape
    limit = min(_MOST_PATTERNS, n // _ROWS_A_PATTERN)
    most_runs = min(_MOST_RUNS, matrix.nnz // n // 4 * 4)
    if not most_runs or d > _MOST_COLUMNS or np.unique(matrix.data[: 64 * limit]).size >= 4 * limit:
        return None
    columns = matrix.tocsc()
    patterns = [sparse.csr_array((1, d))]
    codes: list[Integers] = []
    first, taken = 0, 1
    while first < d:
        stop, labels = _longest_run(columns, first, limit)
        if stop == first or len(codes) == most_runs:
            return None
        _, examples, code = np.unique(labels, return_index=True, return_inverse=True)
        run = matrix[examples][:, first:stop]
        patterns.append(
            sparse.csr_array((run.data, run.indices + first, run.indptr), (len(examples), d))
        )
        codes.append(code + taken)
        first, taken = stop, taken + len(examples)
    codes += [np.zeros(n, np.int64)] * (-len(codes) % 4)
    return Coding(sparse.vstack(patterns, format="csr"), np.column_stack(codes))


def spread(coding: Coding) -> Coding:
    """Deal the rows of each frequent pattern out over copies of it.

    Adding to one table entry row after row makes each addition wait for the last. Afterwards no
    two codes of a row are equal either, so a kernel may read all four entries before it writes.
    """
    rows, count = len(coding.codes), coding.patterns.shape[0]
    codes, sources = coding.codes.copy(), list(range(count))
    for run in codes.T:
        uses = np.bincount(run)
        for pattern in np.flatnonzero(uses * _COPIES > rows):
            copies = uses[pattern] * _COPIES // rows + 1
            run[run == pattern] = len(sources) + np.arange(uses[pattern]) % copies
            sources += [int(pattern)] * copies
    return Coding(coding.patterns[sources], codes)


def as_words(codes: Integers) -> NDArray[np.uint64]:
    """Shape (planes, rows): four codes in each word."""
    shifted = codes.reshape(len(codes), -1, 4).astype(np.uint64) << np.arange(
        0, 64, 16, dtype=np.uint64
    )
    return np.ascontiguousarray(shifted.sum(axis=2).T)


def _longest_run(columns: sparse.csc_array, first: int, limit: int) -> tuple[int, Integers]:
    """Where the run from column `first` must stop, and a label for each row's pattern in it."""
    labels = np.zeros(columns.shape[0], np.int64)
    sizes = np.array([columns.shape[0]])
    for column in range(first, columns.shape[1]):
        entries = slice(columns.indptr[column], columns.indptr[column + 1])
        rows = columns.indices[entries]
        values, value = np.unique(columns.data[entries], return_inverse=True)
        # The rows with an entry here leave their pattern, for a new one for each value.
        _, split, new_sizes = np.unique(
            labels[rows] * len(values) + value, return_inverse=True, return_counts=True
        )
        left = sizes - np.bincount(labels[rows], minlength=len(sizes))
        if np.count_nonzero(left) + len(new_sizes) > limit:
            return column, labels
        labels[rows] = len(sizes) + split
        sizes = np.concatenate([left, new_sizes])
    return columns.shape[1], labels
