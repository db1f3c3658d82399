"""The paper's empirical claims, each tested on the runs."""

from econ3s.paper_figures.claims._catalogue import TUNING_DOUBT, judge
from econ3s.paper_figures.claims._questions import cost_ratio
from econ3s.paper_figures.claims._verdicts import NEEDS_FULL, Case, Claim
