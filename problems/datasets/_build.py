"""Rebuild the shipped archives from the raw UCI and ProPublica files.

    python -m econ3s.problems.datasets._build RAW_FOLDER OUT_FOLDER

RAW_FOLDER holds adult.data, adult.test, adult.names and compas-scores-two-years.csv.
"""

import re
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from econ3s.kernels.host import atomic_write
from econ3s.problems._instances import unfinished_subgradient_run
from econ3s.problems.base._hinge_minimiser import data_key, solve_least_norm
from econ3s.problems.datasets._tabular import FORMAT_VERSION, load_a9a, load_compas

# The first value of each upper bin. With these the result equals LIBSVM's a9a.
ADULT_CUTS = {
    "age": (26, 33, 41, 50),
    "fnlwgt": (106648, 158662, 196338, 259873),
    "education-num": (9, 10, 11, 13),
    "capital-gain": (1,),
    "capital-loss": (1,),
    "hours-per-week": (35, 40, 41, 48),
}
COMPAS_COUNTS = ("age", "priors_count", "juv_fel_count", "juv_misd_count", "juv_other_count")


def encode_adult(raw: Path) -> dict[str, NDArray[Any]]:
    """For each attribute and row, the one column of a9a that is 1, or -1 if the value is "?"."""
    attributes = re.findall(r"^([\w-]+): (.*)\.$", (raw / "adult.names").read_text(), re.MULTILINE)
    names = [name for name, _ in attributes] + ["income"]
    table = pd.concat(
        pd.read_csv(raw / file, names=names, skipinitialspace=True, comment="|")
        for file in ("adult.data", "adult.test")
    )
    columns, first_column = [], 0
    for name, listed in attributes:
        if name in ADULT_CUTS:
            width = len(ADULT_CUTS[name]) + 1
            codes = np.digitize(table[name], ADULT_CUTS[name])
        else:
            width = len(categories := listed.split(", "))
            codes = pd.Index(categories).get_indexer(table[name])
        columns.append(np.where(codes < 0, -1, first_column + codes))
        first_column += width
    labels = np.where(table["income"].str.startswith(">50K"), 1, -1)
    return {"columns": np.array(columns, np.int8), "labels": labels.astype(np.int8)}


def encode_compas(raw: Path) -> dict[str, NDArray[Any]]:
    """ProPublica's usual rows and our 16 features, before standardising. No names, no dates."""
    table = pd.read_csv(raw / "compas-scores-two-years.csv")
    table = table[
        table["days_b_screening_arrest"].between(-30, 30)
        & (table["is_recid"] != -1)
        & (table["c_charge_degree"] != "O")
        & table["score_text"].notna()
    ]
    features = np.column_stack(
        [
            table[list(COMPAS_COUNTS)],
            pd.get_dummies(table["age_cat"]),
            pd.get_dummies(table["race"]),
            table["sex"] == "Female",
            table["c_charge_degree"] == "F",
        ]
    )
    labels = 2 * table["two_year_recid"].to_numpy() - 1
    return {"features": features.T.astype(np.uint8, order="C"), "labels": labels.astype(np.int8)}


def start_points() -> dict[str, NDArray[Any]]:
    """The ROC instances' start points, from the installed data. Minimisers go by their data."""
    a9a, compas = load_a9a(), load_compas()
    points = {data_key(data.A, data.b): solve_least_norm(data.A, data.b) for data in (a9a, compas)}
    return {**points, "roc-a9a": unfinished_subgradient_run(a9a.A, a9a.b)}


def _save(path: Path, arrays: dict[str, Any]) -> None:
    with atomic_write(path) as stream:
        np.savez_compressed(stream, version=FORMAT_VERSION, **arrays)
    click.echo(f"{path}: {path.stat().st_size:,} bytes")


@click.command(help="Rebuild the shipped archives from the raw files in RAW, into OUT.")
@click.argument("raw", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("out", type=click.Path(file_okay=False, path_type=Path))
def main(raw: Path, out: Path) -> None:
    _save(out / "a9a.npz", encode_adult(raw))
    _save(out / "compas.npz", encode_compas(raw))
    _save(out / "starts.npz", start_points())


if __name__ == "__main__":
    main()
