"""The classes, groups and weights of a training file's rows, as ``econ3s fit`` names them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from econ3s._classifiers import band_codes, band_edges, band_names
from econ3s._files._cells import is_plain_number
from econ3s._files._column import Column
from econ3s._files._conventions import Conventions
from econ3s._files._labels import read_labels, rows_with_values
from econ3s._files._reading import Data
from econ3s._files._words import as_argument

_MANY_GROUPS = 12

Bands = int | list[float]


class Roles(NamedTuple):
    """The positions of the usable rows, and their classes, groups and weights."""

    rows: np.ndarray
    classes: pd.Categorical
    groups: pd.Categorical | None
    weights: np.ndarray | None


def read_roles(
    data: Data, target: str, sensitive: Sequence[str], bands: Sequence[str], weight: str | None
) -> Roles:
    """Read these columns. A row that lacks a value in one of them is left out, with a note."""
    conventions = Conventions(data)
    cuts = _bands_by_column(data, sensitive, bands)
    usable = np.ones(len(data), dtype=bool)

    def require(column: Column, missing: np.ndarray) -> None:
        usable[usable] = rows_with_values(column.take(usable), missing[usable], data.notes)

    labels, numbers = {}, {}
    for name in [target, *sensitive, *filter(None, [weight])]:
        column = data.column(name)
        if name in cuts or name == weight:
            purpose = "--weight" if name == weight else "--bands"
            numbers[name] = _numbers(column, conventions, purpose)
            require(column, np.isnan(numbers[name]))
        else:
            labels[name] = read_labels(column, conventions.missing(name), data.notes)
            require(column, labels[name].isna())

    parts = []
    for name in sensitive:
        if name in cuts:
            parts.append(_banded(name, numbers[name][usable], cuts[name], data.notes))
        else:
            parts.append(labels[name][usable].remove_unused_categories())
            _suggest_bands(name, parts[-1], data.notes)
    return Roles(
        np.flatnonzero(usable),
        labels[target][usable].remove_unused_categories(),
        _combined(parts) if parts else None,
        None if weight is None else _weights(data.column(weight), numbers[weight], usable),
    )


def _numbers(column: Column, conventions: Conventions, purpose: str) -> np.ndarray:
    missing = conventions.missing(column.name)
    values, is_text = column.numbers(column.shown_mark or ".", missing)
    if np.isnan(values).all() and is_text.any():
        raise ValueError(
            f"{purpose} needs numbers, but in column {column.name!r} {column.first(is_text)}"
        )
    return conventions.numbers(column).values


def _weights(column: Column, values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Weights with a mean of 1, since their total would otherwise weaken the ridge penalty."""
    if (negative := usable & (values < 0)).any():
        raise ValueError(
            f"a weight cannot be negative, but in column {column.name!r} {column.first(negative)}"
        )
    weights = values[usable]
    if not weights.any():
        raise ValueError(f"every weight in column {column.name!r} is 0")
    weights = weights / weights.max()  # keeps the sum finite
    return weights / weights[weights > 0].mean()


def _bands_by_column(
    data: Data, sensitive: Sequence[str], given: Sequence[str]
) -> Mapping[str, Bands]:
    cuts: dict[str, Bands] = {}
    for entry in given:
        name, _, text = entry.rpartition("=")
        try:
            edges = [float(edge) for edge in text.split(",") if edge.strip()]
        except ValueError:
            edges = []
        if not edges or not (name or len(sensitive) == 1):
            raise ValueError(f"--bands takes a form such as age=4 or age=30,45, not {entry!r}")
        column = data.find(name) if name else sensitive[0]
        if column not in sensitive:
            raise ValueError(f"--bands names {column!r}, which is not in --sensitive")
        cuts[column] = int(text) if text.strip().isdecimal() else edges
    return cuts


def _banded(name: str, values: np.ndarray, bands: Bands, notes: list[str]) -> pd.Categorical:
    if isinstance(bands, int) and bands > _MANY_GROUPS:
        notes.append(
            f"Column {name!r} is cut into {bands} bands. For one cut at {bands}, "
            f"give --bands {as_argument(f'{name}={bands}.0')}."
        )
    edges = band_edges(values, bands, name)
    groups = pd.Categorical.from_codes(band_codes(values, edges), band_names(edges, name))
    return groups.remove_unused_categories()


def _suggest_bands(name: str, groups: pd.Categorical, notes: list[str]) -> None:
    count = len(groups.categories)
    if count > _MANY_GROUPS and all(map(is_plain_number, groups.categories)):
        notes.append(
            f"Each of the {count:,} numbers in column {name!r} is a group of its own. "
            f"To cut them into four bands, give --bands {as_argument(f'{name}=4')}."
        )


def _combined(parts: list[pd.Categorical]) -> pd.Categorical:
    """One group for each combination of values that occurs."""
    if len(parts) == 1:
        return parts[0]
    codes, combinations = pd.MultiIndex.from_arrays(parts).factorize(sort=True)
    return pd.Categorical.from_codes(codes, [" & ".join(values) for values in combinations])
