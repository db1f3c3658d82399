"""The model file: a linear classifier and its preprocessing, as versioned JSON."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, get_args, get_origin

import numpy as np

from econ3s._files._features import Categorical, Feature, Indexed, Numeric, encode
from econ3s._files._libsvm import MAX_INDEX
from econ3s._files._reading import Data
from econ3s._files._table import Table
from econ3s.kernels.host import atomic_write

FORMAT = "econ3s-model"
VERSION = 1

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
    features: list[Feature]
    coef: list[list[float]]
    intercept: list[float]
    training: dict

    def scores(self, data: Data) -> np.ndarray:
        """One column of scores for each class; the largest is the prediction."""
        if isinstance(data, Table) and self.columns and not data.has_names:
            data = self._named(data)
        scores = encode(self.features, data) @ np.array(self.coef).T + self.intercept
        return scores if len(self.coef) > 1 else np.column_stack([np.zeros(len(data)), scores])

    def _named(self, table: Table) -> Table:
        """A file without a header has the training file's columns, with or without the target."""
        width = table.frame.shape[1]
        for names in self.columns, [name for name in self.columns if name != self.target]:
            if len(names) == width:
                table.notes.append("There is no header; columns are taken in the training order.")
                return table.named(names)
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
        """Read and check a model file."""
        try:
            record = json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict) or record.get("format") != FORMAT:
            raise ValueError(f"{path} is not a model written by `econ3s fit`, or it is cut short")
        if record.get("version") != VERSION:
            raise ValueError(
                f"{path} is a model of format version {record.get('version')}, and this econ3s "
                f"reads version {VERSION}; upgrade econ3s"
            )
        try:
            features = [_build(_KINDS[entry["kind"]], entry) for entry in record["features"]]
            model = _build(cls, {**record, "features": features})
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
            if isinstance(feature, Indexed) and len(self.features) > 1:
                raise ValueError("LIBSVM features are mixed with others")
            if isinstance(feature, Indexed) and not all(
                0 <= index <= MAX_INDEX for index in feature.indices
            ):
                raise ValueError("a feature index is out of range")
            if isinstance(feature, Categorical) and len(set(feature.categories)) < feature.width:
                raise ValueError(f"a category of {feature.name!r} is repeated")


def _build(kind: Any, record: dict[str, Any]) -> Any:
    """A dataclass from JSON, with each field checked against its annotation."""
    for field in fields(kind):
        if not _has_type(record[field.name], field.type):
            raise ValueError(f"{field.name!r} has a value of the wrong kind")
    return kind(**{field.name: record[field.name] for field in fields(kind)})


def _has_type(value: Any, kind: Any) -> bool:
    if get_origin(kind) is list:
        (inner,) = get_args(kind)
        return isinstance(value, list) and all(_has_type(item, inner) for item in value)
    if kind is float:
        return isinstance(value, int | float) and bool(np.isfinite(float(value)))
    return isinstance(value, kind)
