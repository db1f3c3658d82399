"""Measures how many oracle calls 3S-Econ needs."""

from econ3s.theory.complexity._first_hits import CRITERIA, Sweep, sweep
