"""``auto``, the method that needs no tuning."""

from econ3s.algorithms.auto._review import auto
