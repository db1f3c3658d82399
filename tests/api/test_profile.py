import itertools
import json
from pathlib import Path

import numba
import numpy as np
import own_problems as own
import pytest
from click.testing import CliRunner

import econ3s
from econ3s._cli import main
from econ3s._profiling._hardware import footprints, vector_share
from econ3s.algorithms import oracle, run
from econ3s.kernels.oracles import QUESTIONS
from econ3s.kernels.oracles import _timed as _timed_oracle
from econ3s.kernels.vectors._scan import scan
from econ3s.problems import NeymanPearson, load

pytestmark = pytest.mark.filterwarnings("ignore::econ3s.algorithms.SolverWarning")


def test_every_question_that_a_method_can_ask_is_timed():
    asked = {name for name in oracle.__all__ if name != "FULL"} | {"objective_value"}
    assert asked == set(QUESTIONS)
    assert all(hasattr(_timed_oracle.TimedOracle, name) for name in asked)


def test_time_goes_to_the_function_that_spent_it(monkeypatch):
    clock = [0]

    def slow(x, batch):
        clock[0] += 1000 * len(batch)
        return own.objective_subgradient(x, batch)

    monkeypatch.setattr(_timed_oracle, "now", lambda: clock[0])
    problem = own.make(objective_subgradient=slow)
    found = econ3s.profile(problem, "3s-econ-s", max_iter=40, max_seconds=1e3, objective_batch=5)
    slowest, *others = found.kernels
    assert (slowest.name, slowest.batch) == ("objective_subgradient", "minibatch")
    assert (slowest.calls, slowest.samples) == (40, 200)
    assert slowest.nanoseconds_a_sample == pytest.approx(1000)
    assert slowest.throughput == pytest.approx(3 * 8 / 1e-6)
    assert all(kernel.seconds <= 1e-9 and kernel.vector_share is None for kernel in others)
    assert found.code == "python"


def test_a_known_or_zero_answer_counts_no_samples():
    found = econ3s.profile(own.make(), "3s-econ-d", max_iter=5, max_seconds=1e3)
    counts = {kernel.name: (kernel.calls, kernel.samples) for kernel in found.kernels}
    assert counts["constraint_values"] == (10, 5 * 200)
    assert counts["add_constraint_subgradient"] == (5, 0)


def test_the_command_profiles_the_compiled_loop(tmp_path):
    plot = tmp_path / "profile.png"
    arguments = ["profile", "parity-compas", "-m", "3s-econ-s", "--max-iter", "500", "-o", "q=50"]
    done = CliRunner().invoke(main, [*arguments, "--max-seconds", "1e3", "--json", "--plot", plot])
    assert done.exit_code == 0, done.output
    found = json.loads(done.stdout)
    kernels = {(kernel["name"], kernel["batch"]): kernel for kernel in found["kernels"]}
    counts = run(load("parity-compas"), "3s-econ-s", max_iter=500, q=50).counts
    values = kernels["constraint_values", "full"], kernels["add_constraint_difference", "minibatch"]
    assert kernels["objective_subgradient", "minibatch"]["samples"] == counts.ogc
    assert sum(kernel["samples"] for kernel in values) == counts.cfc
    assert kernels["project", ""]["calls"] == found["iterations"] == 500
    assert values[0]["vector_share"] > 0
    assert found["method_seconds"] > 0, "the two clocks must have the same unit"
    assert values[0]["seconds"] > 1e-9
    assert plot.read_bytes().startswith(b"\x89PNG")

    first_version = json.loads(
        (Path(__file__).parents[1] / "fixtures" / "profile-v1.json").read_text()
    )
    assert found["version"] == first_version["version"]
    assert found.keys() >= first_version.keys()
    assert values[0].keys() >= first_version["kernels"][0].keys()


def test_the_table_and_the_plot_keep_a_name_as_text(tmp_path):
    found = econ3s.profile(own.make(name=r"$\broken$"), "3s-econ-s", max_iter=20, max_seconds=1e3)
    assert r"3s-econ-s on $\broken$" in str(found)
    assert all(kernel.name in str(found) for kernel in found.kernels)
    found.plot(tmp_path / "profile.svg")
    assert r"$\broken$" in (tmp_path / "profile.svg").read_text(encoding="utf-8")


def test_a_users_sum_vectorises_only_with_fastmath():
    def total(x, batch):
        result = 0.0
        for value in batch.ravel():
            result += value
        return result

    shares = []
    for fastmath in (False, True):
        problem = own.make(True)
        problem._functions["objective"] = numba.njit(fastmath=fastmath)(total)
        shares.append(vector_share(problem._oracle(), "objective_value"))
    assert shares[0] == 0 < shares[1]


def test_footprints_belong_to_the_objective_then_the_constraints():
    pearson = NeymanPearson(np.ones((30, 4)), np.repeat([0, 1, 2], [12, 5, 13]))
    others = [load("roc-compas"), load("parity-compas"), own.make(objective_data=own.DATA[:9])]
    for problem in itertools.chain([pearson], others):
        f, g = footprints(problem._oracle())
        assert (f.rows, g.rows) == (problem.n_objective, problem.n_constraint)


def test_the_yardstick_reads_every_entry_on_every_pass():
    assert scan(np.arange(96.0), 3) == 3 * 95 * 96 / 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing"], "nothing"),
        (["parity-compas", "-m", "newton"], "unknown method"),
        (["parity-compas", "--max-seconds", "0"], "max_seconds must be"),
        (["parity-compas", "--max-iter", "0"], "max_iter must be"),
        (["parity-compas", "--plot", "out.txt"], "--plot must end in"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause):
    done = CliRunner().invoke(main, ["profile", "-m", "ssg", *arguments])
    assert done.exit_code == 1
    assert done.stderr.startswith("Error: ") and cause in done.stderr
