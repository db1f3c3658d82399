"""The estimators keep their promises on hard predictions, measured here with plain NumPy."""

import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from classifier_data import biased, blobs, class_errors, hard_gap
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from econ3s import ClassifierWarning, FairClassifier, NeymanPearsonClassifier
from econ3s._classifiers._intervals import Weighted, largest_gap
from econ3s.problems.datasets import load_a9a

pytestmark = pytest.mark.filterwarnings("error::econ3s.ClassifierWarning")


@parametrize_with_checks([FairClassifier(), NeymanPearsonClassifier()])
def test_scikit_learn_checks(estimator, check, request):
    relabels = sklearn.__version__.startswith("1.6.") and isinstance(estimator, FairClassifier)
    if relabels and "sample_weight_equivalence" in request.node.name:
        pytest.skip("scikit-learn 1.6 gives a binary classifier's two fits different labels")
    warnings.simplefilter("ignore", ClassifierWarning)  # their data is tiny and has no groups
    check(estimator)


@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize(
    ("constraint", "bound"),
    [
        ("demographic_parity", 0.01),
        ("equal_opportunity", 0.01),
        ("equalized_odds", 0.04),
        ("roc", 0.06),
    ],
)
def test_the_bound_holds_for_hard_predictions(constraint, bound, groups):
    X, y, group = biased(groups=groups, seed=groups)
    plain = LogisticRegression().fit(X, y)
    assert hard_gap(constraint, plain.decision_function(X), y, group) > 2 * bound
    model = FairClassifier(constraint, bound).fit(X, y, sensitive_features=group)
    gap = hard_gap(constraint, model.decision_function(X), y, group)
    assert gap <= bound + 1e-15
    assert model.gap_ == pytest.approx(gap)
    # The first two features are independent of the group, so using them alone is about fair.
    assert model.score(X, y) >= LogisticRegression().fit(X[:, :2], y).score(X[:, :2], y) - 0.01


def test_a9a_meets_a_tight_bound_at_little_cost():
    A, b, _, _ = load_a9a()
    women = A[:, [71]].toarray().ravel() > 0
    model = FairClassifier(bound=0.01).fit(A, b, sensitive_features=women)
    assert hard_gap("parity", model.decision_function(A), b > 0, women) <= 0.01
    assert model.score(A, b) >= 0.828


def test_units_storage_and_labels_do_not_matter():
    X, y, group = biased()
    expected = FairClassifier().fit(X, y, sensitive_features=group).predict(X)
    odd_units = X * [1e-6, 1e8, 1, 1] + [0, 0, 2020, -5]
    for features in (
        odd_units,
        sparse.csc_matrix(odd_units),
        pd.DataFrame(X.astype(np.float32), columns=list("abcd")),
    ):
        before = features.copy()
        names = pd.Series(np.array(["f", "m"])[group])
        model = FairClassifier().fit(features, np.array(["no", "yes"])[y], sensitive_features=names)
        assert hard_gap("parity", model.decision_function(features), y, group) <= 0.02
        assert np.mean((model.predict(features) == "yes") == expected) > 0.97
        assert abs(features - before).sum().sum() == 0


def test_refits_clones_and_pickles_agree_exactly():
    X, y, group = biased()
    model = FairClassifier().fit(X, y, sensitive_features=group)
    scores = model.decision_function(X)
    for other in (
        pickle.loads(pickle.dumps(model)),
        clone(model).fit(X, y, sensitive_features=group),
        model.fit(X[:500, :3], y[:500], sensitive_features=group[:500]).fit(
            X, y, sensitive_features=group
        ),
    ):
        np.testing.assert_array_equal(other.decision_function(X), scores)


def test_groups_are_routed_through_a_pipeline_and_a_search():
    X, y, group = biased()
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), FairClassifier())
        search = GridSearchCV(pipeline, {"fairclassifier__C": [0.1, 1]}, cv=2, error_score="raise")
        search.fit(X, y, sensitive_features=group)
    assert hard_gap("parity", search.decision_function(X), y, group) <= 0.02


def test_several_columns_define_intersecting_groups():
    X, y, group = biased(groups=4)
    columns = pd.DataFrame({"sex": np.array(["f", "m"])[group // 2], "old": group % 2 == 1})
    model = FairClassifier(bound=0.05).fit(X, y, sensitive_features=columns)
    assert hard_gap("parity", model.decision_function(X), y, group) <= 0.05
    assert model.report_["group"][1] == ("f", False)


def test_the_papers_method_meets_the_bound_too():
    X, y, group = biased()
    model = FairClassifier(method="3s-econ-s", solver_options={"max_iter": 3000, "step": 0.02})
    model.fit(X, y, sensitive_features=group)
    assert hard_gap("parity", model.decision_function(X), y, group) <= 0.02
    assert model.score(X, y) > 0.75


def test_a_slack_bound_gives_plain_logistic_regression():
    X, y, group = biased()
    model = FairClassifier(bound=1, C=1e6).fit(X, y, sensitive_features=group)
    plain = LogisticRegression(C=1e6).fit(X, y)
    np.testing.assert_allclose(model.predict_proba(X), plain.predict_proba(X), atol=2e-3)


def test_constant_models_and_small_groups_are_explained():
    X, y, group = biased(400)
    with pytest.warns(ClassifierWarning, match="constant.*No more accurate model"):
        FairClassifier().fit(group[:, None], group, sensitive_features=group)
    with pytest.warns(ClassifierWarning, match="constant.*So does plain logistic"):
        FairClassifier().fit(np.ones((400, 1)), y, sensitive_features=group)
    with pytest.warns(ClassifierWarning, match="no sensitive_features"):
        FairClassifier().fit(X, y)
    group[np.flatnonzero(y == 0)[:5]] = 2
    with pytest.warns(ClassifierWarning, match=r"selection rate of 2 \(5\)"):
        FairClassifier(bound=1).fit(X, y, sensitive_features=group)
    with pytest.warns(ClassifierWarning, match="Group 2 has no rows to define a true positive"):
        FairClassifier("equal_opportunity").fit(X, y, sensitive_features=group)


def test_reports_give_exact_intervals_on_training_and_held_out_rows():
    X, y, group = biased()
    model = FairClassifier(validation_fraction=0.2).fit(X, y, sensitive_features=group)
    rows = model.report_.query("measure == 'accuracy'").set_index("data")["rows"]
    assert rows.sum() == 1500 and abs(rows["held out"] - 300) <= 2
    X, y, group = biased(seed=1)
    line = model.report(X, y, sensitive_features=group, confidence=0.9).iloc[1]
    test = stats.binomtest(model.predict(X[group == 0]).sum(), np.sum(group == 0))
    assert [line.value, line.lower, line.upper] == pytest.approx(
        [test.statistic, *test.proportion_ci(0.9)]
    )


@pytest.mark.parametrize("rates", [(0.3, 0.3, 0.3), (0.2, 0.3), (0.05, 0.1, 0.5)])
def test_gap_intervals_cover_the_true_gap(rates):
    rng = np.random.default_rng(0)
    lines = [
        largest_gap("", [Weighted(rng.random(200) < p, np.ones(200)) for p in rates], 0.9)
        for _ in range(400)
    ]
    assert np.mean([line.lower <= np.ptp(rates) <= line.upper for line in lines]) >= 0.86
    assert np.mean([line.upper - line.lower for line in lines]) < 0.2


def test_two_classes_come_near_the_neyman_pearson_lemma():
    X, y = blobs(2, n=4000)
    model = NeymanPearsonClassifier("b", max_error=0.01).fit(X, np.array(["a", "b"])[y])
    wrong = (model.predict(X) == "b") != y
    assert wrong[y == 0].mean() <= 0.01
    least_error = stats.norm.cdf(stats.norm.isf(0.01) - np.sqrt(8))
    assert wrong[y == 1].mean() == pytest.approx(least_error, abs=0.04)


@pytest.mark.parametrize(
    ("max_error", "caps"),
    [
        (0.25, [0.25, 1, 0.25, 0.25]),
        ([0.1, 0.3, 0.4], [0.1, 1, 0.3, 0.4]),
        ({3: 0.02}, [1, 1, 1, 0.02]),
    ],
)
def test_caps_hold_on_several_classes(max_error, caps):
    X, y = blobs(4)
    model = NeymanPearsonClassifier(1, max_error).fit(X, y)
    errors = class_errors(model, X, y)
    assert (errors <= caps).all()
    np.testing.assert_allclose(model.errors_, errors)
    if max_error == 0.25:
        assert errors[1] < 0.5 * class_errors(LogisticRegression().fit(X, y), X, y)[1]


def test_caps_out_of_reach_are_reported_with_the_errors_reached():
    X, y = blobs(3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = NeymanPearsonClassifier(2, 0.001).fit(X, y)
    assert f"{class_errors(model, X, y)[0]:.3g} on class 0 (cap 0.001)" in str(caught[0].message)


def test_the_manuals_examples_run():
    page = (Path(__file__).parents[2] / "docs" / "classifiers.md").read_text(encoding="utf-8")
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert (names["model"].errors_[[0, 2]] <= [0.15, 0.2]).all()
    assert names["search"].best_estimator_[-1].gap_ <= 0.02


X, Y, GROUP = biased(200)


@pytest.mark.parametrize(
    ("settings", "data", "cause"),
    [
        ({"constraint": "parity"}, {}, "unknown constraint"),
        ({"bound": -0.1}, {}, "bound must be"),
        ({"bound": np.nan}, {}, "bound must be"),
        ({"C": 0}, {}, "C must be"),
        ({"method": "newton"}, {}, "unknown method"),
        ({"solver_options": {"speed": 1}}, {}, "no option 'speed'"),
        ({"validation_fraction": 1}, {}, "validation_fraction must be"),
        ({}, {"y": np.zeros(200)}, "one class"),
        ({}, {"X": pd.DataFrame({"town": ["Oslo"] * 200})}, "column 'town' of X is not numeric"),
        ({}, {"sensitive_features": GROUP[1:]}, "but X has 200 rows"),
        ({}, {"sensitive_features": np.zeros(200)}, "only one group"),
        ({}, {"sensitive_features": X[:, 0]}, "200 groups"),
        ({}, {"sensitive_features": np.where(GROUP, np.nan, 1)}, "missing in"),
        ({}, {"sensitive_features": "sex"}, "each row's group"),
    ],
)
def test_bad_input_to_the_fair_classifier(settings, data, cause):
    with pytest.raises(ValueError, match=cause):
        FairClassifier(**settings).fit(**{"X": X, "y": Y, "sensitive_features": GROUP, **data})


@pytest.mark.parametrize(
    ("priority", "max_error", "cause"),
    [
        (7, 0.1, "priority names 7"),
        (1, 5, "max_error must be"),
        (1, [0.1, 0.1], "2 caps for the 1"),
        (1, {1: 0.1}, "other than the priority"),
        (1, {"a": 0.1}, "max_error names 'a'"),
    ],
)
def test_bad_input_to_the_neyman_pearson_classifier(priority, max_error, cause):
    with pytest.raises(ValueError, match=cause):
        NeymanPearsonClassifier(priority, max_error).fit(X, Y)
