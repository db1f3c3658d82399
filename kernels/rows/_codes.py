"""A full pass over rows that are stored as codes (see ``_coding.py``)."""

from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from econ3s.kernels.compiling import FLOATS, Bound, bundle, inlined, kernel
from econ3s.kernels.vectors._arrays import Floats

_FROM_A_SLOT = types.none(types.int64, FLOATS, FLOATS)


@bundle
class Codes(NamedTuple):
    words: NDArray[np.uint64]  # (planes, slots), or empty: 16 bits for each pattern in a slot's row


def code_operations(codes: Codes) -> tuple[Bound, Bound]:
    """`_score` and `_accumulate` on these codes. Neither is compiled if there are none."""
    pair = (_score, _accumulate) if codes.words.size else (None, None)
    return Bound(pair[0], codes, _FROM_A_SLOT), Bound(pair[1], codes, _FROM_A_SLOT)


@inlined
def _unpack(code: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    low, shift = np.uint64(0xFFFF), np.uint64(16)
    return code & low, code >> shift & low, code >> shift >> shift & low, code >> np.uint64(48)


@kernel
def _score(codes: Codes, start: int, table: Floats, out: Floats) -> None:
    """The scores of the slots from `start` on, given the score of each pattern."""
    for plane in range(len(codes.words)):
        code = codes.words[plane, start:]
        for i in range(out.size):
            a, b, c, d = _unpack(code[i])
            four = (table[a] + table[b]) + (table[c] + table[d])
            out[i] = out[i] + four if plane else four


@kernel
def _accumulate(codes: Codes, start: int, slopes: Floats, out: Floats) -> None:
    """Add the slopes of the slots from `start` on to the total of each of their patterns."""
    for plane in range(len(codes.words)):
        code = codes.words[plane, start:]
        for i in range(slopes.size):
            slope = slopes[i]
            a, b, c, d = _unpack(code[i])
            out[a], out[b], out[c], out[d] = (
                out[a] + slope,
                out[b] + slope,
                out[c] + slope,
                out[d] + slope,
            )
