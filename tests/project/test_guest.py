"""econ3s leaves the user's process as it found it. Each test has a process of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
SUPPORT = str(Path(__file__).parents[1] / "support")


def python(code, **environment):
    ran = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | {"PYTHONPATH": SUPPORT} | environment,
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.split()


def test_only_large_data_starts_threads_and_nothing_fixes_the_start_method():
    code = """
        import multiprocessing, numba, numpy as np, threading
        import econ3s
        from econ3s import FairClassifier, theory
        def show():
            pool = numba.np.ufunc.parallel._is_initialized
            print(pool, multiprocessing.get_start_method(allow_none=True))
        show()
        econ3s.solve(econ3s.problems.load("parity-compas"), "3s-econ-d", max_iter=5, warn=False)
        show()
        A = np.random.default_rng(0).normal(size=(20_000, 40))
        large = econ3s.problems.DemographicParity(A, A[:, 0] > 0, A[:50], A[50:99])
        econ3s.solve(large, "3s-econ-d", max_iter=2, threads=2, warn=False)
        show()
        print(numba.get_num_threads(), threading.active_count())
    """
    found = python(code, NUMBA_NUM_THREADS="3")
    assert found == ["False", "None", "False", "None", "True", "None", "3", "1"]


@forks
def test_a_fork_beside_a_thread_in_svio_does_not_hang_the_child():
    code = """
        import os, signal, threading, time
        from small_problems import random_problem
        from econ3s.theory import svio
        problem, done = random_problem("roc"), False
        def work():
            while not done:
                svio(problem, problem.x0)
        thread = threading.Thread(target=work)
        thread.start()
        answers = []
        for _ in range(6):  # the first forks come while kernels load
            time.sleep(0.02)
            if (child := os.fork()) == 0:
                signal.alarm(60)
                os._exit(svio(problem, problem.x0).status != "certified")
            answers.append(os.waitpid(child, 0)[1])
        done = True
        thread.join()
        print(*answers)
    """
    assert python(code) == ["0"] * 6


def test_a_users_functions_can_be_debugged_with_the_jit_off():
    code = """
        import econ3s, own_problems as own
        problem = own.make(True)
        print(problem.compiled, econ3s.solve(problem).violation <= 1e-6)
        print(econ3s.solve(problem, "3s-econ-s", max_iter=50, warn=False).iterations)
        print(econ3s.kernels.scad(problem.x0))
    """
    assert python(code, NUMBA_DISABLE_JIT="1") == ["False", "True", "50", "0.0"]


def test_no_library_code_touches_the_warning_filters():
    """``catch_warnings`` restores them wrongly when threads race. A command owns its process."""
    root = Path(__file__).parents[2]
    layers = ("kernels", "problems", "algorithms", "theory", "studies", "paper_figures", "api")
    files = [path for layer in layers for path in (root / layer).rglob("*.py")]
    calls = ("catch_warnings(", "simplefilter(", "filterwarnings(")
    found = [path for path in files if any(call in path.read_text("utf-8") for call in calls)]
    assert found and all("_cli" in path.parts for path in found), found
