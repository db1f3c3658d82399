"""The peers must solve our problems, and the tables must say what was measured."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks import compare, numpy_peer, race, steps
from econ3s.problems import load

pytestmark = pytest.mark.filterwarnings("ignore::econ3s.algorithms.SolverWarning")


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("roc-compas", numpy_peer.Roc),
        ("roc-compas", numpy_peer.FactoredRoc),
        ("parity-compas", numpy_peer.Parity),
        ("np-digits", numpy_peer.NeymanPearson),
    ],
)
def test_numpy_peers_take_our_steps(name, peer):
    problem = load(name)
    assert steps.disagreement(problem, peer(problem), 30) <= 1e-9


def test_a_peer_that_takes_other_steps_is_refused():
    problem = load("parity-compas")
    peer = numpy_peer.Parity(problem)
    peer.scad_weight *= 1.001
    with pytest.raises(RuntimeError, match="from us"):
        steps.disagreement(problem, peer, 30)


@pytest.mark.parametrize("name", ["roc-compas", "parity-compas", "np-digits"])
def test_cooper_is_given_our_functions(name):
    pytest.importorskip("cooper", reason="needs `pip install torch cooper-optim`")
    from benchmarks.cooper_peer import CooperRun, Rates

    problem = load(name)
    cooper = CooperRun(problem, Rates("Adam", 0.3, 0.1, 100, batches=1), seed=0)
    cooper.advance(8)
    objective, constraints = cooper.model.values()
    assert objective.item() == pytest.approx(problem.objective(cooper.x), abs=1e-5)
    np.testing.assert_allclose(constraints.detach(), problem.constraints(cooper.x), atol=1e-5)
    np.testing.assert_allclose(problem.project(cooper.x), cooper.x, atol=1e-6)


@pytest.mark.parametrize(
    ("theirs", "ours", "ratio", "outcome"),
    [
        ([10, 30, 90], [1, 1, 1], "30× (10 to 90)", "met"),
        ([1, 2, 3], [2, 2, 2], "1× (0.5 to 1.5)", "missed"),
        ([math.inf], [1], "> 30×", "met"),
        ([math.inf], [3], "> 10×", "not shown"),
        ([5, 5], [0.1, math.inf], "we did not always finish", "missed"),
    ],
)
def test_a_capped_run_gives_a_bound(theirs, ours, ratio, outcome):
    assert list(race.verdict(theirs, ours, cap=30).values()) == [ratio, f"20×: {outcome}"]


def test_finished_rows_outlive_a_failure(tmp_path, monkeypatch):
    def fails_late(repeats):
        yield {"instance": "first", "_raw": [1.0] * repeats}
        raise OSError("no data")

    monkeypatch.setitem(compare.PARTS, "rows", fails_late)
    done = CliRunner().invoke(compare.main, ["rows", "--out", tmp_path, "--repeats", "2"])
    assert done.exit_code == 1 and "no data" in done.output
    assert json.loads((tmp_path / "rows.json").read_text())["rows"][0]["_raw"] == [1.0, 1.0]
    again = CliRunner().invoke(compare.main, ["rows", "--out", tmp_path, "--saved"])
    assert "| instance |\n| --- |\n| first |" in again.output
