"""Weights, the positive class, bands, pandas indexes, pickles and the warning filters."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from classifier_data import biased, blobs, hard_gap
from scipy import sparse, stats
from sklearn.base import clone

from econ3s import ClassifierWarning, FairClassifier, NeymanPearsonClassifier
from econ3s._classifiers import band_codes, band_edges, band_names, fit_quietly

pytestmark = pytest.mark.filterwarnings("error::econ3s.ClassifierWarning")

X, Y, GROUP = biased(1000)
NAMES = np.array(["approved", "denied"])[Y]


@pytest.mark.parametrize("constraint", ["demographic_parity", "equalized_odds", "roc"])
def test_whole_weights_count_as_repeated_rows(constraint):
    counts = np.where(X[:, 0] * (GROUP - 0.5) > 0, 3, np.arange(1000) % 2)
    rows = np.repeat(np.arange(1000), counts)
    model = FairClassifier(constraint, 0.06)
    fit_quietly(model, X, Y, sensitive_features=GROUP, sample_weight=counts)
    gap = hard_gap(constraint, model.decision_function(X[rows]), Y[rows], GROUP[rows])
    assert model.gap_ == pytest.approx(gap) and gap <= 0.06 + 1e-12
    repeated = model.report(X[rows], Y[rows], sensitive_features=GROUP[rows])
    np.testing.assert_allclose(model.report_["value"], repeated["value"])
    other = fit_quietly(clone(model), X[rows], Y[rows], sensitive_features=GROUP[rows])
    assert model.score(X, Y, counts) == pytest.approx(other.score(X[rows], Y[rows]), abs=0.02)


@pytest.mark.parametrize("classes", [2, 3])
def test_caps_hold_on_the_weighted_rows(classes):
    features, y = blobs(classes)
    weights = np.where(features[np.arange(len(y)), y] < 1, 4.5, 1.0)  # the hard rows
    model = NeymanPearsonClassifier(0, 0.2).fit(features, y, sample_weight=weights)
    errors = np.bincount(y, weights * (model.predict(features) != y)) / np.bincount(y, weights)
    np.testing.assert_allclose(model.errors_, errors)
    assert 0.18 < errors[1:].max() <= 0.2


def test_intervals_count_the_effective_rows():
    model = FairClassifier(bound=1).fit(X, Y, sensitive_features=GROUP)
    weights = np.where(np.arange(1000) < 50, 7.0, 1e-9)
    line = model.report(X, Y, sensitive_features=GROUP, sample_weight=weights).iloc[0]
    test = stats.binomtest(np.sum(model.predict(X[:50]) == Y[:50]), 50)
    assert [line.rows, line.lower, line.upper] == pytest.approx([1000, *test.proportion_ci()])


def test_the_positive_class_decides_whose_opportunity_is_equal():
    model = FairClassifier("equal_opportunity", 0.02, pos_label="approved")
    approved = model.fit(X, NAMES, sensitive_features=GROUP).predict(X) == "approved"
    rates = [approved[(Y == 0) & (g == GROUP)].mean() for g in (0, 1)]
    assert model.report_["value"][1:3].tolist() == pytest.approx(rates) and np.ptp(rates) <= 0.02
    assert model.classes_.tolist() == ["approved", "denied"]
    np.testing.assert_array_equal(model.predict_proba(X)[:, 0] > 0.5, approved)


def test_class_weights_price_errors_and_enter_no_rate():
    plain, costly = (
        FairClassifier(class_weight=weights).fit(X, NAMES, sensitive_features=GROUP)
        for weights in (None, {"denied": 5})
    )
    costs = np.where(Y, 5, 1)
    assert costly.score(X, NAMES, costs) > plain.score(X, NAMES, costs) + 0.03
    assert costly.gap_ == pytest.approx(hard_gap("parity", costly.decision_function(X), Y, GROUP))
    assert costly.gap_ <= 0.02


def test_bands_are_learned_in_fit_and_reused_in_reports():
    age = pd.Series(np.arange(1000) // 25 + 20, name="age")
    model = FairClassifier(bound=0.05, bands=2).fit(X, Y, sensitive_features=age)
    assert model.bands_ == {"age": [40]}
    assert hard_gap("parity", model.decision_function(X), Y, age >= 40) <= 0.05
    report = model.report(X[:600], Y[:600], sensitive_features=age[:600].to_numpy())
    assert report[["group", "rows"]][1:3].to_numpy().tolist() == [
        ["age < 40", 500],
        ["age >= 40", 100],
    ]
    model.set_params(bound=1, bands={"age": [30, 45.5]})
    model.fit(X, Y, sensitive_features=pd.DataFrame({"group": GROUP, "age": age}))
    assert model.report_["group"][2] == (0, "30 <= age < 45.5")


@pytest.mark.parametrize("seed", range(5))
def test_bands_are_never_empty_and_their_names_are_true(seed):
    rng = np.random.default_rng(seed)
    values = (rng.random(200) < rng.random()) * rng.lognormal(0, 3, 200).round(seed)
    edges = band_edges(values, 4, "v")
    codes, names = band_codes(values, edges), band_names(edges, "v")
    assert set(codes) == set(range(len(names))) and len(names) <= 4
    assert all(eval(names[code], {"v": value}) for code, value in zip(codes, values, strict=True))


def test_groups_may_be_a_sparse_column_or_ordered_categories():
    model = FairClassifier(bound=1).fit(X, Y, sensitive_features=sparse.csr_array(GROUP[:, None]))
    assert model.report_["group"][1:3].tolist() == [0, 1]
    model.fit(X, Y, sensitive_features=pd.Categorical.from_codes(GROUP, ["young", "old"]))
    assert model.report_["group"][1:3].tolist() == ["young", "old"]


@pytest.mark.parametrize("odd", ["y", "sensitive_features", "sample_weight"])
def test_an_index_that_differs_is_named(odd):
    index = np.random.default_rng(0).permutation(1000)
    columns = {"y": Y, "sensitive_features": GROUP, "sample_weight": np.ones(1000)}
    data = {name: pd.Series(values, index) for name, values in columns.items()}
    data["X"] = pd.DataFrame(X, index)
    fair = FairClassifier(bound=1).fit(**data)
    data[odd] = data[odd].sort_index()
    calls = [(fair.report, data), (fair.fit, data)]
    if odd != "sensitive_features":
        ungrouped = {name: data[name] for name in ("X", "y", "sample_weight")}
        capped = NeymanPearsonClassifier(max_error=0.5)
        calls += [(call, ungrouped) for call in (capped.fit, capped.report, capped.score)]
    for call, arguments in calls:
        with pytest.warns(ClassifierWarning) as caught:
            call(**arguments)
        assert f"index of {odd} differs from that of X" in str(caught[0].message)
        assert caught[0].filename == __file__


def test_messages_name_labels_and_count_what_they_cut():
    rare = np.where(np.arange(1000) % 10, 1, 2)
    with pytest.warns(ClassifierWarning, match="predicts 1 for all"):
        FairClassifier(bound=1, pos_label=1).fit(X, rare, sensitive_features=GROUP)
    with pytest.raises(ValueError, match="118, 119 and 5 more"):
        NeymanPearsonClassifier(priority=0).fit(X, 100 + np.arange(1000) % 25)


@pytest.mark.parametrize(
    ("settings", "data", "cause"),
    [
        ({"pos_label": 1}, {}, "pos_label names 1, but the classes are 'approved', 'denied'"),
        ({"class_weight": {"x": 2}}, {}, "class_weight names 'x'"),
        ({"class_weight": {"denied": -1}}, {}, "class_weight of 'denied' must be"),
        ({"class_weight": "even"}, {}, "class_weight must be"),
        ({}, {"sample_weight": -np.eye(1000)[7]}, "-1, at position 7"),
        ({}, {"sample_weight": NAMES}, "sample_weight must hold a number"),
        ({}, {"sample_weight": Y}, "one class in the rows of positive weight"),
        ({}, {"y": pd.Series(NAMES).where(GROUP == 1)}, "missing value"),
        ({}, {"y": pd.Series([1, "a"] * 500)}, "mixes int, str"),
        ({}, {"X": pd.DataFrame({"a": pd.array([None, *Y[1:]], "Int64")})}, "X contains NaN"),
        ({"bands": 1}, {}, "bands of 'value' must be"),
        ({"bands": [3, 2]}, {}, "rising edges"),
        ({"bands": {"age": 2}}, {}, "bands names the column 'age'"),
        ({"bands": 2}, {"sensitive_features": NAMES}, "bands need numbers"),
        ({"bands": 2}, {"sensitive_features": X}, "which column"),
    ],
)
def test_bad_input(settings, data, cause):
    with pytest.raises(ValueError, match=cause):
        FairClassifier(**settings).fit(**{"X": X, "y": NAMES, "sensitive_features": GROUP, **data})


def test_pickles_say_their_version_and_a_later_one_is_refused():
    state = NeymanPearsonClassifier(confidence=0.9).__getstate__()
    assert state["_econ3s_pickle_version"] == 2
    with pytest.raises(ValueError, match=r"version 3.*upgrade"):
        NeymanPearsonClassifier().__setstate__(state | {"_econ3s_pickle_version": 3})


def test_a_first_version_pickle_gains_what_was_added():
    model = FairClassifier(bound=1).fit(X, NAMES, sensitive_features=GROUP)
    added = "pos_label", "class_weight", "bands", "pos_label_", "bands_", "warnings_"
    old = FairClassifier.__new__(FairClassifier)
    old.__setstate__({name: value for name, value in vars(model).items() if name not in added})
    old = pickle.loads(pickle.dumps(old))
    assert vars(old).keys() == vars(model).keys() and old.get_params() == model.get_params()
    assert old.report(X, NAMES, sensitive_features=GROUP).equals(model.report_.drop(columns="data"))


def test_nothing_swaps_the_warning_filters(monkeypatch):
    frame, labels = pd.DataFrame(X, columns=list("abcd")), pd.Series(NAMES)
    groups = pd.DataFrame({"sex": np.array(["f", "m"])[GROUP], "age": np.arange(1000) % 50})
    inputs = [
        (X, Y, GROUP, None),
        (sparse.csr_array(X), list(NAMES), groups["sex"].astype("category"), None),
        (frame, labels, groups, 2),
        (frame.convert_dtypes(), labels.astype("category"), groups.convert_dtypes(), 2),
    ]

    def use(features, y, sensitive, bands):
        keywords = {"sensitive_features": sensitive, "sample_weight": 1.0 + GROUP}
        fair = FairClassifier(bound=0.1, bands=bands, validation_fraction=0.5)
        fit_quietly(fair, features, y, **keywords).report(features, y, **keywords)
        fit_quietly(NeymanPearsonClassifier(confidence=0.9), features, y).score(features, y)

    for case in inputs[:2]:  # Numba swaps them while it compiles, under a lock of its own
        use(*case)
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", None)
        for case in inputs:
            use(*case)
