"""Lends Numba's thread pool to one run at a time. Results never depend on the thread count."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numba

# Numba's fallback pool aborts the process if two threads enter it at once.
_pool = threading.Lock()
if hasattr(os, "register_at_fork"):
    # OpenMP aborts in a forked child, so there the pool is never free.
    os.register_at_fork(after_in_child=lambda: _pool.acquire(blocking=False))


@contextmanager
def borrowed_threads(wanted: int | None) -> Iterator[int]:
    """Yield how many threads kernels may use: `wanted`, by default Numba's setting, or fewer."""
    if wanted == 1 or not _pool.acquire(blocking=False):
        yield 1
        return
    before = numba.get_num_threads()
    try:
        numba.set_num_threads(min(wanted or before, numba.config.NUMBA_NUM_THREADS))
        yield numba.get_num_threads()
    finally:
        numba.set_num_threads(before)
        _pool.release()
