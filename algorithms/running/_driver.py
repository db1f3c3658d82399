"""Runs a method's loop in chunks, and between them records, measures, saves and stops."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from econ3s.algorithms.running._checkpoint import save_checkpoint
from econ3s.algorithms.running._console import Interrupt, progress_bar
from econ3s.algorithms.running._schedule import NEVER, Schedule
from econ3s.algorithms.running._session import Session, Snapshot
from econ3s.algorithms.running._setup import FINISHED, NOT_FINITE, OUT_OF_SAMPLES
from econ3s.kernels.host import PathLike
from econ3s.kernels.vectors import Floats

_CHUNK_SECONDS = 0.05


@dataclass
class Driver:
    session: Session
    max_iter: int
    most_samples: float
    max_seconds: float
    records: Schedule
    measures: Schedule
    uniform_draws: Schedule
    measure: Callable[[Floats], float] | None
    measure_tol: float
    callback: Callable[[Snapshot], object] | None
    checkpoint: PathLike | None
    checkpoint_seconds: float
    progress: bool
    _whole: bool = True  # False while a step is half done

    def drive(self) -> tuple[str, str]:
        """Run to the end, and return the status and its message."""
        try:
            return self._steps()
        except KeyboardInterrupt:
            self.session.drop_partial_record()
            if self._whole and not self.session.is_recorded():
                self.session.record(None)
            return "interrupted", f"interrupted at iteration {self.session.iteration}"
        finally:
            if self._whole:
                self._save()

    def _steps(self) -> tuple[str, str]:
        session, interrupt = self.session, Interrupt()
        if session.ending != FINISHED:
            session.compile_seconds += session.advance(session.iteration)
        chunk, saved_at = 1, time.monotonic()
        total = self.max_iter if self.max_iter < NEVER else None
        with progress_bar(self.progress, session.method, session.iteration, total) as bar:
            while not (ending := self._observe()):
                k = session.iteration
                if self.uniform_draws(k) == k:
                    session.x_uniform[:] = session.state.x
                due = [plan(k + 1) for plan in (self.records, self.measures, self.uniform_draws)]
                stop = min(k + chunk, self.max_iter, *due)
                with interrupt.held_back():
                    self._whole = False
                    elapsed = session.advance(stop, self.most_samples)
                    session.seconds += elapsed
                    self._whole = True
                aim = min(_CHUNK_SECONDS, self.max_seconds - session.seconds)
                chunk = max(1, min(2 * chunk, int((stop - k) * aim / max(elapsed, 1e-9))))
                if not bar.disable:
                    latest = (session.records[name][-1] for name in ("objective", "violation"))
                    bar.set_postfix_str("FV {:.5g}, CVio {:.2g}".format(*latest), refresh=False)
                    bar.update(session.iteration - k)
                if time.monotonic() - saved_at >= self.checkpoint_seconds:
                    self._save()
                    saved_at = time.monotonic()
        return ending

    def _observe(self) -> tuple[str, str] | None:
        """Record what is due at this iteration, and say whether the run ends here."""
        session, k = self.session, self.session.iteration
        if session.ending == NOT_FINITE:
            cause = session.setup.unstable_because
            return "diverged", f"step {k} gave NaN or infinity; the likely cause is that {cause}"
        ending = self._ending()
        measured = self.measure is not None and (bool(ending) or self.measures(k) == k)
        if ending or measured or k == 0 or self.records(k) == k:
            seen = session.is_recorded()
            if not seen or (measured and math.isnan(session.records["measure"][-1])):
                snapshot = session.record(self.measure if measured else None)
                if self.callback is not None and not seen and self.callback(snapshot):
                    return "converged", "the callback asked to stop"
            if session.records["measure"][-1] < self.measure_tol:
                return "converged", f"the stopping measure fell below {self.measure_tol:g}"
        return ending

    def _ending(self) -> tuple[str, str] | None:
        session = self.session
        if session.ending == FINISHED:
            return "converged", "further steps no longer improve the objective"
        if session.ending == OUT_OF_SAMPLES:
            return "budget", "the budget of data passes is used up"
        if session.iteration >= self.max_iter:
            return "budget", "the budget of iterations is used up"
        if session.seconds >= self.max_seconds:
            return "budget", "the budget of seconds is used up"
        return None

    def _save(self) -> None:
        if self.checkpoint is not None and self.session.ending != NOT_FINITE:
            save_checkpoint(self.checkpoint, self.session)
