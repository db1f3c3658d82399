"""A study that waits for orders in a file, so that a test can act while it is running."""

import os
import signal
import time
from pathlib import Path


def measure(orders):
    deadline = time.monotonic() + 240
    while not Path(orders).exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    if Path(orders).suffix == ".die":
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return {"waited": True}
