"""Says on the screen what is being compiled, since the first run waits for it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba.core import event

_subject = ContextVar("subject", default="shared kernels")
_shown = ContextVar("shown", default=False)  # listeners hear every thread
_said: set[str] = set()


class _Listener(event.Listener):
    def on_start(self, _: Any) -> None:
        subject = _subject.get()
        if _shown.get() and subject not in _said:
            once = "" if _said else " Later runs load econ3s's own code from disk."
            _said.add(subject)
            print(f"Compiling {subject}.{once}", file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def compiling(subject: str) -> Any:
    """A context that names whatever is compiled inside it."""
    return _setting(_subject, subject)


@contextmanager
def compile_notice(shown: bool = True) -> Iterator[None]:
    """A context in which each subject is announced when its first function is compiled."""
    if not shown:
        yield
        return
    with _setting(_shown, True), event.install_listener("numba:compile", _Listener()):
        yield
