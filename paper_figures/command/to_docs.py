"""Copy a reproduction's tables, and small PNGs of its figures, into the manual.

python -m econ3s.paper_figures.command.to_docs econ3s-results/full docs/results
"""

from pathlib import Path

import click
from PIL import Image

from econ3s.kernels.host import atomic_write
from econ3s.paper_figures.command._command import SCRIPTS

TABLES = ("table.md", "protocols.md", "claims.md", "tuning.md")
PICTURES = tuple(f"{name}.png" for name in SCRIPTS if name != "table")


@click.command(help=__doc__)
@click.argument("results", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("docs", type=click.Path(file_okay=False, path_type=Path))
def to_docs(results: Path, docs: Path) -> None:
    if missing := [name for name in (*TABLES, *PICTURES) if not (results / name).is_file()]:
        raise click.ClickException(f"{results} lacks {', '.join(missing)}: run econ3s reproduce")
    for name in TABLES:
        with atomic_write(docs / name) as stream:
            stream.write((results / name).read_bytes())
    for name in PICTURES:
        with Image.open(results / name) as picture, atomic_write(docs / name) as stream:
            small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
            small.save(stream, "png", optimize=True)


if __name__ == "__main__":
    to_docs()
