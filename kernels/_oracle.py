"""Kept for methods written against release 0.1.0. New ones use ``econ3s.algorithms.oracle``."""

from econ3s.kernels.oracles import (
    FULL,
    Oracle,
    Rng,
    add_constraint_difference,
    add_constraint_subgradient,
    constraint_subgradients,
    constraint_values,
    objective_subgradient,
    objective_value,
    project,
)

__all__ = [
    "FULL",
    "Oracle",
    "Rng",
    "add_constraint_difference",
    "add_constraint_subgradient",
    "constraint_subgradients",
    "constraint_values",
    "objective_subgradient",
    "objective_value",
    "project",
]
