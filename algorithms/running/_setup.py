"""What a method is, and the one loop that runs them all.

A method's state is a ``NamedTuple`` of arrays (which checkpoints store) and fixed settings, with
the iterate in a field `x` and a method ``step(self, problem, ledger, k, rng)`` that returns True
to stop. On a compiled problem `step` is compiled; on a Python problem it runs as written.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from econ3s.algorithms.running._ledger import CFC, CGC, Ledger, consider
from econ3s.kernels.oracles import FULL, Oracle, Rng, dispatched
from econ3s.kernels.vectors import Floats, dot
from econ3s.problems import Problem
from econ3s.problems.validation import as_count

State = Any
RUNNING, FINISHED, OUT_OF_SAMPLES, NOT_FINITE = range(4)
_SAMPLER_PERIOD = 32


class Review(Protocol):
    """The part of a method that runs seldom, and so in Python. It keeps its data in the state."""

    def __call__(self, oracle: Oracle, ledger: Ledger) -> bool:
        """Runs before the first step, and after each one that returns True. True stops the run."""

    def compile(self, oracle: Oracle) -> None:
        """Call each kernel that it needs, and change nothing."""

    def verdict(self, ledger: Ledger, values: Floats) -> tuple[str, str] | None:
        """The status and message of a bad ending, given g at the best point."""


@dataclass(frozen=True)
class Setup:
    """A method, ready to run on one problem."""

    state: State
    options: dict[str, Any]  # every setting, defaults included
    check_every: int = 1  # steps between candidates for the best point; 0 if it offers its own
    default_iterations: int = 20_000
    # Why the method would end infeasible, given the largest constraint weights of its last steps.
    infeasible_because: Callable[[float], str] = lambda weight: "its step or tolerance is too large"
    unstable_because: str = "the step is too large"
    review: Review | None = None


@dispatched
def step(state: State, problem: Oracle, ledger: Ledger, k: int, rng: Rng) -> bool:
    return state.step(problem, ledger, k, rng)


def advance(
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


def default_period(problem: Problem) -> int:
    """The paper's q = ⌈√n⌉."""
    size = problem._nominal_size
    return _SAMPLER_PERIOD if size is None else math.isqrt(size - 1) + 1


def batch_size(name: str, given: Any, rows: int | None, period: int) -> int:
    """`given`, or by default 1/`period` of the rows; FULL if that is all of them."""
    if given is None:
        given = period if rows is None else math.ceil(rows / period)
    size = as_count(name, given)
    return int(FULL) if rows is not None and size >= rows else size


def batch_option(batch: int, rows: int | None) -> int | None:
    """A batch size as users give it."""
    return rows if batch == FULL else batch


def require_finite_data(problem: Problem, method: str) -> None:
    if problem.n_constraint is None:
        raise ValueError(
            f"{method} needs full passes over the data, but {problem.name!r} has only a sampler; "
            "use 3s-econ-s or auto"
        )
