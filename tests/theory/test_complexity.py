"""The complexity measurement, against plain transcriptions and known powers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from econ3s.paper_figures import complexity
from econ3s.theory.checks._examples import LINE
from econ3s.theory.checks._runs import prescribe
from econ3s.theory.checks._small_oracles import custom_problem
from econ3s.theory.complexity._first_hits import first_hit, fit_exponent, sweep


def test_the_fit_agrees_with_scipy():
    sizes = np.geomspace(1, 8, 6)
    calls = sizes[:, None] ** 3 * np.random.default_rng(0).uniform(1, 2, (6, 4))
    line = stats.linregress(np.log(sizes), np.log(calls).mean(axis=1))
    half_width = stats.t.ppf(0.975, 4) * line.stderr
    expected = line.slope, line.slope - half_width, line.slope + half_width
    assert fit_exponent(sizes, calls) == pytest.approx(expected)
    with pytest.raises(ValueError, match="3 or more"):
        fit_exponent(sizes[:2], calls[:2])


def test_first_hits_match_a_noiseless_transcription_judged_at_every_step():
    plan = prescribe(LINE, 0.9)
    x, path = -1.0, []
    for _ in range(plan.steps // 8):
        path.append([x])
        weight = plan.beta * min(max((x - 0.5) / plan.nu, 0), 1)
        x = min(x - plan.run.alpha * (-3 / 4 - x / 4 + np.sign(x) / 8 + weight), 1)
    squares = LINE.envelope(np.array(path), plan.beta, plan.nu)[1][:, 0] ** 2
    means = np.cumsum(squares) / np.arange(1, len(squares) + 1)
    calls = first_hit(LINE, custom_problem(LINE, compiled=True), plan, seed=0).calls
    for criterion, values in (("uniform", means), ("single", squares)):
        expected = np.argmax(values <= plan.epsilon_bar**2)
        assert calls[criterion, "ogc"] == pytest.approx(expected, rel=0.04)
    assert calls["uniform", "cgc"] == calls["uniform", "ogc"]
    a_step = (plan.run.s1 + 2 * (plan.run.q - 1) * plan.run.q) / plan.run.q
    assert calls["uniform", "cfc"] == pytest.approx(a_step * calls["uniform", "ogc"], rel=0.01)


def test_a_biased_estimator_never_reaches_the_accuracy():
    hits = sweep([(1.0, 64), (0.95, 64), (0.9, 64)], 1, problem=replace(LINE, bias=25))
    assert not hits.reached
    assert np.isnan(hits.exponent("uniform", "ogc").value)


def test_the_figure_shows_the_measured_calls_and_the_papers_rates(monkeypatch):
    # The other tests have compiled the loop already, which makes this quicker than "tiny".
    monkeypatch.setitem(complexity.BUDGETS, "default", (0.64, 3, 1, 2**10, 1.0))
    data = json.loads(json.dumps(complexity.measure("default")))
    assert data["reached"]
    for panel, axes in zip(data["panels"], complexity.draw(data).axes, strict=True):
        uniform, single = (np.array(panel[key]["calls"]) for key in ("uniform", "single"))
        assert np.all((single < uniform) & (uniform < np.array(panel["allowed"])[:, None]))
        assert panel["uniform"]["exponent"][0] == pytest.approx(panel["rate"], abs=0.3)
        assert np.array_equal(axes.lines[1].get_ydata(), uniform.ravel())
    assert complexity.summary(data)[0].startswith("Every run reached")


def test_an_unknown_budget_is_refused():
    with pytest.raises(ValueError, match="tiny, default, full"):
        complexity.measure("huge")
