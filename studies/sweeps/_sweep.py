"""Computes the jobs that the store lacks, in local processes or on a Dask cluster."""

import json
import sys
import time
import warnings
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import joblib
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from econ3s.studies.sweeps._jobs import Data, Job
from econ3s.studies.sweeps._machine import hardware
from econ3s.studies.sweeps._sources import code_digest
from econ3s.studies.sweeps._store import Store, key_of

CONNECT_SECONDS, FIRST_WORKER_SECONDS = 10, 120
Task = tuple[str, Job, str]  # the key, the job and the digest of its code
Finished = Generator[tuple[str, Data], None, None]


def _work(task: Task) -> tuple[str, Data]:
    key, job, code = task
    if code_digest(job.code_roots()) != code:
        raise ValueError(
            "a worker has other code than this process: install the same econ3s, numba, numpy "
            "and scipy everywhere, and restart the workers"
        )
    began = time.perf_counter()
    with threadpool_limits(1):
        data = job.compute()
    about = {"hardware": hardware(), "job_seconds": time.perf_counter() - began}
    # Through JSON, so that fresh data is just what the store will give back.
    return key, json.loads(json.dumps(data | about))


def _locally(tasks: list[Task], processes: int) -> Finished:
    with joblib.parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
        # joblib takes a worker that has loaded MNIST for a leaking one, and harmlessly replaces it.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        pool = joblib.Parallel(processes, return_as="generator_unordered", batch_size=1)
        yield from pool(joblib.delayed(_work)(task) for task in tasks)


def _on_cluster(tasks: list[Task], address: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise ValueError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {address!r} has no workers") from None
        # Dask hands the tasks of a worker that dies to the others.
        futures = [
            client.submit(_work, task, pure=False, priority=-rank)
            for rank, task in enumerate(tasks)
        ]
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker as error:
                raise ValueError(f"workers keep dying, perhaps out of memory: {error}") from None
            future.release()


def _compiling_first(jobs: dict[str, Job]) -> list[str]:
    """One job of each kind first, so that two workers do not compile the same kernels."""
    firsts = {job.compiles: key for key, job in reversed(jobs.items())}
    # Neighbours differ in their problem, whose kernels take longer to compile than a method's.
    leading = [firsts[kind] for kind in sorted(firsts, key=lambda kind: kind[::-1])]
    return list(dict.fromkeys([*leading, *jobs]))


@dataclass
class Sweep:
    """Where jobs are kept and where they run. By default there is one process a core."""

    store: Store
    processes: int | None = None
    scheduler: str | None = None
    progress: bool = False
    computed: int = 0
    seen: dict[str, Data] = field(default_factory=dict)

    def gather(self, jobs: Sequence[Job], title: str = "Runs") -> list[Data]:
        """The data of each job. Equal jobs are computed once, and each is stored as it ends."""
        keys = [key_of(job) for job in jobs]
        missing = {}
        for key, job in dict(zip(keys, jobs, strict=True)).items():
            if data := self.seen.get(key) or self.store.load(key):
                self.seen[key] = data
            else:
                missing[key] = job
        if missing:
            self._compute(missing, title)
        return [self.seen[key] for key in keys]

    def _compute(self, jobs: dict[str, Job], title: str) -> None:
        tasks = [
            (key, jobs[key], code_digest(jobs[key].code_roots())) for key in _compiling_first(jobs)
        ]
        if self.scheduler is None:
            finished = _locally(tasks, self.processes or joblib.cpu_count())
        else:
            finished = _on_cluster(tasks, self.scheduler)
        # None hides the bar when stderr is not a terminal; a log then gets one line.
        bar = tqdm(desc=title, total=len(jobs), unit="run", disable=None if self.progress else True)
        if self.progress and bar.disable:
            print(f"{title}: {len(jobs)} to compute", file=sys.stderr, flush=True)
        with bar, closing(finished):
            for key, data in finished:
                self.store.save(key, jobs[key], data)
                self.seen[key] = data
                self.computed += 1
                bar.update()
