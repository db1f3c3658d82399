"""Medians over repeated runs, with confidence intervals that allow for runs cut short."""

from econ3s.studies.intervals._estimates import FEWEST_REPEATS, Bounds, Estimate, estimate, least
from econ3s.studies.intervals._readings import cost, cost_of_level, least_by
