"""A small problem in a form that methods can run on, and the theorems' parameters for it."""

from typing import Any, NamedTuple

import numpy as np

from econ3s.algorithms import Method
from econ3s.problems import Box
from econ3s.theory.checks._small_problem import SmallProblem
from econ3s.theory.constants._parameters import RunParameters, run_parameters
from econ3s.theory.testbed import Noise, SeparableProblem, replay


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


def runnable(problem: SmallProblem, rows: int | None = None) -> SeparableProblem:
    """The problem with endless samples, or with a data set of `rows`."""
    incidence = problem.incidence
    noise = Noise(
        tilts=problem.objective_noise * np.eye(problem.dim)[0],
        offsets=np.full((1, problem.m), problem.offset_noise),
        slopes=problem.slope_noise * incidence[None],
        chance=problem.chance,
        bias=problem.bias,
    )
    return SeparableProblem(
        problem.name,
        problem.x0,
        Box(problem.lower, problem.upper),
        problem.terms,
        incidence[:, :, None] * np.array(problem.cubics)[:, None, :],
        noise,
        rows,
        **{name: getattr(problem, name) for name in ("l_f", "l_g", "rho_f", "rho_g")},
    )


def first_steps(
    problem: SmallProblem,
    method: Method,
    *,
    steps: int,
    runs: int,
    seed: int,
    rows: int | None = None,
    **options: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """x⁽⁰⁾ to x⁽ˢᵗᵉᵖˢ⁾, and the u⁽ᵏ⁾ of each step, indexed by run and by k."""
    kept = np.tile(np.arange(steps + 1), (runs, 1))
    done = replay(runnable(problem, rows), method, kept, np.random.default_rng(seed), **options)
    return done.points, done.estimates[:, 1:]
