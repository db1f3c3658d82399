"""Models of format version 1, and how they read a file."""

from typing import Any

import numpy as np

from econ3s._files._cells import folded, is_plain_number
from econ3s._files._column import Column

_MISSING = ("", "?", "NA", "N/A", "#N/A", "NaN", "null", "<NA>")


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """The record in version 2. Version 1 had fixed missing values, and stored no other rule."""
    missing = sorted(map(folded, _MISSING))
    added = {"missing": missing, "decimal": None, "range": [], "rounds_codes": True}
    features = [{**entry, **added} for entry in record["features"]]
    return {**record, "features": features, "reading": {"encoding": None, "header": None}}


def with_rounded_codes(column: Column) -> Column:
    """The column with its long codes rounded to floats, wherever version 1 rounded them.

    It kept only plain runs of digits, and not even those in a column that pandas took for floats:
    one of numbers that fit 64 bits, with a fraction or a missing value among them.
    """
    texts = [folded(text).rstrip(".") for text in column.texts]
    whole = [text.lstrip("+-").isdecimal() for text in texts]
    as_floats = not all(whole) and all(
        written in _MISSING or (is_plain_number(text) and not (is_whole and float(text) >= 2**64))
        for written, text, is_whole in zip(column.texts, texts, whole, strict=True)
    )
    rounded = [
        repr(float(text))
        if is_plain_number(text) and (as_floats or not text.isdecimal())
        else written
        for written, text in zip(column.texts, texts, strict=True)
    ]
    return Column(column.name, np.array(rounded, dtype=object), column.codes, column.lines)
