"""A small problem in plain NumPy that Numba can compile too: least squares under two caps."""

import functools

import numba
import numpy as np

from econ3s.problems import Ball, CustomProblem

DATA = np.random.default_rng(0).normal([1.0, 0.5, -1.0], 0.5, size=(200, 3))
CAP = 0.5


def objective(x, batch):
    return ((x - batch) ** 2).sum() / (2 * len(batch))


def objective_subgradient(x, batch):
    return x - batch.sum(axis=0) / len(batch)


def constraints(x, batch):
    return np.array([(batch * x).sum() / len(batch) - CAP, abs(x[0]) - 0.6])


def constraint_subgradients(x, batch):
    slopes = np.zeros((2, 3))
    slopes[0], slopes[1, 0] = batch.sum(axis=0) / len(batch), np.sign(x[0])
    return slopes


def sampler(rng, size):
    return np.array([1.0, 0.5, -1.0]) + 0.5 * rng.standard_normal((size, 3))


def onto_cube(x):
    return np.minimum(np.maximum(x, -0.25), 0.25)


FUNCTIONS = {
    f.__name__: f for f in (objective, objective_subgradient, constraints, constraint_subgradients)
}
jit = functools.cache(numba.njit)  # once a function, so that tests share compiled loops


def make(compiled=False, **changes):
    settings = {"x0": np.zeros(3), "domain": Ball(2.0), "rho_f": 1.0, "rho_g": 1.0, **FUNCTIONS}
    settings |= {"data": None if "sampler" in changes else DATA, **changes}
    if compiled:
        settings = {name: jit(v) if callable(v) else v for name, v in settings.items()}
    return CustomProblem(**settings)
