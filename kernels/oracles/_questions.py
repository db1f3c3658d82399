"""What a method may ask of a problem.

An oracle is an object with a `domain` field and the methods below. If it is a ``NamedTuple`` of
arrays and numbers, Numba compiles those methods into the loop that calls them; any other object
is called from the same loop run as plain Python.

`batch` is a number of samples, or FULL for all the data. An oracle that takes it returns how many
samples the method asked for, whatever shortcut it took. An oracle's answer depends on its
arguments alone, never on earlier calls, so that resuming a run gives the same bits.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from econ3s.kernels.compiling._decorators import Function, compiled_method, specialised
from econ3s.kernels.vectors._arrays import Floats

Oracle = Any
Rng = np.random.Generator


class OracleError(RuntimeError):
    """A user's function raised an exception, or returned NaN or a wrong shape.

    Attributes
    ----------
    result : Result or None
        The run so far, with its best point, if the fault happened during a run.
    """

    result: Any = None


def dispatched(function: Function) -> Function:
    """In compiled code, make `function(bundle, ...)` the method of that name of the bundle.

    ``numba.extending.overload`` would do, but it compiles the method again for callers with other
    options, and in every process. This calls one kernel that is cached on disk.
    """

    def method(arguments: tuple[Any, ...]) -> Any:
        return types.Dispatcher(compiled_method(function.__name__, arguments))

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            if not isinstance(arguments[0], types.BaseNamedTuple):
                return None
            arguments = tuple(map(types.unliteral, arguments))
            return method(arguments).get_call_type(self.context, arguments, keywords)

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(method(signature.args), signature)(builder, values)

    infer_global(function, types.Function(Typing))
    return function


def ask(oracle: Oracle, question: str, *arguments: Any) -> Any:
    """Call an oracle's method from Python: compiled, if the oracle can be."""
    if isinstance(oracle, tuple):
        return specialised(getattr(type(oracle), question), oracle)(oracle, *arguments)
    return getattr(oracle, question)(*arguments)


@dispatched
def objective_value(problem: Oracle, x: Floats) -> float:
    """f(x), on all the data."""
    return problem.objective_value(x)


@dispatched
def objective_subgradient(problem: Oracle, x: Floats, batch: int, rng: Rng, out: Floats) -> int:
    """out = a subgradient of f at x, on a fresh batch."""
    return problem.objective_subgradient(x, batch, rng, out)


@dispatched
def constraint_values(problem: Oracle, x: Floats, batch: int, rng: Rng, out: Floats) -> int:
    """out = g(x, B), on a fresh batch B."""
    return problem.constraint_values(x, batch, rng, out)


@dispatched
def add_constraint_difference(
    problem: Oracle, x: Floats, previous: Floats, batch: int, rng: Rng, out: Floats
) -> int:
    """out += g(x, B) − g(previous, B), on one fresh batch B. Returns the size of B."""
    return problem.add_constraint_difference(x, previous, batch, rng, out)


@dispatched
def add_constraint_subgradient(
    problem: Oracle, x: Floats, weights: Floats, batch: int, rng: Rng, out: Floats
) -> int:
    """out += Σ weights[i] * a subgradient of g_i at x, on a fresh batch."""
    return problem.add_constraint_subgradient(x, weights, batch, rng, out)


@dispatched
def constraint_subgradients(problem: Oracle, x: Floats, batch: int, rng: Rng, out: Floats) -> int:
    """out[i] = a subgradient of g_i at x, on a fresh batch."""
    return problem.constraint_subgradients(x, batch, rng, out)


@dispatched
def project(problem: Oracle, x: Floats) -> None:
    """Replace x with its projection on X."""
    problem.project(x)
