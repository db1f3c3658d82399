"""Turns validated matrices into row sets, in whichever storage is quickest for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from econ3s.kernels.compiling import thread_pool
from econ3s.kernels.rows._codes import Codes, code_operations
from econ3s.kernels.rows._coding import Coding, as_words, encode, spread
from econ3s.kernels.rows._matrix import Rows, row_operations
from econ3s.kernels.rows._rowset import RowSet
from econ3s.kernels.vectors._arrays import Floats, Integers
from econ3s.kernels.vectors._simd import LANES, aligned_zeros, padded

Matrix = Any  # a float64 ndarray or csr_array

_DENSE_FROM = 0.4  # the share of non-zeros from which dense rows are quicker
_WORK_A_PART = 250_000  # multiplications; below this a thread costs more than it saves
_MOST_PARTS = 16
PLAIN_PASS_COST = 0.5  # rows read in order, against rows drawn at random


def parts_for(work: int, width: int) -> int:
    """Into how many parts to cut a pass whose parts each add into `width` numbers."""
    parts = min(_MOST_PARTS, work // max(_WORK_A_PART, 16 * width))
    return 1 << max(0, int(parts).bit_length() - 1)  # a power of two shares out evenly


class PackedRows:
    """The part of a row set that never changes, shared by all runs on a problem.

    Parameters
    ----------
    strata
        One non-empty matrix a stratum, all with the same columns.
    signs
        ±1 for each row, stratum after stratum: a label, or the side of a gap. Default +1.
        Times the row's weight, if it has one; weights must average 1 in each stratum.
    coded
        Whether codes and implicit ones may be used. Multi-class kernels need plain rows, and
        read them themselves.
    sizes
        The rows of each stratum, if `strata` is one matrix of them all. It may be kept, uncopied.
    """

    def __init__(
        self,
        strata: Sequence[Matrix],
        signs: Floats | None = None,
        coded: bool = True,
        sizes: Integers | None = None,
    ) -> None:
        lengths = [stratum.shape[0] for stratum in strata] if sizes is None else sizes
        self.starts = np.cumsum([0, *lengths], dtype=np.int64)
        self.size, self.columns = int(self.starts[-1]), strata[0].shape[1]
        self.signs = np.ones(self.size) if signs is None else np.array(signs, np.float64)
        nonzeros = sum(s.nnz if sparse.issparse(s) else np.count_nonzero(s) for s in strata)
        dense = nonzeros >= _DENSE_FROM * self.size * self.columns
        is_stacked = sizes is not None and _is_in_form(strata[0], dense)
        matrix = strata[0] if is_stacked else _stack(strata, dense)
        coding = encode(matrix) if coded and not dense else None

        self.coded, self.codes = coded, np.zeros((0, 0), np.uint64)
        self.patterns = np.zeros(0, np.int64)
        self._lay_out_slots(None if coding is None else coding.codes)
        self.work, self.pass_cost = matrix.size, PLAIN_PASS_COST
        if coding is not None:
            coding = spread(Coding(coding.patterns, coding.codes[self.picked]))
            self.codes = as_words(coding.codes)
            self.patterns = self.size + np.arange(coding.patterns.shape[0], dtype=np.int64)
            self.work = coding.codes.size
            self.pass_cost *= self.work / (4 * nonzeros)  # and a code is a quarter the cost
            matrix = sparse.vstack([matrix, coding.patterns], format="csr")
        self.rows = _as_rows(matrix, drop_ones=coded)

    def _lay_out_slots(self, codes: Integers | None) -> None:
        picked, weights = [], []
        for start, stop in zip(self.starts[:-1], self.starts[1:], strict=True):
            rows, signs = np.arange(start, stop), self.signs[start:stop]
            if codes is not None:
                keys = np.column_stack([codes[rows], self.signs[rows] > 0]).astype(np.uint16)
                whole_rows = keys.view(f"V{keys.shape[1] * 2}").ravel()
                _, first, copy_of = np.unique(whole_rows, return_index=True, return_inverse=True)
                # Sorted rows would add to the same pattern in a row, each waiting on the last.
                order = np.argsort(first)
                rows, signs = rows[first[order]], np.bincount(copy_of, signs)[order].astype(float)
            padding = (0, -len(rows) % LANES)
            picked.append(np.pad(rows, padding, mode="edge"))
            weights.append(np.pad(signs / (stop - start), padding))
        self.spans = np.cumsum([0, *map(len, picked)], dtype=np.int64)
        self.picked, self.weights = np.concatenate(picked), np.concatenate(weights)

    def open(self, threads: int = 1, keep_scores: bool = True) -> RowSet:
        """A row set with working arrays of its own.

        Without `keep_scores` the slopes overwrite the scores, which spares the cache an array.
        """
        whole = len(self.picked)
        slots = whole + int(padded(np.diff(self.starts)).sum())
        picked, weights = np.zeros(slots, np.int64), aligned_zeros(slots)
        picked[:whole], weights[:whole] = self.picked, self.weights
        scores = aligned_zeros(slots)
        width = len(self.patterns) or self.columns
        parts = parts_for(self.work, width)
        multiply, add_rows = row_operations(self.rows, needed=self.coded)
        codes = Codes(self.codes)
        score_codes, add_codes = code_operations(codes)
        return RowSet(
            rows=self.rows,
            multiply=multiply,
            add_rows=add_rows,
            signs=self.signs,
            starts=self.starts,
            codes=codes,
            score_codes=score_codes,
            add_codes=add_codes,
            patterns=self.patterns,
            spans=np.stack([self.spans, np.full_like(self.spans, whole)]),
            picked=picked,
            weights=weights,
            scores=scores,
            slopes=aligned_zeros(slots) if keep_scores else scores,
            means=np.zeros((2, len(self.starts) - 1)),
            scored_at=np.full(self.columns, np.nan),
            sums=np.zeros((parts, width)),
            pool=thread_pool(threads if parts > 1 else 1),
        )


def _is_in_form(matrix: Matrix, dense: bool) -> bool:
    """Whether `_stack` would only copy this one matrix."""
    if isinstance(matrix, sparse.csr_array):
        return not dense and matrix.has_canonical_format and bool(matrix.data.all())
    return dense and not sparse.issparse(matrix)


def _stack(strata: Sequence[Matrix], dense: bool) -> Matrix:
    if dense:
        return np.concatenate([s.toarray() if sparse.issparse(s) else s for s in strata])
    matrix = sparse.vstack([sparse.csr_array(stratum) for stratum in strata], format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _as_rows(matrix: Matrix, drop_ones: bool) -> Rows:
    if sparse.issparse(matrix):
        values = np.zeros(0) if drop_ones and np.all(matrix.data == 1) else matrix.data
        return Rows(matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), values)
    n, d = matrix.shape
    indptr = np.arange(n + 1, dtype=np.uint64) * np.uint64(d)
    return Rows(indptr, np.zeros(0, np.uint32), np.ascontiguousarray(matrix, np.float64).ravel())
