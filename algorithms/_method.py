"""Kept for methods written against release 0.1.0. New ones use ``econ3s.algorithms``."""

from econ3s.algorithms.running._setup import *  # noqa: F403
