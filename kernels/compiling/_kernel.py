"""A function that is compiled once for its argument types, and that other kernels link to.

Each compiled version gets a symbol that is the same in every process. A caller only names that
symbol, and its entry in the cache lists the callees to load first.
"""

import functools
import hashlib
import importlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba import types
from numba.core import caching, cgutils
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import NativeValue, lower_builtin, models, register_model, typeof_impl, unbox

from econ3s.kernels.compiling import _cache
from econ3s.kernels.compiling._bundles import ByAddress
from econ3s.kernels.host import cached_attribute, held_across_forks

Types = tuple[Any, ...]
# Without Numba's runtime (_nrt) a kernel cannot allocate, and passes arrays with no refcounting.
OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

_SYMBOL = re.compile(r"econ3s\.kernel\.[\w.]+")
_by_symbol: dict[str, tuple["Kernel", Types]] = {}
_by_function: dict[Callable[..., Any], "Kernel"] = {}
_types_by_form: dict[Any, Any] = {}
held_across_forks(binding.ffi.lib._lock._lock)  # every call to LLVM takes it, even to free memory
held_across_forks(global_compiler_lock)


@contextmanager
def _compiler_on() -> Iterator[None]:
    """Kernels have no Python form, so NUMBA_DISABLE_JIT applies to the user's functions alone."""
    with global_compiler_lock:
        numba.config.reload_config()
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def _form(value: Any) -> Any:
    """A quick key that is equal only for values of one Numba type."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    if isinstance(value, ByAddress):
        return value._numba_type_
    if isinstance(value, tuple):
        return type(value), *map(_form, value)
    plain = isinstance(value, int | float | np.number | np.random.Generator)
    return type(value) if plain else numba.typeof(value)


class _Dispatcher(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        with _compiler_on():
            return super().compile(signature)

    def typeof_pyval(self, value: Any) -> Any:
        """Numba's own takes longer than a pass over a9a, and is asked whenever there is an rng."""
        if (form := _form(value)) not in _types_by_form:
            _types_by_form[form] = super().typeof_pyval(value)
        return _types_by_form[form]


class _Cache(caching.NullCache):
    """Stands in for Numba's cache, in one dispatcher of a kernel."""

    def __init__(self, kernel: "Kernel", prefix: str) -> None:
        self._kernel, self._prefix = kernel, prefix

    def _place(self, arguments: Types) -> tuple[str, str]:
        return self._kernel.code_key, self._prefix + self._kernel.symbol(arguments)

    def load_overload(self, arguments: Types, context: Any) -> Any:
        context.refresh()
        if (stored := _cache.load(*self._place(arguments))) is None:
            return None
        callees, code = stored
        for callee, its_arguments in callees:
            callee.compiled(its_arguments)
        return CompileResult._rebuild(context, *code)

    def save_overload(self, arguments: Types, code: Any) -> None:
        if not code.library.has_dynamic_globals:  # addresses that hold in this process alone
            callees = _callees(code.library.get_llvm_str())
            _cache.save(*self._place(arguments), (callees, code._reduce()))


def _callees(llvm_code: str) -> list[tuple["Kernel", Types]]:
    return [_by_symbol[symbol] for symbol in dict.fromkeys(_SYMBOL.findall(llvm_code))]


class Kernel:
    """Call it from Python or from other compiled code of econ3s, with positional arguments."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.function, self._options = function, OPTIONS | options
        self.name = f"{function.__module__}:{function.__qualname__}"
        _by_function[function] = self

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)

    @cached_attribute
    def code_key(self) -> str:
        return _cache.code_key(".".join(self.function.__module__.split(".")[:2]))

    @cached_attribute
    def _body(self) -> Any:
        return self._dispatcher(self.function, "", self._options | {"no_cpython_wrapper": True})

    @cached_attribute
    def _entry(self) -> Any:
        """Taking arguments from Python is slow to compile, and most kernels never need it."""

        def entry(*arguments: Any) -> Any:
            return self(*arguments)

        # Numba names machine code after its function and a count that differs between processes.
        entry.__qualname__ = f"entry_{_digest(self.name)}"
        return self._dispatcher(entry, "entry.", OPTIONS | {"nogil": True, "_nrt": True})

    def _dispatcher(self, function: Any, prefix: str, options: dict[str, Any]) -> Any:
        with global_compiler_lock:  # the first one sets Numba up
            dispatcher = _Dispatcher(function, targetoptions=options)
        dispatcher._cache = _Cache(self, prefix)
        return dispatcher

    def symbol(self, arguments: Types) -> str:
        return f"econ3s.kernel.{self.function.__name__}.{_digest(self.name, *arguments)}"

    def compiled(self, arguments: Types) -> Any:
        """Numba's result for these argument types: from memory, from disk or compiled now."""
        symbol = self.symbol(arguments)
        if symbol not in _by_symbol:
            self._body.compile(arguments)
            binding.add_symbol(symbol, address_of(self._body.overloads[arguments]))
            _by_symbol[symbol] = self, arguments
        return self._body.overloads[arguments]


def _digest(*parts: Any) -> str:
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()[:16]


def address_of(code: Any) -> int:
    """Where the machine code of one of Numba's results starts."""
    return int(code.library.get_pointer_to_function(code.fndesc.llvm_func_name))


def kernel_of(function: Callable[..., Any]) -> Kernel:
    """The one kernel of a function or a method of econ3s."""
    if isinstance(function, Kernel):
        return function
    return _by_function.get(function) or Kernel(function)


def _named(name: str) -> Kernel:
    module, path = name.split(":")
    found: Any = functools.reduce(getattr, path.split("."), importlib.import_module(module))
    return kernel_of(found)


def linked_code(kernel: Kernel, arguments: Types) -> dict[tuple[Kernel, Types], str]:
    """The optimised LLVM code of a kernel, and of every kernel that it links to."""
    own = str(kernel.compiled(arguments).library._get_module_for_linking())
    found = {(kernel, arguments): own}
    for callee in _callees(own):
        found |= linked_code(*callee)
    return found


class KernelType(types.Callable, types.Dummy):
    """A kernel as Numba sees it, in a global or an argument."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        super().__init__(name=f"kernel({kernel.name})")

    def get_call_type(self, context: Any, arguments: Types, keywords: Any) -> Any:
        form, folded = self.kernel._body.fold_argument_types(arguments, keywords)
        # A version for each literal would be compiled for nothing.
        code = self.kernel.compiled(tuple(map(types.unliteral, folded)))
        return code.signature.replace(recvr=self, pysig=form)

    def get_call_signatures(self) -> tuple[Types, bool]:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return KernelType

    def declared(self, context: Any, module: Any, returned: Any, arguments: Types) -> Any:
        shape = context.call_conv.get_function_type(returned, arguments)
        return cgutils.get_or_insert_function(module, shape, self.kernel.symbol(arguments))


register_model(KernelType)(models.OpaqueModel)
typeof_impl.register(Kernel)(lambda kernel, _: KernelType(kernel))
unbox(KernelType)(lambda _, __, unboxer: NativeValue(unboxer.context.get_dummy_value()))


def emit_call(
    context: Any, builder: Any, callee: Any, returned: Any, arguments: Types, values: Any
) -> Any:
    """Call machine code by Numba's convention, and pass on any exception that it raises."""
    convention = context.call_conv
    status, result = convention.call_function(builder, callee, returned, arguments, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


@lower_builtin(KernelType, KernelType, types.VarArg(types.Any))
def _call_kernel(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, returned, arguments = signature.args[0], signature.return_type, signature.args[1:]
    callee = kind.declared(context, builder.module, returned, arguments)
    return emit_call(context, builder, callee, returned, arguments, values[1:])
