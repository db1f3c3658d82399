"""Time and memory of the estimators and the CSV reader as the rows grow, and of a large `fit`.

    python benchmarks/classifier_scaling.py           # 10,000, 100,000 and 1,000,000 rows
    python benchmarks/classifier_scaling.py --files   # econ3s fit on CSV files of 200 MB

The data is synthetic, and everything runs on one thread, after compilation. By rows, there are 20
dense features. Time is the median of three runs, or one run at the largest size. Memory is the peak
that tracemalloc sees in one more run, beyond the input itself. With --files, the figures are those
of the whole command in a process of its own: CPU time and peak resident memory (not on Windows).
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from econ3s import FairClassifier, NeymanPearsonClassifier
from econ3s._files._matrix import matrix_of
from econ3s._files._options import ReadOptions
from econ3s._files._preprocessing import Choices, build_features
from econ3s._files._reading import read_data

SIZES = (10_000, 100_000, 1_000_000)
FEATURES = 20
FILE_BYTES = 200e6
GOALS = {"fair": "--sensitive sex", "Neyman-Pearson": "--priority yes --max-error 0.05"}


def jobs(rows: int, folder: Path) -> dict[str, Callable[[], object]]:
    rng = np.random.default_rng(0)
    group = rng.integers(0, 2, rows)
    X = rng.normal(size=(rows, FEATURES))
    X[:, :3] += group[:, None]
    y = X @ np.linspace(1, 0, FEATURES) - 1.5 + rng.logistic(size=rows) > 0
    path = folder / "data.csv"
    table = pd.DataFrame(X[:, :6].round(3), columns=list("abcdef"))
    table.assign(town=rng.choice(["Oslo", "Turku", "Lund"], rows)).to_csv(path, index=False)

    def read() -> object:
        every_row = np.ones(rows, dtype=bool)
        data = read_data(path, ReadOptions())
        _, blocks = build_features(data, Choices({}), np.arange(rows), every_row)
        return matrix_of(blocks, every_row)

    fair = FairClassifier(bound=0.02, solver_options={"threads": 1})
    capped = NeymanPearsonClassifier(max_error=0.05, solver_options={"threads": 1})
    return {
        "FairClassifier": lambda: fair.fit(X, y, sensitive_features=group),
        "NeymanPearsonClassifier": lambda: capped.fit(X, y),
        "read and encode 7 CSV columns": read,
    }


def measure(job: Callable[[], object], runs: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    seconds = []
    for _ in range(runs):
        began = time.process_time()
        job()
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return float(np.median(seconds)), peak / 1e6


def people(rng: np.random.Generator, rows: int, numbers: int, categories: int) -> pd.DataFrame:
    """Columns of numbers with four decimals, columns of eight words, a group and a class."""
    men = rng.random(rows) < 0.5
    X = rng.normal(size=(rows, numbers))
    X[:, :3] += men[:, None]
    good = X @ np.linspace(1, 0, numbers) - 1.5 + rng.logistic(size=rows) > 0
    words = [f"category {letter}" for letter in "abcdefgh"]
    table = pd.DataFrame(X.round(4)).add_prefix("x")
    table = table.assign(**{f"c{k}": rng.choice(words, rows) for k in range(categories)})
    return table.assign(sex=np.where(men, "M", "F"), y=np.where(good, "yes", "no"))


def write_file(path: Path, size: float, numbers: int, categories: int) -> int:
    """Write a CSV file of at least `size` bytes, and count its rows."""
    rng, rows = np.random.default_rng(0), 0
    with open(path, "w", newline="") as stream:
        while stream.tell() < size:
            people(rng, 10_000, numbers, categories).to_csv(stream, index=False, header=not rows)
            rows += 10_000
    return rows


def measure_fit(path: Path, goal: str) -> tuple[float, float]:
    """CPU seconds and peak megabytes of one ``econ3s fit``."""
    command = [sys.executable, "-m", "econ3s", "fit", path.name, "--target", "y", "--out", "m.json"]
    threads = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "NUMBA")}
    with subprocess.Popen(
        command + goal.split(), cwd=path.parent, env=os.environ | threads, stdout=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise click.ClickException(f"econ3s fit failed on {path}")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def large_files() -> None:
    print("| columns | rows | classifier | CPU seconds | peak MB |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder) / "small.csv", Path(folder) / "large.csv"
        for numbers, categories in (20, 0), (6, 8):
            write_file(small, 1, numbers, categories)
            rows = write_file(large, FILE_BYTES, numbers, categories)
            for name, goal in GOALS.items():
                measure_fit(small, goal)  # compiles
                seconds, memory = measure_fit(large, goal)
                columns = f"{numbers} numeric, {categories} categorical"
                print(f"| {columns} | {rows:,} | {name} | {seconds:.0f} | {memory:,.0f} |")


def growth_with_rows() -> None:
    print("| work | rows | CPU seconds | growth | MB | growth |\n" + "| --- " * 6 + "|")
    results: dict[str, list[tuple[float, float]]] = {}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for job in jobs(SIZES[0], Path(folder)).values():
            job()  # compiles
        for rows in SIZES:
            for name, job in jobs(rows, Path(folder)).items():
                results.setdefault(name, []).append(measure(job, 1 if rows == SIZES[-1] else 3))
    for name, figures in results.items():
        for index, (rows, (seconds, memory)) in enumerate(zip(SIZES, figures, strict=True)):
            growth = np.divide(figures[index], figures[index - 1])
            slower, larger = (f"{ratio:.1f}×" if index else "" for ratio in growth)
            print(f"| {name} | {rows:,} | {seconds:.2f} | {slower} | {memory:.0f} | {larger} |")


@click.command(help=__doc__.splitlines()[0])
@click.option("--files", is_flag=True, help="Measure econ3s fit on CSV files of 200 MB.")
def main(files: bool) -> None:
    if files:
        large_files()
    else:
        growth_with_rows()


if __name__ == "__main__":
    main()
