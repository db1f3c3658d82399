"""Runs of the real 3S-Econ on the small problems, as the theorems set it up."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from econ3s.algorithms import Result, run
from econ3s.problems import Problem
from econ3s.theory.checks._small_problem import SmallProblem
from econ3s.theory.constants._parameters import RunParameters, run_parameters


class Prescription(NamedTuple):
    """Everything that `thm:main` and `thm:comple` or `cor:comple` fix for one ε."""

    beta: float
    nu: float
    epsilon_bar: float
    run: RunParameters

    @property
    def steps(self) -> int:
        return self.run.epochs * self.run.q

    @property
    def options(self) -> dict[str, Any]:
        s1, q, alpha = self.run.s1, self.run.q, self.run.alpha
        return {"beta": self.beta, "nu": self.nu, "step": alpha, "s1": s1, "s2": q, "q": q}


def prescribe(problem: SmallProblem, epsilon: float, rows: int | None = None) -> Prescription:
    """The parameters of both theorems, for an (ε, ε)-KKT point."""
    beta, nu, epsilon_bar, _ = problem.prescribed(epsilon)
    return prescribe_run(problem, beta, nu, epsilon_bar, rows)


def prescribe_run(
    problem: SmallProblem, beta: float, nu: float, epsilon_bar: float, rows: int | None = None
) -> Prescription:
    """The parameters of the convergence theorem alone, with the exact Δ."""
    rho = problem.rho(beta)
    ends = np.array([problem.x0, problem.penalty_minimiser(beta, nu)])
    start, least = problem.envelope(ends, beta, nu)[0]
    names = ("m", "l_f", "l_g", "l_sample", "sigma", "sigma_1", "sigma_2")
    constants = {name: getattr(problem, name) for name in names}
    parameters = run_parameters(
        epsilon_bar, beta=beta, nu=nu, rho=rho, delta=start - least, n=rows, **constants
    )
    return Prescription(beta, nu, epsilon_bar, parameters)


def run_algorithm(problem: Problem, callback: Callable[[Any], object], **options: Any) -> Result:
    """3S-Econ with a constant step and one sample a subgradient, unless `options` differ."""
    options = {"decay": False, "objective_batch": 1, "subgradient_batch": 1, **options}
    # These runs stop where a check wants them to, feasible or not.
    result = run(problem, "3s-econ-s", callback=callback, warn=False, **options)
    if result.status == "interrupted":
        raise KeyboardInterrupt  # half a run is no evidence
    return result


def trajectories(
    problem: Problem, *, runs: int, seed: int, **options: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The recorded x and the state's u, indexed by run and record.

    The u beside x⁽ᵏ⁺¹⁾ is u⁽ᵏ⁾, the estimate that the step used.
    """
    points, estimates = [], []

    def keep(snapshot: Any) -> None:
        points.append(snapshot.x)
        estimates.append(snapshot.state.u.copy())

    for index in range(runs):
        run_algorithm(problem, keep, seed=seed * runs + index, **options)
    return np.reshape(points, (runs, -1, problem.dim)), np.reshape(estimates, (runs, -1, problem.m))
