"""Gathers the runs of the chosen scripts, and writes their outputs."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from econ3s.kernels.host import atomic_write
from econ3s.paper_figures.protocol._budgets import Budget
from econ3s.paper_figures.protocol._tuning import Tuning, tune
from econ3s.studies.plots import journal_style, save_png_and_pdf
from econ3s.studies.sweeps import Job, Study, Sweep, Trace

# Long jobs start first, so that no core idles at the end.
_LONGEST_FIRST = ("complexity", "neyman_pearson", "table")


@dataclass(frozen=True)
class Findings:
    budget: Budget
    data: dict[str, Any]  # by script: its `Traces`, or its study's data
    tunings: list[Tuning]


def script(name: str) -> ModuleType:
    """A script has ``plan(budget)`` for its runs, or ``measure(size)`` if it makes its own."""
    return importlib.import_module(f"econ3s.paper_figures.{name}")


def gather(names: Sequence[str], budget: Budget, sweep: Sweep) -> Findings:
    """Tune, then run. All scripts' jobs go in one sweep, so that they share runs and cores."""
    places: list[tuple[str, Any]] = []
    jobs: list[Job] = []
    for name in sorted(names, key=lambda name: (*_LONGEST_FIRST, name).index(name)):
        module = script(name)
        study = {None: [Study(module.__name__, budget.name)]}
        for key, runs in (module.plan(budget) if hasattr(module, "plan") else study).items():
            places += [(name, key)] * len(runs)
            jobs += runs
    for job in jobs:
        job.fingerprint()  # missing data shows before any work is done
    jobs, tunings = tune(jobs, budget, sweep)
    data: dict[str, Any] = {name: {} for name in names}
    for (name, key), outcome in zip(places, sweep.gather(jobs), strict=True):
        if key is None:
            data[name] = outcome
        else:
            data[name].setdefault(key, []).append(Trace(outcome))
    return Findings(budget, data, tunings)


def write_text(path: Path, text: str) -> Path:
    with atomic_write(path) as stream:
        stream.write(text.encode())
    return path


@journal_style()
def write_outputs(name: str, findings: Findings, folder: Path) -> list[Path]:
    """A script's figure as PNG and PDF, or its table as Markdown, LaTeX and CSV."""
    module, data, budget = script(name), findings.data[name], findings.budget
    if name == "table":
        table = module.for_reading(data, budget)
        texts = {
            "md": table.markdown(),
            "tex": table.latex(),
            "csv": module.for_programs(data, budget).csv(),
        }
        return [write_text(folder / f"table.{suffix}", text) for suffix, text in texts.items()]
    figure = module.draw(data)
    if budget.is_reduced:
        figure.supxlabel(budget.mark, size=6.5, color="#555555")
    return save_png_and_pdf(figure, folder / name)
