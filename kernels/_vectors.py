"""Kept for methods written against release 0.1.0. New ones use NumPy's own operations."""

from econ3s.kernels.compiling import standalone
from econ3s.kernels.vectors import Floats, Integers, _arrays  # noqa: F401

add_scaled = standalone(_arrays.add_scaled)
copy = standalone(_arrays.copy)
dot = standalone(_arrays.dot)
fill = standalone(_arrays.fill)
remember = standalone(_arrays.remember)
squared_distance = standalone(_arrays.squared_distance)
