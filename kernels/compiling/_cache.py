"""Compiled code on disk: never stale, and compiled again if it is damaged.

Numba's own cache notices an edit to a function's file, but not to a callee in another, and it
trusts what it reads. Here a folder is named after everything that shapes the code, and each file
starts with its checksum.
"""

import contextlib
import functools
import hashlib
import importlib
import os
import pickle
import shutil
import sys
import time
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.registry import cpu_target

from econ3s.kernels.host import cache_folder

_UNUSED_DAYS = 30
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# The settings of Numba that change machine code, besides those that choose the processor.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


@functools.cache
def _package_digest(package: str) -> bytes:
    folder = Path(str(importlib.import_module(package).__file__)).parent
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py"))))).digest()


@functools.cache
def code_key(package: str) -> str:
    """A digest of all that the kernels of one of econ3s's packages are compiled from and for."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = [getattr(numba.config, name) for name in _SETTINGS]
    digest = hashlib.sha256(repr((versions, processor, settings)).encode())
    # Compiled code above the kernels may use what methods are written with.
    above = () if package == "econ3s.kernels" else ("econ3s.algorithms", package)
    for name in dict.fromkeys(("econ3s.kernels", *above)):
        digest.update(_package_digest(name))
    return digest.hexdigest()[:16]


@functools.cache
def _folder(key: str) -> Path:
    root = Path(numba.config.CACHE_DIR or cache_folder()) / "econ3s-compiled"
    with contextlib.suppress(OSError):
        (root / key).mkdir(parents=True, exist_ok=True)
        os.utime(root / key)
        for other in root.iterdir():
            if time.time() - other.stat().st_mtime > _UNUSED_DAYS * 86400:
                shutil.rmtree(other, ignore_errors=True)
    return root / key


def load(key: str, name: str) -> Any:
    """What `save` stored, or None if it is missing or damaged."""
    try:
        content = (_folder(key) / f"{name}.nbc").read_bytes()
    except OSError:
        return None
    checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return pickle.loads(pickled) if hashlib.sha256(pickled).digest() == checksum else None


def save(key: str, name: str, code: Any) -> None:
    """Store it if the folder can be written. The checksum also guards against a racing writer."""
    pickled = serialize.dumps(code)
    with contextlib.suppress(OSError):
        (_folder(key) / f"{name}.nbc").write_bytes(hashlib.sha256(pickled).digest() + pickled)
