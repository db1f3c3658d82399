"""Every check ends as expected, and stops doing so when its input is broken."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from econ3s.theory import moreau, verify
from econ3s.theory.checks._catalogue import CHECKS
from econ3s.theory.checks._examples import (
    CONVEX,
    CUBIC,
    LINE,
    NESTED,
    NO_INTERIOR,
    RAMP,
    REPEATED,
    SKEWED,
    WEAKLY_CONVEX,
)
from econ3s.theory.checks._instances import instance
from econ3s.theory.checks._measurement_misprints import AT_THE_EDGE
from econ3s.theory.checks._mutants import MUTANTS
from econ3s.theory.checks._runs import runnable
from econ3s.theory.checks._small_problem import huber


def halved(problem, constant):
    return replace(problem, **{constant: getattr(problem, constant) / 2})


def altered(name, **attributes):
    problem = copy.copy(instance(name))
    vars(problem).update(attributes)
    return problem


def too_small_a_beta(problem, x, *, beta, nu):
    return moreau(problem, x, beta=beta / 20, nu=nu)


def half_the_gradient(problem, x, **options):
    result = moreau(problem, x, **options)
    return replace(result, gradient=result.gradient / 2)


def with_halved(problem, constant):
    return lambda: {"problems": [runnable(halved(problem, constant), rows=2)]}


def mirrored():
    digits = instance("np-digits")
    return altered(
        "np-digits",
        objective=lambda x: digits.objective(-x),
        constraints=lambda x: digits.constraints(-x),
    )


def eight_rivals():
    digits = instance("np-digits")
    return altered("np-digits", constraints=lambda x: digits.constraints(x) - 0.5)


# The check, its broken input (or a function that builds it), and the claim that must then fail.
BROKEN = [
    ("assumption-1", with_halved(WEAKLY_CONVEX, "l_f"), "≤ l_f"),
    ("assumption-1", with_halved(WEAKLY_CONVEX, "l_g"), "≤ l_g"),
    ("assumption-1", with_halved(WEAKLY_CONVEX, "rho_f"), "≤ rho_f"),
    ("assumption-1", with_halved(CUBIC, "rho_g"), "≤ rho_g"),
    ("assumption-2", {"problems": [replace(LINE, b=2 * LINE.b)]}, "≤ −B"),
    ("assumption-2", {"problems": [replace(LINE, slater_point=(-1,))]}, "≤ −B"),
    ("assumption-2", {"problems": [halved(WEAKLY_CONVEX, "b_g")]}, "< B_g"),
    ("assumption-3", {"problems": [replace(CONVEX, bias=0.5)], "draws": 500}, "bias of g"),
    ("assumption-3", {"problems": [halved(CONVEX, "sigma")], "draws": 500}, "σ²"),
    ("assumption-3", {"problems": [halved(CONVEX, "sigma_1")], "draws": 500}, "σ₁²"),
    ("assumption-3", {"problems": [halved(CONVEX, "sigma_2")], "draws": 500}, "σ₂²"),
    ("assumption-3", {"problems": [halved(CONVEX, "l_sample")], "draws": 500}, "L_g²"),
    ("regularity", {"convex": halved(LINE, "diameter")}, "(i) max"),
    ("regularity", {"strongly_feasible": replace(WEAKLY_CONVEX, rho_g=0.25)}, "(ii)"),
    ("slater-converse", {"binding": NO_INTERIOR}, "corrected"),
    ("cubic-example", {"problem": halved(CUBIC, "rho_g")}, "−g″"),
    ("strong-feasibility-convex", {"curved": CONVEX}, "corrected"),
    ("subgradient-bound", {"problems": [replace(LINE, b=2 * LINE.b)]}, "θ"),
    ("subgradient-bound-active", {"problem": replace(NESTED, b=5)}, "corrected"),
    ("exact-penalty", {"beta": 0.5}, "max g_i"),
    ("huber-bounds", {"smooth": lambda z, nu: huber(z, 2 * nu)}, "ν/2"),
    ("weak-convexity", {"problems": [halved(CUBIC, "rho_g")]}, "≤ ρ"),
    ("envelope-identities", {"solve": too_small_a_beta}, "the exact one"),
    ("envelope-identities", {"solve": half_the_gradient}, "parity-compas"),
    ("smoothed-penalty", {"problems": [LINE], "beta": 0.5}, "max g_i"),
    ("spider-error", {"problem": halved(RAMP, "sigma")}, "the bound"),
    ("spider-error", {"problem": replace(RAMP, bias=1), "runs": 20}, "the bound"),
    ("spider-error-finite", {"problem": replace(RAMP, bias=1), "runs": 20}, "full pass"),
    ("envelope-descent", {"problem": replace(LINE, objective_noise=2, bias=1), "runs": 200}, "αρ"),
    ("envelope-descent-factor", {"problem": replace(REPEATED, l_g=0.1), "runs": 300}, "corrected"),
    ("independent-subgradients", {"problem": halved(SKEWED, "sigma_2"), "runs": 4000}, "‖w‖²"),
    # Whole runs are dear, so these take fewer, at the settings that are shipped.
    ("convergence", {"method": MUTANTS["no-penalty"].method(0), "runs": 2}, "‖x − x̂‖"),
    ("convergence-penalised", {"method": MUTANTS["two-batches"].method(0), "runs": 3}, "ε̄²"),
    ("convergence-finite", {"method": MUTANTS["one-sample"].method(0), "runs": 2}, "ε̄²"),
    (
        "appendix-constants",
        lambda: {"problems": [altered("parity-compas", constraints=lambda x: np.ones(2))]},
        "Slater",
    ),
    ("appendix-box", {"norm_order": 2}, "corrected"),
    ("scad-continuity", {"scad": lambda t: 2 * t if t <= 1 else 3}, "corrected"),
    ("scad-constant", {"stated": 0.02 * 123**0.5}, "corrected"),
    ("group-constants", {"factor": 1 / 100}, "l_g"),
    ("radius-diameter", lambda: {"diameter": instance("roc-a9a").diameter / 2}, "corrected"),
    ("class-sum", lambda: {"problem": eight_rivals()}, "corrected"),
    ("loss-sign", lambda: {"problem": mirrored()}, "corrected"),
    ("class-lipschitz", lambda: {"stated": instance("np-digits").l_g / 2}, "corrected"),
    ("step-schedule", {"step": 0.005}, "corrected"),
    ("absolute-gap-bias", {"shift": 0.01, "draws": 500}, "corrected"),
    ("roc-subgradient-bias", {"threshold": 0, "draws": 100}, "corrected"),
    ("svio-domain", {"problem": replace(AT_THE_EDGE, solution=(0.5,))}, "corrected"),
    ("speedup-source", {"quoted": 500}, "corrected"),
]

# A check that drifts far from its bound would pass for almost any algorithm.
MOST_SLACK = {
    "spider-error": 1.2,
    "spider-error-finite": 2.5,
    "envelope-descent": 2.5,
    "independent-subgradients": 1.3,
    "convergence-penalised": 20,
    "convergence": 16,
    "convergence-finite": 16,
}


@pytest.mark.parametrize("name", CHECKS)
def test_the_check_ends_as_expected(name):
    (report,) = verify(name)
    assert [row for row in report.comparisons if not row.as_expected] == []
    assert report.as_expected
    assert name not in MOST_SLACK or 1 <= report.slacks[0] < MOST_SLACK[name]


@pytest.mark.parametrize(("name", "broken", "claim"), BROKEN, ids=[case[0] for case in BROKEN])
def test_a_broken_input_fails_the_check(name, broken, claim):
    rows = CHECKS[name].function(**(broken() if callable(broken) else broken))
    assert any(claim in r.claim and (r.expected, r.verdict) == ("holds", "fails") for r in rows)


def test_every_check_has_a_broken_input():
    assert {name for name, *_ in BROKEN} == set(CHECKS)
