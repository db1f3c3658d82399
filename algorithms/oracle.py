"""What a method's ``step`` may ask of a problem. Every call is counted in the ledger.

`problem`, `ledger` and `rng` are the arguments that ``step`` was given. `batch` is a number of
samples, drawn afresh for each call, or `FULL` for all the data. Answers go into `out`. Arrays are
contiguous and of float64: d numbers for a point or a subgradient, and m for values or weights.
"""

from econ3s.algorithms.running._ledger import CGC, OGC, Ledger, count_values
from econ3s.kernels.compiling import inlined
from econ3s.kernels.oracles import FULL, Oracle, Rng
from econ3s.kernels.vectors import Floats

__all__ = [
    "FULL",
    "add_constraint_difference",
    "add_constraint_subgradient",
    "constraint_subgradients",
    "constraint_values",
    "objective_subgradient",
    "project",
]


@inlined
def objective_subgradient(
    problem: Oracle, ledger: Ledger, x: Floats, batch: int, rng: Rng, out: Floats
) -> None:
    """out = a subgradient of f at x."""
    ledger.counts[OGC] += problem.objective_subgradient(x, batch, rng, out)


@inlined
def constraint_values(
    problem: Oracle, ledger: Ledger, x: Floats, batch: int, rng: Rng, out: Floats
) -> None:
    """out = g(x)."""
    count_values(ledger, problem.constraint_values(x, batch, rng, out), 1)


@inlined
def add_constraint_difference(
    problem: Oracle, ledger: Ledger, x: Floats, previous: Floats, batch: int, rng: Rng, out: Floats
) -> None:
    """out += g(x) − g(previous), with both points on the same batch."""
    drawn = problem.add_constraint_difference(x, previous, batch, rng, out)
    count_values(ledger, drawn, 2)


@inlined
def add_constraint_subgradient(
    problem: Oracle, ledger: Ledger, x: Floats, weights: Floats, batch: int, rng: Rng, out: Floats
) -> None:
    """out += Σ weights[i] * a subgradient of g_i at x."""
    ledger.counts[CGC] += problem.add_constraint_subgradient(x, weights, batch, rng, out)


@inlined
def constraint_subgradients(
    problem: Oracle, ledger: Ledger, x: Floats, batch: int, rng: Rng, out: Floats
) -> None:
    """out[i] = a subgradient of g_i at x. `out` has shape (m, d)."""
    ledger.counts[CGC] += problem.constraint_subgradients(x, batch, rng, out)


@inlined
def project(problem: Oracle, x: Floats) -> None:
    """Replace x with its projection on X."""
    problem.project(x)
