"""Kept for methods written against release 0.1.0. New ones use ``econ3s.algorithms.oracle``."""

from econ3s.algorithms.running._ledger import *  # noqa: F403
