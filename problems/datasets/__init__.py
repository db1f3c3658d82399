"""The data behind the named instances. README.md in this folder gives credit and licences."""

from econ3s.problems.datasets._images import load_digits, load_mnist
from econ3s.problems.datasets._tabular import (
    A9A_FEMALE_COLUMN,
    FairnessData,
    load_a9a,
    load_compas,
    read_shipped,
)

__all__ = ["FairnessData", "load_a9a", "load_compas", "load_digits", "load_mnist"]
