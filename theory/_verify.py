"""Run the checks of the paper's theory, and report each."""

import difflib
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from econ3s.theory.checks import Comparison
from econ3s.theory.checks._catalogue import CHECKS


@dataclass(frozen=True)
class CheckReport:
    """What one check found.

    Attributes
    ----------
    name, source, statement
        The check, the paper's label for what it tests, and that result in a sentence.
    comparisons
        Its inequalities, each with both sides and a verdict.
    seconds
        The time it took, compilation included.
    """

    name: str
    source: str
    statement: str
    comparisons: tuple[Comparison, ...]
    seconds: float

    @property
    def as_expected(self) -> bool:
        """Whether every verdict is the expected one."""
        return bool(self.comparisons) and all(row.as_expected for row in self.comparisons)

    @property
    def slacks(self) -> list[float]:
        """The slack of each bound that holds, from the tightest."""
        held = (row.slack for row in self.comparisons if row.verdict == "holds")
        return sorted(slack for slack in held if slack is not None)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        rows = [row.to_dict() for row in self.comparisons]
        summary = {"as_expected": self.as_expected, "slack": min(self.slacks, default=None)}
        return {**vars(self), "comparisons": rows, **summary}


def verify(*names: str, seed: int = 0) -> list[CheckReport]:
    """Check the paper's assumptions, lemmas, theorems and misprints numerically.

    Parameters
    ----------
    *names
        The checks to run, as ``econ3s verify --list`` names them. By default, all.
    seed
        Seeds every sampled point and Monte Carlo draw.

    Returns
    -------
    list of CheckReport

    Examples
    --------
    >>> from econ3s.theory import verify
    >>> verify("cubic-example")[0].as_expected
    True
    """
    return list(run_checks(select(names), seed))


def select(names: Iterable[str]) -> list[str]:
    """The checks meant by their own names or by the paper's labels, each once."""
    chosen: list[str] = []
    for name in names:
        wanted = str(name).lower().replace("_", "-")
        found = [key for key, check in CHECKS.items() if wanted in (key, check.source.lower())]
        if not found:
            close = difflib.get_close_matches(wanted, CHECKS, n=1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            raise ValueError(f"unknown check {name!r}{hint}; `econ3s verify --list` names them")
        chosen += found
    return list(dict.fromkeys(chosen or CHECKS))


def run_checks(names: Iterable[str], seed: int) -> Iterator[CheckReport]:
    """Yield each report as soon as its check ends."""
    if not isinstance(seed, int) or seed < 0:
        raise ValueError(f"seed must be a non-negative integer, got {seed!r}")
    for name in names:
        check, start = CHECKS[name], time.perf_counter()
        rows = check.run(seed=seed)
        yield CheckReport(name, check.source, check.statement, rows, time.perf_counter() - start)
