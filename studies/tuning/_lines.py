"""The repeats of one method on one instance, and the search that completes their options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from econ3s.studies.sweeps import Run, Sweep
from econ3s.studies.tuning._search import Search, Tuning, tune


@dataclass(frozen=True)
class Line:
    runs: list[Run]
    search: Search | None = None

    def first_only(self) -> "Line":
        return replace(self, runs=self.runs[:1])


def settle(lines: Sequence[Line], sweep: Sweep) -> list[tuple[list[Run], Tuning | None]]:
    """Each line's runs with the chosen options, and the tuning that chose them."""
    searches: list[Search] = []
    for line in lines:
        if line.search is not None and line.search not in searches:
            searches.append(line.search)
    tunings = tune(searches, sweep)

    def settled(line: Line) -> tuple[list[Run], Tuning | None]:
        if line.search is None:
            return line.runs, None
        tuning = tunings[searches.index(line.search)]
        chosen = tuning.chosen.options
        return [replace(run, options=run.options | chosen) for run in line.runs], tuning

    return [settled(line) for line in lines]
