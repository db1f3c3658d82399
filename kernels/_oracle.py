"""Kept for methods written against release 0.1.0. New ones use ``econ3s.algorithms.oracle``."""

from econ3s.kernels.compiling import inlined
from econ3s.kernels.oracles import FULL, Oracle, OracleError, Rng  # noqa: F401
from econ3s.kernels.vectors import Floats


@inlined
def objective_value(problem: Oracle, x: Floats) -> float:
    return problem.objective_value(x)


@inlined
def objective_subgradient(problem: Oracle, x: Floats, batch: int, rng: Rng, out: Floats) -> int:
    return problem.objective_subgradient(x, batch, rng, out)


@inlined
def constraint_values(problem: Oracle, x: Floats, batch: int, rng: Rng, out: Floats) -> int:
    return problem.constraint_values(x, batch, rng, out)


@inlined
def add_constraint_difference(
    problem: Oracle, x: Floats, previous: Floats, batch: int, rng: Rng, out: Floats
) -> int:
    return problem.add_constraint_difference(x, previous, batch, rng, out)


@inlined
def add_constraint_subgradient(
    problem: Oracle, x: Floats, weights: Floats, batch: int, rng: Rng, out: Floats
) -> int:
    return problem.add_constraint_subgradient(x, weights, batch, rng, out)


@inlined
def constraint_subgradients(problem: Oracle, x: Floats, batch: int, rng: Rng, out: Floats) -> int:
    return problem.constraint_subgradients(x, batch, rng, out)


@inlined
def project(problem: Oracle, x: Floats) -> None:
    problem.project(x)
