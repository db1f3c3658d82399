"""BFGS estimates of the Lagrangian's inverse Hessian, held as T Tᵀ.

In the variables z of a step T z, the curvature is the identity. Working with T keeps the estimate
positive definite, even where a kink makes it all but singular.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from econ3s.algorithms.auto._linear import combined, inner, length, times
from econ3s.algorithms.auto._passes import empty
from econ3s.kernels.oracles import OTHER
from econ3s.kernels.vectors import Floats
from econ3s.problems import Problem

DENSE_LIMIT = 400  # variables; beyond it nothing of size d × d is kept
# A user's projection is for the plain metric. Cuts can stand in for it only with few variables.
_PROJECTION_LIMIT = 30
_PAIRS = 20
_FLATTEST = 1e-8
_LEAST_BEND = 0.1  # Powell's damping: one update keeps this share of the curvature along a step


def _bfgs_term(step: Floats, change: Floats) -> Floats | None:
    """The w of the update T ← T (I − step wᵀ), given a step and its change of slope in z."""
    expected, found = inner(step, step), inner(step, change)
    if not (0 < expected < math.inf and math.isfinite(found)):
        return None
    # A direction may well be far flatter than supposed. But if the slope turned while it hardly
    # rose, the Lagrangian is not convex there, and the plain update would be wild.
    is_flat = found > _FLATTEST * expected and inner(change, change) < 10 * found
    if found < _LEAST_BEND * expected and not is_flat:
        share = (1 - _LEAST_BEND) * expected / (expected - found)
        change, found = share * change + (1 - share) * step, _LEAST_BEND * expected
    term = change / found - step / (math.sqrt(found) * math.sqrt(expected))
    return term if np.isfinite(term).all() else None


@dataclass
class ProductFactor:
    """T = diag(diagonal) Π (I − step wᵀ)."""

    diagonal: Floats
    terms: list[tuple[Floats, Floats]]

    def step_of(self, z: Floats) -> Floats:
        for step, term in reversed(self.terms):
            z = z - inner(term, z) * step
        return self.diagonal * z

    def slopes_in_z(self, rows: Floats) -> Floats:
        rows = rows * self.diagonal
        for step, term in self.terms:
            rows -= np.outer(times(rows, step), term)
        return rows


@dataclass
class DenseCurvature:
    """Every update since the last reset, in two d × d matrices."""

    matrix: Floats = field(default_factory=empty)  # T
    inverse: Floats = field(default_factory=empty)

    def reset(self, diagonal: Floats) -> None:
        self.matrix, self.inverse = np.diag(diagonal), np.diag(1 / diagonal)

    def stiffen(self, rows: Floats) -> None:
        """Add a aᵀ to the Hessian, for each row a."""
        for row in rows:
            in_z = combined(row, self.matrix)
            if 0 < (size := length(in_z)) < math.inf:
                unit, stretch = in_z / size, math.hypot(1.0, size)
                self.matrix -= np.outer(times(self.matrix, unit), (1 - 1 / stretch) * unit)
                self.inverse += np.outer((stretch - 1) * unit, combined(unit, self.inverse))

    def update(self, step: Floats, change: Floats) -> None:
        step = times(self.inverse, step)
        term = _bfgs_term(step, combined(change, self.matrix))
        if term is not None and (shrink := 1 - inner(term, step)) > 0:
            self.matrix -= np.outer(times(self.matrix, step), term)
            self.inverse += np.outer(step / shrink, combined(term, self.inverse))

    def factor(self, free: Floats) -> "DenseCurvature":
        """Small problems pin no variable: their bounds are rows of the subproblem."""
        return self

    def step_of(self, z: Floats) -> Floats:
        return times(self.matrix, z)

    def slopes_in_z(self, rows: Floats) -> Floats:
        return np.einsum("ij,jk->ik", rows, self.matrix)


@dataclass
class LimitedCurvature:
    """A diagonal and the last few updates. With no updates, it is a fixed diagonal metric."""

    diagonal: Floats = field(default_factory=empty)
    steps: Floats = field(default_factory=empty)
    changes: Floats = field(default_factory=empty)

    def reset(self, diagonal: Floats) -> None:
        self.diagonal = diagonal
        self.steps = self.changes = np.zeros((0, diagonal.size))

    def update(self, step: Floats, change: Floats) -> None:
        self.steps = np.vstack([self.steps[1 - _PAIRS :], step])
        self.changes = np.vstack([self.changes[1 - _PAIRS :], change])
        # Each variable's share of the step is drawn towards its share of the change of slope.
        steps, changes = (step / self.diagonal) ** 2, (change * self.diagonal) ** 2
        ratios = (steps / steps.mean() + 0.1) / (changes / changes.mean() + 0.1)
        if inner(step, change) > 0 and np.isfinite(ratios).all():
            self.diagonal = self.diagonal * ratios ** (1 / 8)

    def factor(self, free: Floats) -> ProductFactor:
        """T for the variables that are `free` to move."""
        diagonal = self.diagonal * free
        if not self.steps.size:
            return ProductFactor(diagonal, [])
        steps, changes = self.steps / self.diagonal * free, self.changes * diagonal
        bends = np.einsum("kj,kj->k", steps, changes)
        stretches = np.sqrt(bends / np.einsum("kj,kj->k", changes, changes))
        stretches = stretches[(stretches > 0) & np.isfinite(stretches)]
        stretch = np.median(stretches) if stretches.size else 1.0
        steps, changes = steps / stretch, changes * stretch
        terms = []
        for k, step in enumerate(steps):
            term = _bfgs_term(step, changes[k])
            if term is not None and (shrink := 1 - inner(term, step)) > 0:
                terms.append((step, term))
                steps[k + 1 :] += np.outer(times(steps[k + 1 :], term), step / shrink)
                changes[k + 1 :] -= np.outer(times(changes[k + 1 :], step), term)
        return ProductFactor(stretch * diagonal, terms)


@dataclass
class PlainCurvature:
    """One number for every direction, from the last step: Barzilai and Borwein's."""

    diagonal: Floats = field(default_factory=empty)

    def reset(self, diagonal: Floats) -> None:
        self.diagonal = np.full(diagonal.size, np.median(diagonal))

    def update(self, step: Floats, change: Floats) -> None:
        bend = inner(step, change)
        stretch = math.sqrt(inner(step, step) / bend) / self.diagonal[0] if bend > 0 else 2.0
        self.diagonal = self.diagonal * np.clip(stretch, 0.01, 100)

    def factor(self, free: Floats) -> ProductFactor:
        return ProductFactor(self.diagonal, [])


Curvature = DenseCurvature | LimitedCurvature | PlainCurvature
Factor = DenseCurvature | ProductFactor


def metric_of(problem: Problem, reach: Floats) -> LimitedCurvature | PlainCurvature:
    """The fixed metric in which a move of one reach has length 1, as far as X allows it."""
    if problem._region.kind == OTHER:
        return PlainCurvature(np.full(reach.size, reach.max()))
    return LimitedCurvature(reach)


def new_curvature(problem: Problem) -> Curvature:
    if problem._region.kind == OTHER and problem.dim > _PROJECTION_LIMIT:
        return PlainCurvature()
    return DenseCurvature() if problem.dim <= DENSE_LIMIT else LimitedCurvature()
