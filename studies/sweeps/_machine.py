"""The hardware and the software that a report names."""

import contextlib
import functools
import platform
import re
from importlib.metadata import version
from pathlib import Path

import joblib

_PACKAGES = ("econ3s", "numba", "numpy", "scipy", "cvxpy", "matplotlib")


@functools.cache
def hardware() -> str:
    processor = platform.processor() or "unnamed processor"
    with contextlib.suppress(OSError):
        if named := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return f"{processor}, {joblib.cpu_count()} cores, {platform.system()} {platform.machine()}"


def versions() -> str:
    packages = (f"{name} {version(name)}" for name in _PACKAGES)
    return ", ".join([f"Python {platform.python_version()}", *packages])
