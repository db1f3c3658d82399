"""How long the first commands take, with and without compiled code on disk."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.tables import Row, duration, median_time

INSTANCES = ("roc-a9a", "parity-a9a", "np-digits")  # one of each problem class


def _solve(name: str, compiled_code: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": compiled_code}
    command = [sys.executable, "-m", "econ3s", "solve", name]
    start = time.perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def startup(repeats: int) -> Iterator[Row]:
    """The whole command `econ3s solve`, on each instance in turn, starting with an empty cache."""
    with tempfile.TemporaryDirectory() as compiled_code:
        for name in INSTANCES:
            first = _solve(name, compiled_code)
            later = [_solve(name, compiled_code) for _ in range(min(repeats, 3))]
            yield {
                "instance": name,
                "first run, compiling": duration(first),
                "later runs": median_time(later),
                "_later": later,
            }
