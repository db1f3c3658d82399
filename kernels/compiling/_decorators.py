"""How econ3s compiles: the options of every kernel, and a disk cache that is never stale.

Numba notices an edit to a cached function's own file, but not to a callee in another. So the
cache lives in a folder named after a digest of all the compiled source.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import threading
import time
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from econ3s.kernels.host._files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime (_nrt) a kernel cannot allocate, and passes arrays with no refcounting.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNUSED_CACHE_DAYS = 30
_decorating = threading.RLock()


@functools.cache
def _compiled_code_folder() -> Path:
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {sys.version}".encode())
    kernels = Path(__file__).parents[1]
    for path in sorted([*kernels.rglob("*.py"), *(kernels.parent / "algorithms").rglob("*.py")]):
        digest.update(path.read_bytes())
    root = Path(numba.config.CACHE_DIR or cache_folder()) / "econ3s-compiled"
    folder = root / digest.hexdigest()[:16]
    with contextlib.suppress(OSError):  # Numba then looks for a folder that it can write
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        for other in root.iterdir():
            if time.time() - other.stat().st_mtime > _UNUSED_CACHE_DAYS * 86400:
                shutil.rmtree(other, ignore_errors=True)
    return folder


def _cached(function: Function, **options: Any) -> Function:
    with _decorating:
        folder = _compiled_code_folder()
        # Outside our folder the cache could go stale, and compiling again is the lesser harm.
        cache = os.access(folder, os.W_OK)
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return numba.njit(cache=cache, nogil=True, **_OPTIONS, **options)(function)
        finally:
            numba.config.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """Compile a function of one signature, cached on disk and unable to allocate."""
    return _cached(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums the compiler may reorder, once and for all, to vectorise them."""
    return _cached(function, _nrt=False, fastmath={"reassoc"})


def threaded_kernel(function: Function) -> Function:
    """Compile a ``prange`` loop over parts. Its arguments must be arrays and numbers."""
    # A caller loaded from disk links against the thread pool, and crashes if it is not there yet.
    numba.get_num_threads()
    return _cached(function, _nrt=True, parallel=True)


def inlined(function: Function) -> Function:
    """Mark a small function that is compiled into its callers, and is plain Python otherwise."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def jitable(function: Function) -> Function:
    """Mark a function that is compiled when a kernel calls it, and is plain Python otherwise."""
    return register_jitable(**_OPTIONS)(function)


def specialised(function: Function, *bundles: object) -> Function:
    """The version of `function` for arguments of the classes of `bundles`.

    A problem or a method is a bundle: a ``NamedTuple`` of arrays whose methods Numba can compile.
    With any other object among them, `function` runs as plain Python. A class from outside
    econ3s may allocate, and is compiled in each process.
    """
    if not all(isinstance(bundle, tuple) for bundle in bundles):
        return function
    return _specialised(function, _bundle_classes(bundles))


def compiled_method(name: str, arguments: tuple[Any, ...]) -> Any:
    """The method `name` of the first argument's class, for arguments of these Numba types."""
    return _specialised(getattr(arguments[0].instance_class, name), _bundle_classes(arguments))


def _bundle_classes(items: Any) -> tuple[type, ...]:
    """The classes of the bundles among values or Numba types, and of the bundles in those."""
    classes: list[type] = []
    for item in items:
        if isinstance(item, tuple | numba.types.BaseNamedTuple):
            classes += [getattr(item, "instance_class", type(item)), *_bundle_classes(item)]
    return tuple(classes)


@functools.cache
def _specialised(function: Any, classes: tuple[type, ...]) -> Any:
    if not all(cls.__module__.startswith("econ3s.") for cls in classes):
        return numba.njit(nogil=True, _nrt=True, **_OPTIONS)(function)
    # Two processes that cache different signatures under one name can overwrite each other.
    twin = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    tag = hashlib.sha256(repr(classes).encode()).hexdigest()[:8]
    twin.__qualname__ = f"{function.__name__}_{classes[0].__name__}_{tag}"
    return kernel(twin)
