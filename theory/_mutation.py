"""Run the checks on the algorithm against wrong algorithms, and report which catches which."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from econ3s.theory._verify import CheckReport, run_checks, select
from econ3s.theory.checks import Comparison
from econ3s.theory.checks._catalogue import CHECKS
from econ3s.theory.checks._mutants import MUTANTS


@dataclass(frozen=True)
class MutantReport:
    """How one wrong algorithm fared.

    Attributes
    ----------
    name, description
        The mutant, and its fault in a sentence.
    remark
        What else is known of it, or an empty string.
    comparisons
        For each check, what it measured on the mutant.
    caught_by
        For each check that caught it, the claims that hold for 3S-Econ and fail for the mutant.
        An inconclusive verdict catches nothing, nor does a check that 3S-Econ does not pass.
    """

    name: str
    description: str
    remark: str
    comparisons: dict[str, tuple[Comparison, ...]]
    caught_by: dict[str, tuple[Comparison, ...]]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        comparisons = {
            check: [row.to_dict() for row in rows] for check, rows in self.comparisons.items()
        }
        return {**vars(self), "comparisons": comparisons, "caught_by": list(self.caught_by)}


@dataclass(frozen=True)
class MutationReport:
    """Which check catches which wrong algorithm.

    Attributes
    ----------
    checks
        What each check found for 3S-Econ itself.
    mutants
        How each wrong algorithm fared.
    """

    checks: tuple[CheckReport, ...]
    mutants: tuple[MutantReport, ...]

    @property
    def survivors(self) -> list[str]:
        """The mutants that no check caught."""
        return [mutant.name for mutant in self.mutants if not mutant.caught_by]

    @property
    def idle_checks(self) -> list[str]:
        """The checks that caught no mutant."""
        busy = {name for mutant in self.mutants for name in mutant.caught_by}
        return [check.name for check in self.checks if check.name not in busy]

    @property
    def as_expected(self) -> bool:
        """Whether 3S-Econ passes every check, each catches a mutant, and no mutant survives."""
        return not self.survivors and not self.idle_checks

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        return {
            "as_expected": self.as_expected,
            "checks": [check.to_dict() for check in self.checks],
            "mutants": [mutant.to_dict() for mutant in self.mutants],
            "survivors": self.survivors,
            "idle_checks": self.idle_checks,
        }


def verify_mutants(*names: str, seed: int = 0) -> MutationReport:
    """Run the checks on the algorithm, at their usual settings, against seven wrong algorithms.

    Parameters
    ----------
    *names
        The checks to run, as for `verify`. By default, all that run the algorithm.
    seed
        Seeds every Monte Carlo draw.

    Returns
    -------
    MutationReport
    """
    true = tuple(run_checks(algorithm_checks(names), seed))
    return MutationReport(true, tuple(run_mutants(true, seed)))


def algorithm_checks(names: Iterable[str]) -> list[str]:
    """Those of the named checks that run the algorithm."""
    chosen = [name for name in select(names) if CHECKS[name].runs_the_algorithm]
    if not chosen:
        able = ", ".join(name for name, check in CHECKS.items() if check.runs_the_algorithm)
        raise ValueError(f"no check that was named runs the algorithm; choose from {able}")
    return chosen


def run_mutants(true: Sequence[CheckReport], seed: int) -> Iterator[MutantReport]:
    """Yield each mutant's report as soon as it ends, given what the checks found for 3S-Econ."""
    for name, mutant in MUTANTS.items():
        comparisons, caught_by = {}, {}
        for report in true:
            rows = CHECKS[report.name].run(seed=seed, method=mutant.method(seed))
            comparisons[report.name] = rows
            failed = tuple(row for row in rows if (row.expected, row.verdict) == ("holds", "fails"))
            if failed and report.as_expected:
                caught_by[report.name] = failed
        yield MutantReport(name, mutant.description, mutant.remark, comparisons, caught_by)
