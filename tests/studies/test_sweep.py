"""Sweeps in real processes. Every socket is on the loopback interface."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from econ3s.studies.sweeps import Study, _workers
from econ3s.studies.sweeps._jobs import Instance, Run
from econ3s.studies.sweeps._store import Store, key_of
from econ3s.studies.sweeps._sweep import Sweep

JOBS = [
    Run(Instance("parity-compas"), "3s-econ-s", {"max_iter": 10_000, "seed": seed})
    for seed in range(12)
]
ENDLESS = Run(Instance("parity-compas"), "3s-econ-s", {"max_seconds": 600})
SWEEP = f"""
import sys
from pathlib import Path
from econ3s.studies.sweeps import Goals, Instance, Run, Store, Sweep, Watch
Sweep(Store(Path(sys.argv[1])), 1).gather({[*JOBS[:4], ENDLESS]!r})
"""


def numbers(outcomes):
    return [(data["x_last"], data["history"]["objective"], data["counts"]) for data in outcomes]


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    outcomes = numbers(Sweep(Store(tmp_path_factory.mktemp("serial")), 1).gather(JOBS))
    assert outcomes[0] != outcomes[1]
    return outcomes


def test_sweeps_share_a_folder_and_a_killed_one_resumes_in_parallel(tmp_path, serial):
    with subprocess.Popen([sys.executable, "-c", SWEEP, tmp_path]) as child:
        try:
            wait_until(lambda: any(tmp_path.glob("*.npz")) or child.poll() is not None)
            beside = Sweep(Store(tmp_path), 1)
            assert numbers(beside.gather(JOBS[:6])) == serial[:6]
            assert beside.computed < 6 and child.poll() is None
        finally:
            child.kill()
    assert {path.stem for path in tmp_path.glob("*.npz")} == set(map(key_of, JOBS[:6]))
    resumed = Sweep(Store(tmp_path), 2)
    assert numbers(resumed.gather(JOBS)) == serial
    assert resumed.computed == 6


def lose_workers(sweep, orders, strike):
    """Run a job and a waiting one, strike once the first is kept, and give the error's text."""
    with ThreadPoolExecutor(1) as pool:
        outcomes = pool.submit(sweep.gather, [JOBS[0], Study("waiting_job", str(orders))])
        try:
            wait_until(lambda: sweep.computed or outcomes.done())
            strike()
            with pytest.raises(_workers.WorkersLost, match="Finished runs are kept in") as caught:
                outcomes.result(240)
        finally:
            orders.touch()
    assert sweep.store.load(key_of(JOBS[0])) and "\n" not in str(caught.value)
    return str(caught.value)


def test_a_killed_local_worker_gives_one_line_and_finished_runs_are_kept(tmp_path):
    orders = tmp_path / "orders.die"
    assert "process was killed" in lose_workers(Sweep(Store(tmp_path), 2), orders, orders.touch)


@pytest.fixture
def threaded_cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "POLL_SECONDS", 0.02)
    place = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    impatient = {"distributed.comm.timeouts.connect": "1s"}  # or closing waits for the scheduler
    with (
        pytest.importorskip("dask").config.set(impatient),
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, processes=False, **place
        ) as cluster,
    ):
        yield cluster


def test_a_lost_scheduler_gives_one_line_and_finished_runs_are_kept(tmp_path, threaded_cluster):
    sweep = Sweep(Store(tmp_path), scheduler=threaded_cluster.scheduler_address)

    def strike():
        scheduler = threaded_cluster.scheduler
        threaded_cluster.loop.add_callback(scheduler.close)

    assert "was lost" in lose_workers(sweep, tmp_path / "go", strike)


def test_with_no_workers_left_it_says_so_and_gives_up(tmp_path, threaded_cluster, monkeypatch):
    monkeypatch.setattr(_workers, "NO_WORKER_SECONDS", 0.2)
    sweep = Sweep(Store(tmp_path), scheduler=threaded_cluster.scheduler_address)

    def strike():
        threaded_cluster.sync(threaded_cluster.workers[0].close, executor_wait=False)

    with pytest.warns(UserWarning, match="has no workers; waiting 0.2 s"):
        assert "none came in 0.2 s" in lose_workers(sweep, tmp_path / "go", strike)


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(tmp_path, serial):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        ThreadPoolExecutor(1) as pool,
    ):
        sweep = Sweep(Store(tmp_path), scheduler=cluster.scheduler_address)
        nanny = cluster.workers[0]
        address, victim = nanny.worker_address, cluster.scheduler.workers[nanny.worker_address]
        outcomes = pool.submit(sweep.gather, JOBS)
        wait_until(lambda: (sweep.computed and victim.processing) or outcomes.done())
        assert not outcomes.done(), outcomes.result()
        os.kill(nanny.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        assert numbers(outcomes.result(240)) == serial
        wait_until(lambda: address not in cluster.scheduler.workers)


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(ValueError, match="other code"):
        _workers.work(("key", JOBS[0], "the digest of another version"))


def test_an_address_without_a_scheduler_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ValueError, match="no Dask scheduler answers"):
            Sweep(Store(tmp_path), scheduler=address).gather(JOBS)
