"""Misprints in the three problems and their constants: the printed form, then ours."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

from econ3s.problems import DemographicParity
from econ3s.problems.base import sampled_constants
from econ3s.theory.checks._comparison import Comparison, as_printed, at_most, corrected, within
from econ3s.theory.checks._instances import dense, instance, widest_chord


def scad_continuity(*, scad: Callable[[float], float] | None = None) -> list[Comparison]:
    """SCAD's middle piece is −x² + 4|x| − 1. With the printed +1 it jumps at 1 and at 2."""

    def jump(phi: Callable[[float], float]) -> list[float]:
        return [abs(phi(knot + 1e-9) - phi(knot - 1e-9)) for knot in (1, 2)]

    def printed(t: float) -> float:
        return 2 * t if t <= 1 else -(t**2) + 4 * t + 1 if t <= 2 else 3

    term = _scad_alone(dim=1, weight=1)
    claim = "the jump of φ at 1 and 2 ≤ tolerance"
    return [
        as_printed(within(claim, jump(printed), 1e-6)),
        corrected(within(claim, jump(scad or (lambda t: term.objective([t]))), 1e-6)),
    ]


def scad_constant(*, weight: float = 0.02, stated: float | None = None) -> list[Comparison]:
    """The SCAD term of Problem 2 has Lipschitz constant 2λ√d, not 5λ."""
    dim = instance("parity-a9a").dim
    term = _scad_alone(dim, weight)
    length = np.linalg.norm(term.objective_subgradient(np.full(dim, 0.5)))
    return [
        as_printed(at_most(f"d = {dim}: ‖∂(λΣφ)‖ ≤ 5λ", length, 5 * weight)),
        corrected(at_most(f"d = {dim}: ‖∂(λΣφ)‖ ≤ 2λ√d", length, stated or term.l_f)),
    ]


def group_constants(*, factor: float = 1 / 4, seed: int = 0) -> list[Comparison]:
    """The printed sums run to 4n_p and 4n_u, past the data; the 4 divides the sums."""
    problem = instance("parity-a9a")
    norms = [
        np.linalg.norm(dense(rows), axis=1) for rows in (problem.protected, problem.unprotected)
    ]
    sampled, size = sampled_constants(problem, samples=100, seed=seed), len(norms[0])
    lipschitz, modulus = (factor * sum(np.mean(n**power) for n in norms) for power in (1, 2))
    return [
        as_printed(at_most("a9a: the last row summed, 4n_p ≤ n_p", 4 * size, size)),
        corrected(at_most("a9a: sampled l_g ≤ Σ mean‖a‖ / 4", sampled["l_g"].value, lipschitz)),
        corrected(at_most("a9a: sampled ρ_g ≤ Σ mean‖a‖² / 4", sampled["rho_g"].value, modulus)),
    ]


def radius_diameter(*, diameter: float | None = None) -> list[Comparison]:
    """The experiments' D is a radius, and the theory's D a diameter."""
    problem = instance("roc-a9a")
    chord = widest_chord(problem)
    return [
        as_printed(at_most("roc-a9a: a chord of X ≤ 5‖x*‖", chord, problem.radius)),
        corrected(at_most("roc-a9a: a chord of X ≤ diameter", chord, diameter or problem.diameter)),
    ]


def class_sum(*, problem: Any = None) -> list[Comparison]:
    """Each Neyman-Pearson constraint sums over all other classes, the priority class too."""
    problem = problem or instance("np-digits")
    zero = np.zeros(problem.dim)
    others = problem.classes != problem.priority
    printed = _printed_losses(problem, zero, rivals=others)[others]
    claim = "np-digits, x = 0: |a class's loss − the priority class's loss| ≤ rounding"
    objective = problem.objective(zero)
    return [
        as_printed(within(claim, np.abs(printed - objective), 1e-9)),
        corrected(within(claim, np.abs(problem.constraints(zero) + problem.cap - objective), 1e-9)),
    ]


def loss_sign(*, problem: Any = None) -> list[Comparison]:
    """The printed loss σ(s_i − s_l) rises with the margin. Ours is the same problem in −x."""
    problem = problem or instance("np-digits")
    X = dense(problem.X)
    means = np.array([X[problem.y == label].mean(axis=0) for label in problem.classes])
    centred = means - means.mean(axis=0)
    x = (centred / np.linalg.norm(centred, axis=1, keepdims=True) * problem.radius).ravel()
    everyone = np.ones(len(problem.classes), dtype=bool)
    first = np.argsort(problem.classes != problem.priority, kind="stable")

    def printed(z: np.ndarray) -> np.ndarray:
        return _printed_losses(problem, z, rivals=everyone)[first]

    def ours(z: np.ndarray) -> np.ndarray:
        return np.r_[problem.objective(z), problem.constraints(z) + problem.cap]

    claim = "np-digits: each loss of the class-mean classifier ≤ that of its opposite"
    return [
        as_printed(at_most(claim, printed(x), printed(-x))),
        corrected(at_most(claim, ours(x), ours(-x))),
        within("|our loss at x − the printed at −x| ≤ rounding", abs(ours(x) - printed(-x)), 1e-9),
    ]


def class_lipschitz(*, stated: float | None = None) -> list[Comparison]:
    """Problem 3's printed l_f = l_g = max mean‖a‖ is below the gradient norms at 0."""
    problem = instance("np-digits")
    norms, zero = np.linalg.norm(dense(problem.X), axis=1), np.zeros(problem.dim)
    printed = max(norms[problem.y == label].mean() for label in problem.classes)
    lengths = np.linalg.norm(problem.constraint_subgradients(zero), axis=1)
    return [
        as_printed(at_most("np-digits: ‖∇g_i(0)‖ ≤ max mean‖a‖", lengths, printed)),
        corrected(at_most("np-digits: ‖∇g_i(0)‖ ≤ our l_g", lengths, stated or problem.l_g)),
    ]


def _scad_alone(dim: int, weight: float) -> DemographicParity:
    """With zero features the hinge loss is constant, and only the SCAD term varies."""
    rows = np.zeros((2, dim))
    return DemographicParity(rows, np.array([1.0, -1.0]), rows, rows, scad_weight=weight)


def _printed_losses(problem: Any, x: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """Each class's mean of Σ σ(s_i − s_l) over the `rivals` l other than itself."""
    scores = dense(problem.X) @ x.reshape(len(problem.classes), -1).T
    losses = []
    for i, label in enumerate(problem.classes):
        own = scores[problem.y == label]
        terms = expit(own[:, [i]] - own)[:, rivals & (problem.classes != label)]
        losses.append(terms.sum(axis=1).mean())
    return np.array(losses)
