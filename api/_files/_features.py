"""How one column is read and becomes numbers. These are the records that a model file stores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from econ3s._files._column import Column
from econ3s._files._matrix import Block
from econ3s._files._version_1 import with_rounded_codes
from econ3s._files._words import where


@dataclass
class Numeric:
    """A column of numbers. `fill` replaces a missing one, which `flag_missing` also marks.

    `missing` has the texts that stand for a missing value. `decimal` is None if the training file
    did not show its mark. `range` has the least and greatest training value, if they are known.
    """

    name: str
    fill: float
    flag_missing: bool
    missing: list[str]
    decimal: str | None
    range: list[float]

    @property
    def width(self) -> int:
        return 1 + bool(self.flag_missing)

    def encode(self, values: np.ndarray, lines: np.ndarray, notes: list[str]) -> list[Block]:
        missing = np.isnan(values)
        if missing.any():
            notes.append(
                f"Column {self.name!r} is missing {where(lines[missing])}; "
                f"the training median, {self.fill:g}, stands in."
            )
        if (far := self._far_outside(values)).any():
            notes.append(
                f"Column {self.name!r} is far outside its training range, {self.range[0]:g} to "
                f"{self.range[1]:g}, {where(lines[far])}, as {values[far][0]:g}; "
                "check its units, and distrust those predictions."
            )
        filled = np.where(missing, self.fill, values)
        return [Block.column(values) for values in (filled, missing)[: self.width]]

    def _far_outside(self, values: np.ndarray) -> np.ndarray:
        """Beyond the range by more than its width, or a tenth of its least value and well below."""
        if not self.range:
            return np.zeros(len(values), dtype=bool)
        low, high = self.range
        width = high - low
        shrunken = (low > 0) & (values < low / 10) & (values < low - width / 20)
        return (values < low - width) | (values > high + width) | shrunken


@dataclass
class Categorical:
    """A column of categories: one indicator for each key, and all zeros for any other value.

    `missing` is as in `Numeric`. `rounds_codes` is set in models of version 1.
    """

    name: str
    categories: list[str]
    missing: list[str]
    rounds_codes: bool = False

    @property
    def width(self) -> int:
        return len(self.categories)

    def encode(self, column: Column, notes: list[str]) -> list[Block]:
        read = with_rounded_codes(column) if self.rounds_codes else column
        keys = read.categories(self.missing)
        codes = pd.Index(self.categories).get_indexer(keys.categories)[keys.codes]
        known = codes >= 0
        if not known.all():
            notes.append(
                f"Column {self.name!r} has a rare or unseen category {where(column.lines[~known])}"
                f", which adds nothing to the score: {column.shown(~known)}."
            )
        return [Block(self.width, codes.astype(np.min_scalar_type(-self.width)), known)]


@dataclass
class Indexed:
    """The features of a LIBSVM file that the model uses, by increasing index."""

    indices: list[int]

    @property
    def width(self) -> int:
        return len(self.indices)

    def encode(self, matrix: sparse.csr_array) -> sparse.csr_array:
        width = max(matrix.shape[1], max(self.indices) + 1)
        wide = sparse.csr_array(
            (matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width)
        )
        return wide[:, self.indices]


Feature = Numeric | Categorical | Indexed
