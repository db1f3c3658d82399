"""The one loop that takes the steps of every method, compiled or as plain Python."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba

from econ3s.algorithms.running._ledger import CFC, CGC, Ledger, consider
from econ3s.algorithms.running._setup import State
from econ3s.kernels.compiling import kernel_of
from econ3s.kernels.oracles import Oracle, Rng
from econ3s.kernels.vectors import dot

RUNNING, FINISHED, OUT_OF_SAMPLES, NOT_FINITE = range(4)


def take_steps(
    step: Callable[..., bool],
    state: State,
    problem: Oracle,
    ledger: Ledger,
    rng: Rng,
    stop: int,
    check_every: int,
    most_samples: float,
) -> int:
    """Take steps up to iteration `stop`, and say why they ended."""
    for k in range(ledger.iteration[0], stop):
        if ledger.counts[CFC] + ledger.counts[CGC] >= most_samples:
            return OUT_OF_SAMPLES
        if check_every and k % check_every == 0:
            consider(problem, state.x, ledger, rng)
        finished = step(state, problem, ledger, k, rng)
        ledger.iteration[0] = k + 1
        if not math.isfinite(dot(state.x, state.x)):
            return NOT_FINITE
        if finished:
            return FINISHED
    return RUNNING


def loop_of(state: State, oracle: Oracle, loop: Any = take_steps) -> Callable[..., int]:
    """`loop` with this method's step. It is compiled if the state and the oracle can be."""
    if not (isinstance(state, tuple) and isinstance(oracle, tuple)):
        return functools.partial(loop, lambda state, *arguments: state.step(*arguments))
    method: Any = type(state)
    ours = method.__module__.startswith("econ3s.")
    compiled = kernel_of if ours else _compiled_in_this_process
    return functools.partial(compiled(loop), compiled(method.step))


@functools.cache
def _compiled_in_this_process(function: Callable[..., Any]) -> Any:
    """A user's method may allocate, and we could not tell when a copy on disk had gone stale."""
    return numba.njit(nogil=True, error_model="numpy", _nrt=True)(function)
