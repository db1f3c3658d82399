"""What the machine can read in a second, what a kernel must read, and what code it runs."""

import inspect
import re
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np

from econ3s.kernels.oracles import FULL, CustomOracle, Expectation, Oracle, Uncompiled, checked_at
from econ3s.kernels.rows import WHOLE, RowSet
from econ3s.kernels.vectors import Floats, aligned_zeros, scan
from econ3s.problems import Problem

MEMORY_BYTES = 2**28  # beyond any cache
_ARITHMETIC = re.compile(r"= (?:f(?:add|sub|mul|div)\b|.*call.*@llvm\.(?:fmuladd|fma)\.).*")
_VECTOR = re.compile(r"<\d+ x (?:double|float)>")


def read_bandwidth(size: int) -> float:
    """Bytes a second at which one thread scans an array of `size` bytes, at best."""
    array = aligned_zeros(max(size // 8, 64))
    array += 1.0  # untouched pages would all be one page of zeros
    passes = max(1, 2**25 // array.nbytes)
    timings = []
    for _ in range(6):
        start = time.perf_counter()
        scan(array, passes)
        timings.append(time.perf_counter() - start)
    return array.nbytes * passes / min(timings)


class Footprint(NamedTuple):
    """The bytes behind a set of rows, as the kernels store them."""

    rows: int
    whole: int  # what a full pass reads and writes
    stored: int  # what minibatches are drawn from


def _footprint(data: RowSet | Expectation) -> Footprint:
    if isinstance(data, Expectation):
        return Footprint(len(data.rows), data.rows.nbytes, data.rows.nbytes)
    stored = sum(array.nbytes for array in data.rows)
    arrays = 2 if data.slopes is data.scores else 3  # a weight, a score and a slope for each slot
    numbers = arrays * 8 * int(data.spans[WHOLE, -1])
    return Footprint(int(data.starts[-1]), (data.codes.nbytes or stored) + numbers, stored)


def footprints(oracle: Oracle) -> Iterator[Footprint]:
    """The objective's, then the constraints': every oracle lists its data in that order."""
    if isinstance(oracle, Uncompiled):
        yield from footprints(oracle._oracle)
    elif isinstance(oracle, RowSet | Expectation):
        yield _footprint(oracle)
    elif isinstance(oracle, tuple):
        for field in oracle:
            yield from footprints(field)


def _code(problem: Problem, oracle: Oracle, question: str) -> str:
    """The optimised LLVM code of one of the oracle's methods, with all that it calls."""
    if isinstance(oracle, CustomOracle):
        side = oracle.f if question.startswith("objective") else oracle.g
        address = side.subgradient if "subgradient" in question else side.value
        if address := oracle.projection if question == "project" else address:
            # Code that Numba loaded from disk cannot be inspected, so compile it afresh.
            function: Any = checked_at(address).function
            fresh = numba.njit(**_options(function))(function.py_func)
            fresh.compile(function.signatures[0])
            return fresh.inspect_llvm(fresh.signatures[0])
    method = getattr(type(oracle), question)
    examples = {"self": oracle, "batch": FULL, "rng": np.random.default_rng(0)}
    if question == "constraint_subgradients":
        examples["out"] = np.zeros((problem.m, problem.dim))
    vector: Floats = np.zeros(problem.dim)
    names = inspect.signature(method).parameters
    signature = tuple(numba.typeof(examples.get(name, vector)) for name in names)
    return numba.njit([signature], _nrt=False)(method).inspect_llvm(signature)


def _options(function: Any) -> dict[str, Any]:
    return {name: value for name, value in function.targetoptions.items() if name != "nopython"}


def vector_share(problem: Problem, oracle: Oracle, question: str) -> float | None:
    """The share of the floating-point instructions behind a question that work on vectors.

    None for Python code, or where there is no arithmetic.
    """
    if not isinstance(oracle, tuple):
        return None
    arithmetic = _ARITHMETIC.findall(_code(problem, oracle, question))
    vectorised = [line for line in arithmetic if _VECTOR.search(line)]
    return len(vectorised) / len(arithmetic) if arithmetic else None
