"""Jobs, the store that keeps their results, and the sweep that computes them."""

from econ3s.studies.sweeps._jobs import Data, Instance, Job, Run, Study, problem_of
from econ3s.studies.sweeps._machine import versions
from econ3s.studies.sweeps._store import Store
from econ3s.studies.sweeps._sweep import Sweep
from econ3s.studies.sweeps._trace import Trace, Traces, band, median
from econ3s.studies.sweeps._watch import SVIO_RELATIVE_ERROR, Goals, Watch, is_astray
