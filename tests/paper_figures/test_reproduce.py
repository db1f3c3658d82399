"""Every script at a tiny budget, with the numbers behind its output."""

import csv
import html
import re
import runpy
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from econ3s._cli import main
from econ3s.algorithms import run
from econ3s.paper_figures import deterministic, table, tradeoff
from econ3s.paper_figures._to_docs import to_docs
from econ3s.paper_figures.command._command import SCRIPTS
from econ3s.paper_figures.command._reproduce import gather
from econ3s.paper_figures.protocol import _claims
from econ3s.paper_figures.protocol._budgets import FULL, TINY
from econ3s.paper_figures.protocol._runs import INNER_STEPS, table_runs
from econ3s.paper_figures.protocol._tuning import GRIDS
from econ3s.studies.sweeps._store import Store
from econ3s.studies.sweeps._sweep import Sweep
from econ3s.theory import svio

pytestmark = pytest.mark.filterwarnings("ignore::econ3s.algorithms.SolverWarning")


def options(folder):
    return ["--tiny", "--jobs", "1", "--out", str(folder), "--store", str(folder / "runs")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    done = CliRunner().invoke(main, ["reproduce", *options(out)], catch_exceptions=False)
    assert done.exit_code == 0 and "reused 0" in done.output, done.output
    return out


@pytest.fixture(scope="module")
def findings(folder):
    sweep = Sweep(Store(folder / "runs"), 1)
    found = gather(SCRIPTS, TINY, sweep)
    assert sweep.computed == 0
    return found


def test_the_report_stands_alone_and_gives_each_verdict(folder, findings):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * (len(SCRIPTS) - 1)
    for claim in _claims.judge(findings.data):
        assert f">{claim.verdict}</b>{html.escape(claim.statement)}" in page
    for words in (html.escape(TINY.mark), f"numpy {np.__version__}", " cores", "methods: 0, 1."):
        assert words in page
    for name in ("table.md", "table.tex", "claims.md", "tuning.md"):
        assert "Reduced budget (tiny)" in (folder / name).read_text(encoding="utf-8")
    assert {path.stem for path in folder.glob("*.pdf")} == set(SCRIPTS) - {"table"}


def test_violation_falls_with_beta_and_rises_with_nu(findings):
    level = {key: t.tail("violation").mean() for key, (t,) in findings.data["beta_nu"].items()}
    assert level["beta", 1.0] > 10 * level["beta", 10.0]
    assert level["nu", 1e-2] > level["nu", 1e-3] > level["nu", 1e-4]
    assert level["beta", 10.0] == level["nu", 1e-5]


def test_a_drawn_line_is_the_run_of_the_recorded_choice(findings):
    (tuning,) = (t for t in findings.tunings if (t.instance.name, t.method) == ("roc-a9a", "ssg"))
    assert [trial.options for trial in tuning.trials] == GRIDS["ssg"]
    problem = TINY.instance("roc-a9a").build()
    row = deterministic.draw(findings.data["deterministic"]).axes[:3]
    steps, values = row[0].lines[0].get_data()
    alone = run(problem, "ssg", max_iter=int(steps[-1]), record_every=1, **tuning.chosen.options)
    assert row[0].lines[0].get_label() == "SSG"
    assert values.tolist() == alone.history["objective"][steps.astype(int)].tolist()
    exact = svio(problem, alone.x_last).value
    assert row[2].lines[0].get_ydata()[-1] == pytest.approx(exact, rel=0.03)


def test_stochastic_runs_differ_by_seed_and_descend_in_fewer_passes(findings):
    traces = findings.data["stochastic"]
    for name in ("parity-a9a", "parity-compas"):  # on Problem 1, violation can buy a lower FV
        (first, second), (full,) = traces[name, "3s-econ-s"], traces[name, "3s-econ-d"]
        assert first["objective"][-1] != second["objective"][-1]
        at_equal_cost = np.searchsorted(full["constraint_passes"], first["constraint_passes"][-1])
        assert first["objective"][-1] < full["objective"][at_equal_cost]


def test_problem_3_starts_at_zero_and_auto_ends_feasible(findings):
    traces = findings.data["neyman_pearson"]
    for seeds in traces.values():
        assert seeds[0]["objective"][0] == pytest.approx(9 / 2)
        assert np.all(np.diff(seeds[0]["seconds"]) > 0)
    for trace in traces["np-digits", "auto"]:
        assert trace["violation"][-1] <= 1e-6 and trace["objective"][-1] < 1.5
    assert traces["np-digits", "ipp-ssg"][0].data["options"]["inner_steps"] == INNER_STEPS


def test_the_table_counts_passes_both_ways_beside_the_printed_figures(folder):
    with open(folder / "table.csv", newline="", encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["instance"] == "roc-a9a"]
    ours = {(row["method"], row["measure"]): float(row["ours"] or "nan") for row in rows}
    steps = ours["3s-econ-d", "iterations"]
    assert ours["3s-econ-d", "DP(g)"] == 2 * steps == 2 * ours["3s-econ-d", "DP(f)"]
    spider = ours["3s-econ-s", "DP(g)"] / ours["3s-econ-s", "DP(g), paper's count"]
    assert spider == pytest.approx(2, rel=0.05)
    assert {row["method"]: row["paper"] for row in rows if row["measure"] == "FV"} == {
        **{"ssg": "0.0926", "ipp-ssg": "0.103", "ipp-conex": "0.097", "3s-econ-d": "0.0847"},
        **{"ssg-s": "0.0808", "3s-econ-s": "0.0848", "auto": ""},
    }


def test_the_full_table_has_the_papers_rules():
    (deterministic_run,) = table_runs(FULL, "parity-a9a", "ssg")
    assert deterministic_run.options.items() >= {("max_iter", 360_000), ("measure_tol", 1e-3)}
    seeds = table.plan(FULL)["roc-compas", "ssg-s"]
    assert [job.options["seed"] for job in seeds] == [0, 1, 2, 3, 4]
    assert seeds[0].options.items() >= {("max_passes", 200_000), ("measure_tol", 5e-3)}


def test_a_looser_cap_buys_fairness_at_a_falling_price(findings):
    found = tradeoff.curves(findings.data["tradeoff"])
    tight, loose = np.median(found["objective"], axis=1)
    dear, cheap = np.median(found["multiplier"], axis=1)
    assert found["violation"].max() <= 1e-6
    problem = TINY.instance("roc-a9a-exact", TINY.slacks[0]).build()
    allowance = np.ptp(TINY.slacks) * problem.loss_cap / (1 + TINY.slacks[0])
    assert 0 < cheap < (tight - loose) / allowance < dear  # a multiplier is the curve's slope


def test_complexity_reaches_its_accuracy(findings):
    assert findings.data["complexity"]["reached"]


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("name", SCRIPTS)
def test_each_script_runs_alone(name, folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # it is slow
    monkeypatch.setattr(sys, "argv", [name, *options(folder), "--out", str(tmp_path)])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(f"econ3s.paper_figures.{name}", run_name="__main__")
    assert "Computed 0 runs" in capsys.readouterr().out
    assert {path.stem for path in tmp_path.iterdir()} == {name}


def test_the_copies_for_the_manual_are_smaller(folder, tmp_path):
    assert CliRunner().invoke(to_docs, [str(folder), str(tmp_path)]).exit_code == 0
    assert (tmp_path / "table.md").read_bytes() == (folder / "table.md").read_bytes()
    original, copy = folder / "beta_nu.png", tmp_path / "beta_nu.png"
    with Image.open(original) as large, Image.open(copy) as small:
        assert small.size == large.size and copy.stat().st_size < original.stat().st_size / 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--full"], "MNIST is not on disk"),
        (["--jobs", "0"], "--jobs"),
        (["--jobs", "2", "--scheduler", "unused"], "cannot go with"),
        (["figure7"], "figure7"),
    ],
)
def test_bad_requests_fail_before_any_run(tmp_path, arguments, cause):
    places = ["--out", str(tmp_path), "--store", str(tmp_path)]
    done = CliRunner().invoke(main, ["reproduce", *places, *arguments], catch_exceptions=False)
    assert done.exit_code and cause in done.output
    assert not list(tmp_path.iterdir())


def test_mnist_is_tuned_on_a_share_of_its_rows(shared_data, monkeypatch):
    monkeypatch.setenv("ECON3S_DATA", str(shared_data))
    assert FULL.tuning_instance(FULL.instance(FULL.images)).build().y.size == 2000
    assert FULL.tuning_instance(FULL.instance("np-digits")).stride == 1
