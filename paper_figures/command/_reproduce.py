"""Gathers the runs of the chosen scripts, and writes their outputs.

A script has ``plan(budget)`` for its runs, or ``measure(size)`` if it makes its own. It has
``draw(data)`` for a figure, ``for_reading`` and ``for_programs`` for tables, or all three.
"""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from econ3s.kernels.host import atomic_write
from econ3s.paper_figures.protocol import FULL, Budget, PaperTrace
from econ3s.studies.plots import journal_style, save_png_and_pdf
from econ3s.studies.sweeps import Job, Study, Sweep
from econ3s.studies.tuning import Line, Tuning, settle

# Long jobs start first, so that no core idles at the end.
_LONGEST_FIRST = ("table", "neyman_pearson", "protocols")


@dataclass(frozen=True)
class Findings:
    budget: Budget
    data: dict[str, Any]  # by script: its traces by line, or its study's data
    tunings: dict[tuple[Any, ...], Tuning]  # by the first line that each serves


def script(name: str) -> ModuleType:
    return importlib.import_module(f"econ3s.paper_figures.{name}")


def gather(names: Sequence[str], budget: Budget, sweep: Sweep) -> Findings:
    """Tune, then run. All scripts' jobs go in one sweep, so that they share runs and cores."""
    studies: dict[str, Study] = {}
    lines: dict[tuple[str, Any], Line] = {}
    in_full: dict[tuple[str, Any], bool] = {}
    for name in sorted(names, key=lambda name: (*_LONGEST_FIRST, name).index(name)):
        module = script(name)
        if not hasattr(module, "plan"):
            studies[name] = Study(module.__name__, budget.name)
            continue
        full_plan = module.plan(FULL)
        for key, line in module.plan(budget).items():
            lines[name, key] = line
            in_full[name, key] = line == full_plan.get(key)
    for line in lines.values():
        line.runs[0].fingerprint()  # missing data shows before any work is done

    settled = dict(zip(lines, settle(list(lines.values()), sweep), strict=True))
    jobs: list[Job] = [*studies.values(), *(run for runs, _ in settled.values() for run in runs)]
    outcomes = iter(sweep.gather(jobs))

    data: dict[str, Any] = {name: {} for name in names}
    data |= {name: next(outcomes) for name in studies}
    tunings: dict[tuple[Any, ...], Tuning] = {}
    for (name, key), (runs, tuning) in settled.items():
        data[name][key] = [PaperTrace(next(outcomes), in_full[name, key]) for _ in runs]
        if tuning is not None and tuning not in tunings.values():
            tunings[key] = tuning
    return Findings(budget, data, tunings)


def write_text(path: Path, text: str) -> Path:
    with atomic_write(path) as stream:
        stream.write(text.encode())
    return path


@journal_style()
def write_outputs(name: str, findings: Findings, folder: Path) -> list[Path]:
    """A script's figure as PNG and PDF, and its tables as Markdown, LaTeX and CSV."""
    module, data, budget = script(name), findings.data[name], findings.budget
    written = []
    if hasattr(module, "draw"):
        figure = module.draw(data)
        if budget.is_reduced:
            figure.supxlabel(budget.mark, size=6.5, color="#555555")
        written += save_png_and_pdf(figure, folder / name)
    if hasattr(module, "for_reading"):
        tables = module.for_reading(data, budget)
        texts = {
            "md": "\n".join(table.markdown() for table in tables),
            "tex": "\n".join(table.latex() for table in tables),
            "csv": module.for_programs(data, budget).csv(),
        }
        written += [write_text(folder / f"{name}.{kind}", text) for kind, text in texts.items()]
    return written
