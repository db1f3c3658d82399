"""Advances a run in chunks, and between them records, measures, saves and stops it."""

import math
import time
from collections.abc import Callable

from econ3s.algorithms.running._checkpoint import save_checkpoint
from econ3s.algorithms.running._console import Interrupt, progress_bar
from econ3s.algorithms.running._loop import FINISHED, NOT_FINITE, OUT_OF_SAMPLES
from econ3s.algorithms.running._progress import Run, Snapshot
from econ3s.algorithms.running._schedule import NEVER, Schedule, reservoir
from econ3s.algorithms.running._setup import Ending
from econ3s.kernels.host import PathLike
from econ3s.kernels.vectors import Floats

_CHUNK_SECONDS = 0.05


def drive(
    run: Run,
    *,
    max_iter: int,
    most_samples: float,
    max_seconds: float,
    records: Schedule,
    measures: Schedule,
    measure: Callable[[Floats], float] | None,
    measure_tol: float,
    callback: Callable[[Snapshot], object] | None,
    checkpoint: PathLike | None,
    checkpoint_seconds: float,
    progress: bool,
) -> Ending:
    """Run to the end. The options are those of `econ3s.algorithms.run`, already checked."""

    def observe() -> Ending | None:
        """Record what is due at this iteration, and say whether the run ends here."""
        k = run.iteration
        if run.ending == NOT_FINITE:
            cause = run.setup.unstable_because
            return "diverged", f"step {k} gave NaN or infinity; the likely cause is that {cause}"
        ending = _own_ending(run, max_iter, max_seconds)
        measured = measure is not None and (bool(ending) or measures(k) == k)
        if ending or measured or k == 0 or records(k) == k:
            return _record(run, measure if measured else None, measure_tol, callback) or ending
        return None

    def save() -> None:
        if checkpoint is not None and run.ending != NOT_FINITE:
            save_checkpoint(checkpoint, run)

    uniform_draws, interrupt = reservoir(run.options["seed"]), Interrupt()
    chunk, saved_at, half_done = 1, time.monotonic(), False
    total = max_iter if max_iter < NEVER else None
    try:
        run.compile()
        with progress_bar(progress, run.method, run.iteration, total) as bar:
            while not (ending := observe()):
                k = run.iteration
                if uniform_draws(k) == k:
                    run.x_uniform[:] = run.state.x
                due = [plan(k + 1) for plan in (records, measures, uniform_draws)]
                stop = min(k + chunk, max_iter, *due)
                with interrupt.held_back():
                    half_done = True
                    elapsed = run.advance(stop, most_samples)
                    run.seconds += elapsed
                    half_done = False
                aim = min(_CHUNK_SECONDS, max_seconds - run.seconds)
                chunk = max(1, min(2 * chunk, int((run.iteration - k) * aim / max(elapsed, 1e-9))))
                if not bar.disable:
                    latest = (run.records[name][-1] for name in ("objective", "violation"))
                    bar.set_postfix_str("FV {:.5g}, CVio {:.2g}".format(*latest), refresh=False)
                    bar.update(run.iteration - k)
                if time.monotonic() - saved_at >= checkpoint_seconds:
                    save()
                    saved_at = time.monotonic()
        return ending
    except KeyboardInterrupt:
        run.drop_partial_record()
        if not half_done and not run.is_recorded():
            run.record(None)
        return "interrupted", f"interrupted at iteration {run.iteration}"
    finally:
        if not half_done:
            save()


def _own_ending(run: Run, max_iter: int, max_seconds: float) -> Ending | None:
    if run.ending == FINISHED:
        return "converged", "the method stopped by its own rule, which is the only evidence"
    if run.ending == OUT_OF_SAMPLES:
        return "budget", "the budget of data passes is used up"
    if run.iteration >= max_iter:
        return "budget", "the budget of iterations is used up"
    if run.seconds >= max_seconds:
        return "budget", "the budget of seconds is used up"
    return None


def _record(
    run: Run,
    measure: Callable[[Floats], float] | None,
    measure_tol: float,
    callback: Callable[[Snapshot], object] | None,
) -> Ending | None:
    """Record this iteration unless an earlier leg did, and apply the caller's stopping rules."""
    seen = run.is_recorded()
    if not seen or (measure is not None and math.isnan(run.records["measure"][-1])):
        snapshot = run.record(measure)
        if callback is not None and not seen and callback(snapshot):
            return "converged", "the callback asked to stop, and its rule is the only evidence"
    if run.records["measure"][-1] < measure_tol:
        return "converged", f"the stopping measure fell below {measure_tol:g}"
    return None
