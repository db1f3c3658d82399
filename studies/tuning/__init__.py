"""Choosing a method's options from grids that widen until the winner is inside."""

from econ3s.studies.tuning._grids import Grid, Ladder, Listed
from econ3s.studies.tuning._lines import Line, settle
from econ3s.studies.tuning._method_grids import equal_grids
from econ3s.studies.tuning._scores import (
    LEAST_OBJECTIVE,
    NEAR_FEASIBLE,
    QUICKEST,
    TARGET_GAP,
    tail_steps,
)
from econ3s.studies.tuning._search import Search, Trial, Tuning, tune
