"""Every script at a tiny budget, with the numbers behind its output."""

import csv
import html
import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from econ3s._cli import main
from econ3s.algorithms import run
from econ3s.paper_figures import deterministic, protocols, table, tradeoff
from econ3s.paper_figures.claims import NEEDS_FULL, judge
from econ3s.paper_figures.command._command import SCRIPTS
from econ3s.paper_figures.command._reproduce import gather
from econ3s.paper_figures.command.to_docs import to_docs
from econ3s.paper_figures.protocol import (
    COMPARED,
    EQUAL,
    FULL,
    PAPER,
    STOCHASTIC,
    TINY,
    LooserCap,
    fairness_line,
    image_line,
)
from econ3s.studies.sweeps import Store, Sweep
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


def test_the_report_stands_alone_and_opens_on_verdicts_and_figures(folder, findings):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * (len(SCRIPTS) - 1)
    unfolded = re.sub(r"<details>.*?</details>", "", page, flags=re.DOTALL)
    assert unfolded.count("<table") == 1 and unfolded.count("<img") == len(SCRIPTS) - 1
    for claim in judge(findings.data, TINY):
        assert f'{html.escape(claim.statement)}</td><td class="open">{NEEDS_FULL}' in unfolded
    assert 'class="good"' not in page and 'class="bad"' not in page
    for words in (html.escape(TINY.mark), f"numpy {np.__version__}", " cores"):
        assert words in page
    for name in ("table.md", "table.tex", "protocols.md", "claims.md", "tuning.md"):
        assert "Reduced budget (tiny)" in (folder / name).read_text(encoding="utf-8")
    assert {path.stem for path in folder.glob("*.pdf")} == set(SCRIPTS) - {"table"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_tables_compile_and_fit_their_pages(folder, tmp_path):
    tables = "".join((folder / f"{name}.tex").read_text("utf-8") for name in ("table", "protocols"))
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "main.tex").write_text(f"{preamble}\n{tables}\n" + r"\end{document}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "main.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "too large" not in done.stdout and "Overfull" not in done.stdout


def test_violation_falls_with_beta_and_rises_with_nu(findings):
    level = {key: t.tail("violation").mean() for key, (t,) in findings.data["beta_nu"].items()}
    assert level["beta", 1.0] > 10 * level["beta", 10.0]
    assert level["nu", 1e-2] > level["nu", 1e-3] > level["nu", 1e-4]
    assert level["beta", 10.0] == level["nu", 1e-5]


def test_a_drawn_line_is_the_run_of_the_recorded_choice(findings):
    tuning = findings.tunings["roc-a9a", PAPER, "ssg"]
    problem = TINY.instance("roc-a9a").build()
    row = deterministic.draw(findings.data["deterministic"]).axes[:3]
    steps, values = row[0].lines[0].get_data()
    alone = run(problem, "ssg", max_iter=int(steps[-1]), record_every=1, **tuning.chosen.options)
    assert row[0].lines[0].get_label() == "SSG"
    assert values.tolist() == alone.history["objective"][steps.astype(int)].tolist()
    exact = svio(problem, alone.x_last).value
    assert row[2].lines[0].get_ydata()[-1] == pytest.approx(exact, rel=0.05)


def test_stochastic_runs_differ_by_seed_and_descend_in_fewer_passes(findings):
    traces = findings.data["stochastic"]
    for name in ("parity-a9a", "parity-compas"):  # on Problem 1, violation can buy a lower FV
        (first, second), (full,) = (traces[name, PAPER, f"3s-econ-{end}"] for end in "sd")
        assert first["objective"][-1] != second["objective"][-1]
        at_equal_cost = np.searchsorted(full["constraint_passes"], first["constraint_passes"][-1])
        assert first["objective"][-1] < full["objective"][at_equal_cost]


def test_problem_3_starts_at_zero_and_auto_ends_feasible(findings):
    traces = findings.data["neyman_pearson"]
    for seeds in traces.values():
        assert seeds[0]["objective"][0] == pytest.approx(9 / 2)
        assert np.all(np.diff(seeds[0]["seconds"]) > 0)
    for trace in traces["np-digits", PAPER, "auto"]:
        assert trace["violation"][-1] <= 1e-6 and trace["objective"][-1] < 1.5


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
    plan = table.plan(FULL)
    (first,) = plan["parity-a9a", PAPER, "ssg"].runs
    assert (first.options["max_iter"], first.goals.svio, first.nudge) == (360_000, 1e-3, 0)
    (first,) = plan["roc-compas", PAPER, "ssg-s"].runs
    assert (first.options["max_passes"], first.goals.svio) == (200_000, 5e-3)
    assert plan["roc-a9a", PAPER, "3s-econ-d"].search is None


def test_equal_effort_tunes_every_method_alike_on_a_start_that_is_not_reported():
    lines = [fairness_line(FULL, "roc-a9a", EQUAL, method) for method in COMPARED]
    searches = [line.search for line in lines]
    assert len({(s.grids, s.criterion, s.most_trials, s.trial.watch.svios) for s in searches}) == 1
    assert len({search.trial.options["max_iter"] for search in searches[:-1]}) == 1
    for line in lines:
        seeds = [job.options["seed"] for job in (line.search.trial, *line.runs)]
        assert len(set(seeds)) == len(seeds) and line.search.trial.nudge > 0


def test_the_listed_costs_are_those_of_runs_made_directly(findings):
    listed = protocols.for_programs(findings.data["protocols"], TINY)
    problem, checked = TINY.instance("roc-compas").build(), 0
    for _, *key, seed, met, steps, passes, _, _ in listed.rows:
        if key[:2] == ["roc-compas", EQUAL] and key[2] in STOCHASTIC and key[3] == "svio":
            chosen = findings.tunings[tuple(key)].chosen.options
            alone = run(problem, key[2], max_iter=int(float(steps)), seed=int(seed), **chosen)
            assert alone.counts.constraint_passes == pytest.approx(float(passes))
            assert str(svio(problem, alone.x_last).value < 5e-3) == met
            checked += 1
    assert checked == 4


def test_a_looser_cap_buys_fairness_at_a_falling_price(findings):
    found = tradeoff.curves(findings.data["tradeoff"])
    tight, loose = np.median(found["objective"], axis=1)
    dear, cheap = np.median(found["multiplier"], axis=1)
    assert found["violation"].max() <= 1e-6
    problem = LooserCap("roc-a9a-exact", TINY.stride, TINY.slacks[0]).build()
    allowance = np.ptp(TINY.slacks) * problem.loss_cap / (1 + TINY.slacks[0])
    assert 0 < cheap < (tight - loose) / allowance < dear  # a multiplier is the curve's slope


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
    assert image_line(FULL, EQUAL, "ssg").search.trial.instance.build().y.size == 2000
    assert image_line(TINY, EQUAL, "ssg").search.trial.instance == TINY.instance("np-digits")
