"""What release 0.1.0 stored still opens, and the examples of its manual still run."""

import json
import pickle
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.base import clone

import econ3s
from econ3s._cli import main
from econ3s.algorithms import Result

RELEASE = Path(__file__).parents[1] / "fixtures" / "release-0.1.0"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
METHODS = sorted(EXPECTED.keys() - {"scores"})

pytestmark = pytest.mark.filterwarnings("ignore::econ3s.ClassifierWarning")


@pytest.fixture(scope="module")
def problem():
    return runpy.run_path(str(RELEASE / "write.py"))["problem"]()


@pytest.mark.parametrize("method", METHODS)
def test_a_checkpoint_resumes(problem, method, tmp_path):
    path = shutil.copy(RELEASE / f"checkpoint-{method}.npz", tmp_path)
    options = {"seed": 1, "record_every": 50, "warn": False}
    result = econ3s.solve(problem, method, max_iter=60, checkpoint=path, **options)
    assert result.history["iteration"][:2].tolist() == [0, 50]
    assert result.objective <= EXPECTED[method]["best"] + 1e-12
    if method != "auto":  # which goes on from its best point, by today's rules
        np.testing.assert_allclose(result.x_last, EXPECTED[method]["x_at_60"], atol=1e-9)


def test_a_saved_run_loads(problem):
    saved = Result.load(RELEASE / "run.npz")
    assert (saved.method, saved.objective) == ("auto", EXPECTED["auto"]["best"])
    assert saved.objective == pytest.approx(problem.objective(saved.x))


def predictions(model, table, folder):
    done = CliRunner().invoke(
        main, ["predict", *map(str, (model, table, "--out", folder / "p.csv"))]
    )
    assert done.exit_code == 0, done.output
    return pd.read_csv(folder / "p.csv")


def test_a_model_predicts_the_same(tmp_path):
    found = predictions(RELEASE / "model.json", RELEASE / "table.csv", tmp_path)
    pd.testing.assert_frame_equal(found, pd.read_csv(RELEASE / "predictions.csv"))


def test_pickled_estimators_predict_the_same_and_fit_again():
    table = pd.read_csv(RELEASE / "table.csv")
    X, y = table[["size", "rate"]], table["ok"]
    fair, pearson = pickle.loads((RELEASE / "estimators.pickle").read_bytes())
    for estimator, scores in zip((fair, pearson), EXPECTED["scores"], strict=True):
        np.testing.assert_allclose(estimator.decision_function(X), scores, atol=1e-11)
        assert len(estimator.report_) and repr(estimator)
    assert clone(fair).fit(X, y, sensitive_features=table["group"]).gap_ <= 0.05
    assert clone(pearson).fit(X, y).errors_[0] <= 0.1
    assert pearson.fit(X, y).errors_[0] <= 0.1


@pytest.mark.parametrize("page", sorted(path.name for path in RELEASE.glob("examples/*.md")))
def test_the_examples_of_its_manual_run(page, tmp_path, monkeypatch):
    text = (RELEASE / "examples" / page).read_text(encoding="utf-8")
    text = text.replace('measure("full")', 'measure("tiny")')  # the full one takes minutes
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
        if "result" in names:
            assert names["result"].violation <= 1e-6


def test_the_reference_files_of_the_release_open(shared_data, tmp_path):
    folder = shared_data.parent / "released"
    expected = json.loads((folder / "expected.json").read_text())
    problem = econ3s.problems.load("parity-compas")
    for method in METHODS:
        path = shutil.copyfile(folder / f"checkpoint-{method}.npz", tmp_path / method)
        result = econ3s.solve(problem, method, seed=1, max_iter=150, checkpoint=path, warn=False)
        assert result.iterations > 100 and result.objective <= expected[method] + 1e-12
    assert Result.load(folder / "run.npz").objective == expected["run"]

    def initials(labels):
        return "".join(label[0] for label in labels)

    found = predictions(folder / "model.json", folder / "people.csv", tmp_path)
    assert initials(found["prediction"]) == expected["model"]
    X = pd.read_csv(folder / "people.csv")[["age", "income"]].fillna(50).to_numpy()
    estimators = pickle.loads((folder / "estimators.pickle").read_bytes())
    assert [initials(estimator.predict(X)) for estimator in estimators] == expected["estimators"]
