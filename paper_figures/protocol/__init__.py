"""The paper's experiments: their budgets, their runs under two protocols, and its printed table."""

from econ3s.paper_figures.protocol._budgets import DEFAULT, FULL, TINY, Budget
from econ3s.paper_figures.protocol._known import BEST_KNOWN, PRINTED
from econ3s.paper_figures.protocol._looser_cap import LooserCap
from econ3s.paper_figures.protocol._names import (
    BASELINES,
    COMPARED,
    DETERMINISTIC,
    EQUAL,
    FAIRNESS,
    PAPER,
    PROTOCOL_COLOURS,
    PROTOCOLS,
    RIVALS,
    STOCHASTIC,
)
from econ3s.paper_figures.protocol._runs import (
    IMAGE_NUDGE,
    NUDGE,
    PaperTrace,
    Plan,
    auto_line,
    fairness_line,
    image_line,
    repeats,
)
