"""Measures the least oracle calls with which 3S-Econ reaches an (ε, ε)-KKT point."""

from econ3s.theory.complexity._estimates import Estimate, fit_exponent
from econ3s.theory.complexity._periods import Periods, cheapest_periods
from econ3s.theory.complexity._search import Effort, Winner, least_calls
from econ3s.theory.complexity._trials import Setting
