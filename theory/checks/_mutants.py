"""Wrong algorithms: Algorithm 1 with one fault each, for the checks to catch."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from econ3s.algorithms import Ledger, Method, Setup, oracle, stochastic
from econ3s.kernels.oracles import Oracle, Rng
from econ3s.kernels.vectors import Floats, add_scaled, copy
from econ3s.problems import Problem

(
    NO_FAULT,
    NO_PENALTY,
    ONE_SAMPLE,
    FROZEN_ESTIMATE,
    TWO_BATCHES,
    REUSED_BATCH,
    NO_PROJECTION,
    LONG_STEP,
) = range(8)


class Faulty(NamedTuple):
    """The step of 3S-Econ, with a branch for each fault. A bundle could not hold generators."""

    x: Floats
    u: Floats
    true: Any  # the state of 3S-Econ, with these same x and u
    fault: int
    values: Floats
    # Two generators in the same state, so that the second draws each batch of the first again.
    first: Rng
    again: Rng

    def step(self, problem: Oracle, ledger: Ledger, k: int, rng: Rng) -> bool:
        true, fault, x, u, weights = self.true, self.fault, self.x, self.u, ledger.weights

        starts_epoch = k % true.q == 0 or fault == ONE_SAMPLE
        batch = 1 if fault == ONE_SAMPLE else true.s1 if starts_epoch else true.s2
        source = self.first if fault == REUSED_BATCH else rng
        if starts_epoch:
            oracle.constraint_values(problem, ledger, x, batch, source, u)
        elif fault == TWO_BATCHES:
            oracle.constraint_values(problem, ledger, x, batch, source, self.values)
            add_scaled(1.0, self.values, u)
            oracle.constraint_values(problem, ledger, true.previous, batch, source, self.values)
            add_scaled(-1.0, self.values, u)
        elif fault != FROZEN_ESTIMATE:
            oracle.add_constraint_difference(problem, ledger, x, true.previous, batch, source, u)

        alpha = true.alpha / np.ceil(np.sqrt((k + 1) / true.q)) if true.decay else true.alpha
        beta = 0.0 if fault == NO_PENALTY else true.beta
        for i in range(u.size):
            weights[i] = beta * min(max(u[i] / true.nu, 0.0), 1.0)
        oracle.objective_subgradient(problem, ledger, x, true.objective_batch, rng, true.direction)
        if fault == REUSED_BATCH:
            source = self.again
        else:
            batch = true.subgradient_batch
        oracle.add_constraint_subgradient(
            problem, ledger, x, weights, batch, source, true.direction
        )

        copy(x, true.previous)
        add_scaled(-2 * alpha if fault == LONG_STEP else -alpha, true.direction, x)
        if fault != NO_PROJECTION:
            oracle.project(problem, x)
        return False


class Mutant(NamedTuple):
    """One wrong algorithm."""

    fault: int
    description: str
    remark: str = ""

    def method(self, seed: int) -> Method:
        """The mutant in the form that a check takes. `seed` is for the batches that it reuses."""

        def build(problem: Problem, x0: Floats, **options: Any) -> Setup:
            setup = stochastic(problem, x0, **options)
            true = setup.state
            first, again = (np.random.default_rng([seed, self.fault]) for _ in range(2))
            state = Faulty(true.x, true.u, true, self.fault, np.zeros(problem.m), first, again)
            return dataclasses.replace(setup, state=state)

        return build


MUTANTS = {
    "no-penalty": Mutant(NO_PENALTY, "The step leaves out the constraints' term."),
    "one-sample": Mutant(ONE_SAMPLE, "Each u is g on one fresh sample."),
    "frozen-estimate": Mutant(FROZEN_ESTIMATE, "u is set once an epoch, and never corrected."),
    "two-batches": Mutant(TWO_BATCHES, "The two points of a difference get different batches."),
    "reused-batch": Mutant(
        REUSED_BATCH,
        "The constraints' subgradients use the batch that set u.",
        remark="It satisfies the paper's lemmas and theorems all the same. It breaks one "
        "inequality in the proof of lem:diffmore, and Cauchy-Schwarz can take its place.",
    ),
    "no-projection": Mutant(NO_PROJECTION, "x is not projected on X."),
    "long-step": Mutant(LONG_STEP, "Every step is twice as long as α_k."),
}
