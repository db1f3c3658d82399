"""Kept for methods written against release 0.1.0. New ones use NumPy's own operations."""

from econ3s.kernels.vectors._arrays import Floats, add_scaled, copy, dot, fill, squared_distance

__all__ = ["Floats", "add_scaled", "copy", "dot", "fill", "squared_distance"]
