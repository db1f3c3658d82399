"""Shares the parts of a pass among threads. Results never depend on the thread count.

Numba's thread pool is a lasting change to a process: after it has started, OpenMP kills a forked
child that uses it. So it is started only for data that is large enough to be cut into parts.
"""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import numba
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from econ3s.kernels.compiling._bundles import WORD
from econ3s.kernels.compiling._kernel import Kernel, address_of, emit_call
from econ3s.kernels.compiling._notice import compiling

_TASK = ir.FunctionType(ir.VoidType(), [WORD, WORD])  # the address of its arguments, and the part
_SHARE_OUT = (types.uint64, types.uint64, types.int64)

# Numba's fallback pool aborts the process if two threads enter it at once.
_pool = threading.Lock()
_loan: ContextVar[ExitStack] = ContextVar("loan")
_inherited = False  # a pool that was started before a fork is of no use after it


def _pool_is_started() -> bool:
    try:
        return bool(numba.threading_layer())
    except ValueError:
        return False


def _after_fork() -> None:
    global _inherited
    _inherited = _pool_is_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def borrowed_threads(wanted: int | None) -> Iterator[int]:
    """Yield how many threads kernels may use: `wanted`, by default Numba's setting, or fewer.

    The pool is lent to one thread at a time, and only inside this context may a kernel use it.
    """
    if wanted == 1 or _inherited or not _pool.acquire(blocking=False):
        yield 1
        return
    with ExitStack() as loan:
        loan.callback(_pool.release)
        loan.callback(_loan.reset, _loan.set(loan))
        most = numba.config.NUMBA_NUM_THREADS
        yield min(wanted or (numba.get_num_threads() if _pool_is_started() else most), most)


def thread_pool(threads: int) -> int:
    """What `each_part` needs to use this many threads. 0 stands for the caller's thread alone."""
    if threads == 1:
        return 0
    start_method = multiprocessing.get_start_method(allow_none=True)
    before = numba.get_num_threads()
    if start_method is None:  # starting the pool has fixed it, as a side effect
        multiprocessing.set_start_method(None, force=True)
    if (loan := _loan.get(None)) is not None:
        loan.callback(numba.set_num_threads, before)
        numba.set_num_threads(threads)
    with compiling("the loop that shares large data among threads"):
        return address_of(_threaded.compiled(_SHARE_OUT))


@intrinsic
def _run_task(typing: Any, task: Any, arguments: Any, part: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _TASK.as_pointer()), values[1:])

    return types.void(*_SHARE_OUT), generate


def _share_out(task: int, arguments: int, parts: int) -> None:
    for part in prange(parts):
        _run_task(task, arguments, part)


_threaded = Kernel(_share_out, _nrt=True, parallel=True)


@intrinsic
def each_part(typing: Any, pool: Any, parts: Any, task: Any, given: Any) -> Any:
    """Call the kernel ``task(part, parts, *given)`` for each part, on `pool` if there is one."""
    called = task.get_call_type(typing, (types.int64, types.int64, *given), {})
    returned, arguments = called.return_type, called.args

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pool, parts, _, given = values
        callee = task.declared(context, builder.module, returned, arguments)
        shared = [parts, *cgutils.unpack_tuple(builder, given)]
        with builder.if_else(cgutils.is_null(builder, pool)) as (alone, threaded):
            with alone, cgutils.for_range(builder, parts) as loop:
                emit_call(context, builder, callee, returned, arguments, [loop.index, *shared])
            with threaded:
                stack = cgutils.alloca_once_value(
                    builder, cgutils.make_anonymous_struct(builder, shared)
                )
                entry = _task_entry(context, builder.module, callee, called, stack.type)
                shape = context.call_conv.get_function_type(types.none, _SHARE_OUT)
                share_out = builder.inttoptr(pool, shape.as_pointer())
                addresses = [builder.ptrtoint(pointer, WORD) for pointer in (entry, stack)]
                emit_call(context, builder, share_out, types.none, _SHARE_OUT, [*addresses, parts])

    return types.void(types.int64, types.int64, task, types.Tuple(arguments[2:])), generate


def _task_entry(context: Any, module: Any, callee: Any, called: Any, layout: Any) -> Any:
    """A function of the one shape that the pool knows. It reads the arguments from the stack."""
    entry = ir.Function(module, _TASK, module.get_unique_name("task"))
    entry.linkage = "internal"
    builder = ir.IRBuilder(entry.append_basic_block())
    address, part = entry.args
    shared = cgutils.unpack_tuple(builder, builder.load(builder.inttoptr(address, layout)))
    values = [part, *shared]
    context.call_conv.call_function(builder, callee, called.return_type, called.args, values)
    builder.ret_void()
    return entry
