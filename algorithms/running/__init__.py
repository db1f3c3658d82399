"""The machinery that runs any method: budgets, history, the best point and checkpoints."""

from econ3s.algorithms.running._console import compile_notice
from econ3s.algorithms.running._session import Session
from econ3s.algorithms.running._setup import RUNNING, batch_size, default_period
