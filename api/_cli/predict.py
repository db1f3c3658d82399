"""``econ3s predict``: apply a model file to a data file."""

from pathlib import Path
from typing import Any

import click

from econ3s._cli._file_options import (
    INPUT,
    OUTPUT,
    file_options,
    refuse_overwriting,
    showing,
)


@click.command("predict")
@click.argument("model_file", metavar="MODEL", type=INPUT)
@click.argument("file", type=INPUT)
@click.option("--out", type=OUTPUT, help="CSV file to write.  [default: standard output]")
@click.option("--scores", is_flag=True, help="Add the scores behind each prediction.")
@click.option("--lines", is_flag=True, help="Add each row's line number in FILE.")
@file_options
def command(
    model_file: Path, file: Path, out: Path | None, scores: bool, lines: bool, **reading: Any
) -> None:
    """Predict the class of every row of FILE with a MODEL from `econ3s fit`.

    Writes CSV, with one row for each row of FILE and in the same order.
    """
    import numpy as np
    import pandas as pd

    from econ3s._files._model import Model
    from econ3s._files._reading import read_data
    from econ3s.kernels.host import atomic_write
    from econ3s.studies.text import csv_text

    refuse_overwriting(model_file, file, out)
    model = Model.load(model_file)
    data = read_data(file, known_names=model.columns, **reading)
    with showing(data.notes):
        by_class = model.scores(data)
    table = pd.DataFrame({"line": data.lines} if lines else {})
    table["prediction"] = np.array([csv_text(name) for name in model.classes])[by_class.argmax(1)]
    if scores and len(model.classes) == 2:
        table["score"] = by_class[:, 1]
    elif scores:
        table[[f"score {name}" for name in model.classes]] = by_class
    text = table.to_csv(index=False, lineterminator="\n")
    if out is None:
        click.echo(text.encode(), nl=False)
        return
    with atomic_write(out) as stream:
        # Without the mark, Excel reads UTF-8 in the local code page.
        stream.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))
    click.echo(f"Wrote {len(table):,} predictions to {out}.", err=True)
