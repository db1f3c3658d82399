"""A run's dealings with the terminal: progress and Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from econ3s.kernels.host import held_across_forks


class ProgressBar(tqdm):
    """Without tqdm's thread, or its lock, which fixes the start method of multiprocessing."""

    monitor_interval = 0
    _lock = held_across_forks(threading.RLock())


def progress_bar(shown: bool, title: str, start: int, total: int | None) -> tqdm:
    # None hides the bar when stderr is not a terminal.
    disable = None if shown else True
    return ProgressBar(
        desc=title, initial=start, total=total, unit="step", leave=False, disable=disable
    )


class Interrupt:
    """Ctrl-C, held back while a step is half done. A second Ctrl-C is not held back."""

    def __init__(self) -> None:
        self._pressed = False

    def _note(self, *_: Any) -> None:
        if self._pressed:
            raise KeyboardInterrupt
        self._pressed = True

    @contextmanager
    def held_back(self) -> Iterator[None]:
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, self._note)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._pressed:
            raise KeyboardInterrupt
