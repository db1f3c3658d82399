"""IPP-SSG: proximal subproblems solved by the switching subgradient method."""

from typing import NamedTuple

import numpy as np

from econ3s.algorithms import oracle
from econ3s.algorithms._ipp import (
    Subproblem,
    add_proximal_gradient,
    add_to_mean,
    first_subproblem,
    move_centre,
    subproblem_options,
)
from econ3s.algorithms._ssg import subgradient_batches, switched_subgradient
from econ3s.algorithms.running._ledger import Ledger
from econ3s.algorithms.running._setup import Setup, require_finite_data
from econ3s.kernels.oracles import Oracle, Rng
from econ3s.kernels.vectors import Floats, add_scaled, squared_distance
from econ3s.problems import Problem
from econ3s.problems.validation import as_flag, as_number


class IppSsg(NamedTuple):
    x: Floats
    values: Floats
    direction: Floats
    subproblem: Subproblem
    alpha: float
    switch_tolerance: float
    objective_batch: int
    subgradient_batch: int

    def step(self, problem: Oracle, ledger: Ledger, k: int, rng: Rng) -> bool:
        x, inner = self.x, self.subproblem
        t = k % inner.inner_steps
        tolerance = self.switch_tolerance - inner.rho_g_hat / 2 * squared_distance(x, inner.centre)
        if switched_subgradient(self, problem, ledger, tolerance, rng) <= tolerance:
            add_to_mean(inner, x, t + 1.0)
            add_proximal_gradient(inner, x, inner.rho_f_hat, self.direction)
        else:
            add_proximal_gradient(inner, x, inner.rho_g_hat, self.direction)
        add_scaled(-self.alpha, self.direction, x)
        oracle.project(problem, x)
        if t + 1 == inner.inner_steps:
            move_centre(inner, x)
        return False


def ipp_ssg(
    problem: Problem,
    x0: Floats,
    *,
    step: float = 1e-3,
    switch_tolerance: float = 1e-6,
    inner_steps: int = 100,
    rho_f_hat: float | None = None,
    rho_g_hat: float | None = None,
    stochastic: bool = False,
    objective_batch: int | None = None,
    subgradient_batch: int | None = None,
) -> Setup:
    """The centre moves to the mean of the near-feasible inner iterates, weighted by t + 1."""
    require_finite_data(problem, "ipp-ssg")
    stochastic = as_flag("stochastic", stochastic)
    sizes, options = subgradient_batches(problem, stochastic, objective_batch, subgradient_batch)
    state = IppSsg(
        x=x0.copy(),
        values=np.zeros(problem.m),
        direction=np.zeros(problem.dim),
        subproblem=first_subproblem(problem, x0, inner_steps, rho_f_hat, rho_g_hat),
        alpha=as_number("step", step),
        switch_tolerance=as_number("switch_tolerance", switch_tolerance, zero_allowed=True),
        **sizes,
    )
    settings = {
        "step": state.alpha,
        "switch_tolerance": state.switch_tolerance,
        "stochastic": stochastic,
        **subproblem_options(state.subproblem),
    }
    return Setup(state, settings | options, state.subproblem.inner_steps if stochastic else 1)
