"""How kernels are compiled, cached on disk and given threads."""

from econ3s.kernels.compiling._decorators import (
    inlined,
    jitable,
    kernel,
    specialised,
    summing_kernel,
)
from econ3s.kernels.compiling._threads import borrowed_threads
