"""The model file: a linear classifier and how its columns are read, as versioned JSON."""

import json
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

import numpy as np
from scipy import sparse

from econ3s._files._conventions import Conventions
from econ3s._files._features import Categorical, Feature, Indexed, Numeric
from econ3s._files._libsvm import MAX_INDEX, SparseTable
from econ3s._files._matrix import sparse_matrix_of
from econ3s._files._numbers import MARKS
from econ3s._files._options import Reading, ReadOptions
from econ3s._files._reading import Data, read_data
from econ3s._files._table import Table
from econ3s._files._version_1 import migrated
from econ3s.kernels.host import atomic_write

FORMAT = "econ3s-model"
VERSION = 2

_KINDS: dict[str, Any] = {"numeric": Numeric, "categorical": Categorical, "indexed": Indexed}


@dataclass
class Model:
    """What ``econ3s predict`` needs, and in `training` a record of how it was made.

    `columns` are the training file's, in its order. `coef` has one row for two classes, whose
    positive scores mean the second, and otherwise a row for each class.
    """

    target: str
    classes: list[str]
    columns: list[str]
    reading: Reading
    features: list[Feature]
    coef: list[list[float]]
    intercept: list[float]
    training: dict

    def read(self, path: Path, options: ReadOptions) -> Data:
        """Read a file to predict, as the training file was read unless `options` say otherwise."""
        known = [*self.columns, *options.known_names]
        data = read_data(path, replace(options, known_names=known, training=self.reading))
        is_sparse = isinstance(self.features[0], Indexed)
        if is_sparse != isinstance(data, SparseTable):
            kind = "a LIBSVM file" if is_sparse else "a table"
            raise ValueError(f"the model was trained on {kind}, and {path} is not one")
        if isinstance(data, Table) and self.columns and not options.names:
            self._name_columns(data)
        return data

    def encode(self, data: Data) -> sparse.csr_array:
        """The feature matrix of `data`. Anything filled in or ignored is added to its notes."""
        if isinstance(data, SparseTable):
            return next(f for f in self.features if isinstance(f, Indexed)).encode(data.matrix)
        features = [f for f in self.features if not isinstance(f, Indexed)]
        marks = {data.find(f.name): f.decimal for f in features if isinstance(f, Numeric)}
        conventions = Conventions(data, {name: mark for name, mark in marks.items() if mark})
        blocks = []
        for feature in features:
            column = data.column(feature.name)
            if isinstance(feature, Numeric):
                values = conventions.numbers(column, feature.missing).values
                blocks += feature.encode(values, data.lines, data.notes)
            else:
                missing = conventions.missing(column.name, feature.missing)
                blocks += replace(feature, missing=missing).encode(column, data.notes)
        return sparse_matrix_of(blocks, np.ones(len(data), dtype=bool))

    def scores(self, data: Data) -> np.ndarray:
        """One column of scores for each class; the largest is the prediction."""
        scores = self.encode(data) @ np.array(self.coef).T + self.intercept
        return scores if len(self.coef) > 1 else np.column_stack([np.zeros(len(data)), scores])

    def _name_columns(self, table: Table) -> None:
        """Without a header, or with the training file's own, a file has the training columns."""
        width = len(table.written_names)
        if table.has_names:
            if table.header == self.reading.header and width == len(self.columns):
                table.name_columns(self.columns)
            return
        for names in self.columns, [name for name in self.columns if name != self.target]:
            if len(names) == width:
                table.notes.append("There is no header; columns are taken in the training order.")
                table.name_columns(names)
                return
        raise ValueError(
            f"the file has no header and {width} columns, where the training file had "
            f"{len(self.columns)}; name them with --names"
        )

    def save(self, path: Path) -> None:
        """Write the model, replacing `path` only once it is complete."""
        record = {"format": FORMAT, "version": VERSION, **asdict(self)}
        record["features"] = [
            {"kind": type(feature).__name__.lower(), **asdict(feature)} for feature in self.features
        ]
        with atomic_write(path) as stream:
            stream.write(json.dumps(record, indent=1, allow_nan=False).encode() + b"\n")

    @classmethod
    def load(cls, path: Path) -> "Model":
        """Read and check a model file of this version or an earlier one."""
        try:
            record = json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict) or record.get("format") != FORMAT:
            raise ValueError(f"{path} is not a model written by `econ3s fit`, or it is cut short")
        if record.get("version") not in (1, VERSION):
            raise ValueError(
                f"{path} is a model of format version {record.get('version')}, and this econ3s "
                f"reads versions up to {VERSION}; upgrade econ3s"
            )
        try:
            if record["version"] == 1:
                record = migrated(record)
            features = [_build(_KINDS[entry["kind"]], entry) for entry in record["features"]]
            reading = _build(Reading, record["reading"])
            model = _build(cls, {**record, "features": features, "reading": reading})
            model._check()
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
            raise ValueError(f"{path} is a damaged model: {cause}") from None
        return model

    def _check(self) -> None:
        rows = 1 if len(self.classes) == 2 else len(self.classes)
        width = sum(feature.width for feature in self.features)
        if len(self.classes) < 2 or not width or [len(row) for row in self.coef] != [width] * rows:
            raise ValueError("the coefficients do not match the classes and features")
        if len(self.intercept) != rows:
            raise ValueError("the intercepts do not match the classes")
        for feature in self.features:
            if isinstance(feature, Indexed):
                if len(self.features) > 1:
                    raise ValueError("LIBSVM features are mixed with others")
                if not all(0 <= index <= MAX_INDEX for index in feature.indices):
                    raise ValueError("a feature index is out of range")
            elif isinstance(feature, Categorical):
                if len(set(feature.categories)) < feature.width:
                    raise ValueError(f"a category of {feature.name!r} is repeated")
            elif feature.decimal not in (None, *MARKS) or len(feature.range) not in (0, 2):
                raise ValueError(f"the decimal mark or the range of {feature.name!r} is not one")


def _build(kind: Any, record: dict[str, Any]) -> Any:
    """A dataclass from JSON, with each field checked against its annotation."""
    for field in fields(kind):
        if not _has_type(record[field.name], field.type):
            raise ValueError(f"{field.name!r} has a value of the wrong kind")
    return kind(**{field.name: record[field.name] for field in fields(kind)})


def _has_type(value: Any, kind: Any) -> bool:
    if isinstance(kind, UnionType):
        return any(_has_type(value, option) for option in get_args(kind))
    if get_origin(kind) is list:
        (inner,) = get_args(kind)
        return isinstance(value, list) and all(_has_type(item, inner) for item in value)
    if kind is float:
        return isinstance(value, int | float) and bool(np.isfinite(float(value)))
    return isinstance(value, kind)
