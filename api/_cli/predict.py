"""``econ3s predict``: apply a model file to a data file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from econ3s._cli._file_options import (
    DATA,
    INPUT,
    OUTPUT,
    columns_option,
    file_options,
    named_columns,
    refuse_overwriting,
    showing,
    take_read_options,
)


@click.command("predict")
@click.argument("model_file", metavar="MODEL", type=INPUT)
@click.argument("file", type=DATA)
@click.option("--out", type=OUTPUT, help="CSV file to write.  [default: standard output]")
@columns_option("--id", "copied", help="Copy these columns of FILE into the predictions.")
@click.option("--scores", is_flag=True, help="Add the scores behind each prediction.")
@click.option("--lines", is_flag=True, help="Add each row's line number in FILE.")
@file_options
def command(
    model_file: Path,
    file: Path,
    out: Path | None,
    copied: Sequence[str],
    scores: bool,
    lines: bool,
    **given: Any,
) -> None:
    """Predict the class of every row of FILE with a MODEL from `econ3s fit`.

    Writes CSV, with one row for each row of FILE and in the same order. FILE is read as the
    training file was, unless an option says otherwise.
    """
    import numpy as np
    import pandas as pd

    from econ3s._files._model import Model
    from econ3s.kernels.host import atomic_write
    from econ3s.studies.text import csv_text

    refuse_overwriting(model_file, file, out)
    model = Model.load(model_file)
    data = model.read(file, take_read_options(given, copied))

    def as_text(name: str, texts: Sequence[str], codes: np.ndarray) -> pd.Series:
        safe = np.array([csv_text(text) for text in texts], dtype=object)
        if changed := next((text for text in texts if csv_text(text) != text), None):
            data.notes.append(
                f"Column {name!r} of the output has a leading ' wherever a spreadsheet would run "
                f"the cell as a formula, as it would {changed!r}."
            )
        return pd.Series(safe[codes], name=name, dtype=object)

    with showing(data.notes):
        columns = [pd.Series(data.lines, name="line")] if lines else []
        for column in map(data.column, named_columns(data, copied)):
            columns.append(as_text(column.name, column.texts.tolist(), column.codes))
        by_class = model.scores(data)
        columns.append(as_text("prediction", model.classes, by_class.argmax(axis=1)))
    if scores and len(model.classes) == 2:
        columns.append(pd.Series(by_class[:, 1], name="score"))
    elif scores:
        for name, values in zip(model.classes, by_class.T, strict=True):
            columns.append(pd.Series(values, name=f"score {name}"))

    table = pd.concat(columns, axis=1)
    # A copied column gives way to one of ours that has its name.
    copies = table.columns.duplicated(keep="last")
    names = [csv_text(name) + " (input)" * int(c) for name, c in zip(table, copies, strict=True)]
    text = table.to_csv(index=False, header=names, lineterminator="\n")
    if out is None:
        click.echo(text.encode(), nl=False)
        return
    with atomic_write(out) as stream:
        # Without the mark, Excel reads UTF-8 in the local code page.
        stream.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))
    click.echo(f"Wrote {len(table):,} predictions to {out}.", err=True)
