"""``econ3s fit`` and ``econ3s predict``, from files to files."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.datasets import dump_svmlight_file

from econ3s._cli import main

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "model-v1.json"
FAIR = "--target repaid --sensitive sex --out model.json"


@pytest.fixture
def loans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), 800
    men, skill = rng.random(n) < 0.5, rng.normal(size=n)
    frame = pd.DataFrame(
        {
            "id": np.arange(n),
            "sex": np.where(men, "M", "F"),
            "score": (650 + 50 * skill).round(),
            "income": (3e4 + 4e3 * rng.normal(size=n) + 6e3 * men).round(2),
            "town": rng.choice(["Malmö", "Oslo", "Turku"], n),
        }
    )
    frame["repaid"] = np.where(3 * skill + 2 * men - 1 + rng.logistic(size=n) > 0, "yes", "no")
    frame.loc[::50, "income"] = np.nan
    frame.to_csv("loans.csv", index=False)
    return frame


def run(line, exit_code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def predictions(line):
    return pd.read_csv(io.StringIO(run(f"predict {line}").stdout))


def test_the_saved_model_keeps_the_bound_and_the_printed_accuracy(loans):
    result = run(f"fit loans.csv {FAIR} --bound 0.01")
    predicted = predictions("model.json loans.csv")["prediction"]
    assert np.ptp((predicted == "yes").groupby(loans["sex"]).mean().to_numpy()) <= 0.01
    accuracy = np.mean(predicted == loans["repaid"])
    assert accuracy > 0.78 and f"{accuracy:.4f}" in result.stdout
    assert "unconstrained" in result.stdout and "identifiers or free text: id" in result.stderr

    loans[["town", "income", "score"]].to_csv("reordered.tsv.gz", sep="\t", index=False)
    loans.drop(columns="repaid").to_csv("bare.csv", header=False, index=False)
    for name in "reordered.tsv.gz", "bare.csv":
        assert predictions(f"model.json {name}")["prediction"].equals(predicted)


def test_a_spreadsheet_export_gives_the_same_model(loans):
    text = loans.iloc[:, ::-1].to_csv(sep=";", decimal=",", na_rep="?", index=False)
    Path("export.csv").write_text("Loans 2024\n\n" + text, encoding="utf-16", newline="\r\n")
    models = []
    for name in "loans.csv", "export.csv":
        run(f"fit {name} {FAIR}")
        models.append(
            json.loads(Path("model.json").read_text()) | {"columns": None, "reading": None}
        )
        marks = {feature.pop("decimal", None) for feature in models[-1]["features"]}
        assert marks == {None, "." if name == "loans.csv" else ","}
    assert models[0] == models[1]


def test_the_positive_class_can_be_chosen(loans):
    run(f"fit loans.csv {FAIR} --constraint equal_opportunity --positive NO --bound 0.01")
    found = (predictions("model.json loans.csv")["prediction"] == "no")[loans["repaid"] == "no"]
    assert np.ptp(found.groupby(loans["sex"]).mean().to_numpy()) <= 0.01
    assert found.mean() > 0.7


def test_caps_by_class_hold_and_labels_stay_text(loans):
    loans["kind"] = pd.cut(loans["score"] + loans["id"] % 40, 3, labels=["=1+1", "10", "2"])
    loans.to_csv("loans.csv", index=False)
    run("fit loans.csv --target kind --priority 10 --max-error =1+1=0.02 --max-error 0.2 --out m")
    run("predict m loans.csv --scores --lines --out out.csv")
    table = pd.read_csv("out.csv")
    assert list(table) == ["line", "prediction", "score 10", "score 2", "score =1+1"]
    assert table["line"].tolist() == list(range(2, 802))
    assert np.mean(table["prediction"][loans["kind"] == "=1+1"] != "'=1+1") <= 0.02
    assert np.mean(table["prediction"][loans["kind"] == "2"] != "2") <= 0.2


def test_weights_enter_the_rates_and_are_no_feature(loans):
    loans["w"] = np.where((loans["sex"] == "F") & (loans["score"] > 650), 4000, 1000)
    loans.to_csv("loans.csv", index=False)
    result = run(f"fit loans.csv {FAIR} --weight w --bound 0.01")
    loans["selected"] = loans["w"] * (predictions("model.json loans.csv")["prediction"] == "yes")
    sums = loans.groupby("sex")[["selected", "w"]].sum()
    rates = (sums["selected"] / sums["w"]).to_numpy()
    assert np.ptp(rates) <= 0.01 and f"{rates[0]:.4f}" in result.stdout
    assert "Numeric features: income, score\n" in result.stdout

    loans.loc[3, "w"] = -1
    loans.to_csv("loans.csv", index=False)
    assert "line 5 has '-1'" in run(f"fit loans.csv {FAIR} --weight w", 1).stderr


def test_a_class_weight_moves_predictions_to_its_class(loans):
    shares = []
    for option in "no=5", "balanced", "YES=5":
        run(f"fit loans.csv {FAIR} --bound 1 --class-weight {option}")
        shares.append(np.mean(predictions("model.json loans.csv")["prediction"] == "yes"))
    assert shares[0] + 0.1 < shares[1] < shares[2] - 0.1


def test_bands_cut_a_column_of_numbers_into_groups(loans):
    result = run(f"fit loans.csv {FAIR} --sensitive income --bands income=33000, --bound 0.05")
    selected = predictions("model.json loans.csv")["prediction"] == "yes"
    groups = [loans["sex"], loans["income"].dropna() >= 33_000]
    assert np.ptp(selected.groupby(groups).mean().to_numpy()) <= 0.05
    assert re.search(r"F & income >= 33,?000", result.stdout)


def test_confidence_leaves_room_under_the_cap(loans):
    errors = []
    for option in "", "--confidence 0.99":
        result = run(f"fit loans.csv --target repaid --priority yes {option} --out m")
        predicted = predictions("m loans.csv")["prediction"]
        errors.append(np.mean(predicted[loans["repaid"] == "no"] != "no"))
    assert errors[1] < errors[0] - 0.02 and "With probability 0.99" in result.stdout


def test_messages_name_labels_and_every_feature(loans):
    rng = np.random.default_rng(0)
    noise = {f"a_long_name_of_a_measure_{k}": rng.integers(2, size=800) for k in range(25)}
    loans[["sex"]].assign(repaid=1 + (loans["id"] < 40), **noise).to_csv("loans.csv", index=False)
    result = run(f"fit loans.csv {FAIR} --bound 1 --features sex,{','.join(noise)}")
    assert "predicts '1' for" in result.stderr and "--use-sensitive" in result.stderr
    assert all(name in result.stdout for name in noise)


def test_ids_are_copied_as_they_are_written(loans):
    Path("model.json").write_bytes(VERSION_1.read_bytes())
    rows = ["007,Oslo,1,a", "123456789012345671,,,NA", '"x, y",Oslo,9,=A1']
    Path("new.csv").write_text("\n".join(["key,town,income,prediction", *rows]))
    result = run("predict model.json new.csv --id KEY,prediction")
    assert result.stdout.splitlines() == [
        "key,prediction (input),prediction",
        "007,a,no",
        "123456789012345671,NA,no",
        '"x, y",\'=A1,yes',
    ]
    assert "leading '" in result.stderr


def test_the_first_example_of_the_manual_runs_as_written(tmp_path, monkeypatch):
    root = Path(__file__).parents[2]
    monkeypatch.chdir(tmp_path)
    for page in root / "docs" / "data-files.md", root / "README.md":
        for line in re.findall(r"^econ3s (.*example:compas.*?)(?:#.*)?$", page.read_text(), re.M):
            run(line)
    table = pd.read_csv("predictions.csv")
    assert len(table) == 6172 and table["sex"].value_counts()["Female"] == 1175
    assert np.ptp(table.groupby("sex")["prediction"].mean().to_numpy()) <= 0.02


def test_libsvm_files_train_and_predict(loans):
    men = (loans["sex"] == "M").to_numpy()
    X = np.column_stack([loans["score"], loans["income"].fillna(0), men])
    dump_svmlight_file(X, np.where(loans["repaid"] == "yes", 1, -1), "data", zero_based=False)
    run("fit data --sensitive 3 --use-sensitive --out model.json")
    selected = predictions("model.json data")["prediction"] == 1
    assert abs(selected[men].mean() - selected[~men].mean()) <= 0.02
    assert np.mean(selected == (loans["repaid"] == "yes")) > 0.78
    assert "trained on a LIBSVM file" in run("predict model.json loans.csv", 1).stderr


@pytest.mark.parametrize("goal", ["--sensitive sex", "--priority yes"])
def test_held_out_rows_and_the_plot(loans, goal):
    result = run(f"fit loans.csv --target repaid {goal} --holdout 0.25 --plot p.svg --out m")
    assert "Held out rows" in result.stdout
    assert "held out rows" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--target repaid --out m", "either --sensitive"),
        ("--sensitive sex --out m", "--target"),
        ("--target repayd --sensitive sex --out m", "nearest are: repaid"),
        ("--target town --sensitive sex --out m", "3 distinct values"),
        ("--target sex --sensitive sex --out m", "both the target and the groups"),
        ("--target repaid --sensitive id --out m", "800 groups"),
        ("--target repaid --priority maybe --out m", "no class 'maybe'"),
        ("--target repaid --priority yes --bound 0.1 --out m", "--bound goes with --sensitive"),
        ("--target repaid --priority yes --max-error low --out m", "CAP or CLASS=CAP"),
        ("--target repaid --sensitive sex --out loans.csv", "named twice"),
        ("--target repaid --sensitive sex --confidence 0.9 --out m", "goes with --priority"),
        ("--target repaid --priority yes --max-error 0.001 --confidence 0.9 --out m", "'no'"),
        ("--target repaid --sensitive sex --weight town --out m", "--weight needs numbers"),
        ("--target repaid --sensitive sex --class-weight 2 --out m", "balanced or CLASS=WEIGHT"),
        ("--target repaid --sensitive sex --bands score=4 --out m", "not in --sensitive"),
        ("--target repaid --sensitive sex --bands 4 --out m", "--bands needs numbers"),
        ("--target repaid --sensitive score --out m", "--bands score=4"),
        ("--target repaid --sensitive sex --skip-lines 9-7 --out m", "lines such as 7-9"),
        ("--target repaid --sensitive sex --missing incom=0 --out m", "nearest are: income"),
    ],
)
def test_bad_options_name_the_cause(loans, options, cause):
    result = CliRunner().invoke(main, f"fit loans.csv {options}".split(), catch_exceptions=False)
    assert result.exit_code != 0 and cause in result.stderr
    assert not Path("m").exists()


def test_a_version_1_model_opens(loans):
    Path("model.json").write_bytes(VERSION_1.read_bytes())
    Path("new.csv").write_text("town,income\nOslo,10\nTurku,?\nBergen,2\n")
    table = predictions("model.json new.csv --scores")
    assert table["score"].tolist() == [0.5 * 10 + 1 - 4, 0.5 * 6 - 3 + 2 - 4, 0.5 * 2 - 4]
    assert table["prediction"].tolist() == ["yes", "no", "no"]


@pytest.mark.parametrize(
    ("cells", "scores"),
    [(["123456789012345671", "?"], [1.0, 0.0]), (["123456789012345671", "7"], [0.0, 2.0])],
)
def test_a_version_1_model_still_rounds_long_codes_beside_a_missing_one(loans, cells, scores):
    feature = {"kind": "categorical", "name": "c", "categories": ["1.2345678901234566e+17", "7"]}
    change = {"columns": ["c"], "features": [feature], "coef": [[1, 2]], "intercept": [0]}
    Path("model.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    Path("new.csv").write_text("\n".join(["c", *cells]))
    assert predictions("model.json new.csv --scores")["score"].tolist() == scores


def test_a_version_2_model_opens(loans):
    Path("model.json").write_bytes(VERSION_1.with_name("model-v2.json").read_bytes())
    Path("new.csv").write_text("town\tincome\n\tEUR\nNA\t1.000\nMalmö\t-\n", encoding="cp1252")
    assert predictions("model.json new.csv --scores")["score"].tolist() == [498, -3]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "upgrade"),
        ({"format": "other"}, "not a model"),
        ({"coef": [[1.0]]}, "do not match"),
        ({"intercept": [float("nan")]}, "wrong kind"),
        ({"classes": None}, "wrong kind"),
        ({"features": [{"kind": "other"}]}, "'other' is missing or unknown"),
    ],
)
def test_damaged_models_are_refused(loans, change, cause):
    Path("model.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    assert cause in run("predict model.json loans.csv", 1).stderr
