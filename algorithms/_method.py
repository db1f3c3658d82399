"""Kept for methods written against release 0.1.0. New ones use ``econ3s.algorithms``."""

from econ3s.algorithms.running._setup import (
    Setup,
    batch_option,
    batch_size,
    default_period,
    require_finite_data,
)

__all__ = ["Setup", "batch_option", "batch_size", "default_period", "require_finite_data"]
