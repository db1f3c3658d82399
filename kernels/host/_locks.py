"""Locks and caches that a ``fork`` in another thread cannot leave stuck in the child."""

import os
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Lock = TypeVar("Lock")
Value = TypeVar("Value")


def held_across_forks(lock: Lock) -> Lock:
    """Make every fork wait for this re-entrant lock, so that no child inherits half its work.

    A fork takes the locks in the reverse of the order in which they were registered. So a lock
    that is held while another is taken must be registered after it.
    """
    if hasattr(os, "register_at_fork"):
        held: Any = lock
        os.register_at_fork(
            before=held.acquire, after_in_parent=held.release, after_in_child=held.release
        )
    return lock


class cached_attribute(Generic[Value]):
    """``functools.cached_property`` without the lock that it holds up to Python 3.11.

    Two threads may both compute the value. Both then get the one that was stored first.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
