"""Every check ends as expected, and stops doing so when its input is broken."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from econ3s.algorithms import oracle
from econ3s.theory import moreau, verify
from econ3s.theory.checks._catalogue import CHECKS
from econ3s.theory.checks._examples import CONVEX, CUBIC, LINE, NESTED, REPEATED, WEAKLY_CONVEX
from econ3s.theory.checks._instances import instance
from econ3s.theory.checks._measurement_misprints import AT_THE_EDGE
from econ3s.theory.checks._small_oracles import custom_problem
from econ3s.theory.checks._small_problem import huber
from econ3s.theory.checks._step_lemmas import VIOLATING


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
    return lambda: {"problems": [custom_problem(halved(problem, constant), rows=2)]}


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


# Overstated CQ constants prescribe β = 0.55, below the multiplier 0.75.
WEAK_PENALTY = replace(LINE, b=1000, b_g=20)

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
    ("spider-error", {"problem": halved(VIOLATING, "sigma")}, "the bound"),
    ("spider-error", {"problem": replace(VIOLATING, bias=1), "runs": 20}, "the bound"),
    ("spider-error-finite", {"problem": replace(VIOLATING, bias=1), "runs": 20}, "full pass"),
    ("envelope-descent", {"problem": replace(LINE, x0=(-0.5,), objective_noise=2, bias=1)}, "αρ"),
    ("envelope-descent-factor", {"problem": replace(REPEATED, l_g=0.1), "runs": 300}, "corrected"),
    ("convergence", {"problem": WEAK_PENALTY, "epsilon": 0.4, "runs": 4}, "max g_i"),
    (
        "convergence-penalised",
        {"problem": replace(WEAKLY_CONVEX, bias=8), "epsilon_bar": 0.6},
        "ε̄²",
    ),
    ("convergence-finite", {"problem": replace(LINE, bias=25), "runs": 3}, "ε̄²"),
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


@pytest.mark.parametrize("name", CHECKS)
def test_the_check_ends_as_expected(name):
    (report,) = verify(name)
    assert [row for row in report.comparisons if not row.as_expected] == []
    assert report.as_expected


@pytest.mark.parametrize(("name", "broken", "claim"), BROKEN, ids=[case[0] for case in BROKEN])
def test_a_broken_input_fails_the_check(name, broken, claim):
    rows = CHECKS[name].function(**(broken() if callable(broken) else broken))
    assert any(claim in r.claim and (r.expected, r.verdict) == ("holds", "fails") for r in rows)


def test_every_check_has_a_broken_input():
    assert {name for name, *_ in BROKEN} == set(CHECKS)


def test_a_plain_minibatch_in_place_of_spider_fails_the_error_bound(monkeypatch):
    def plain(problem, ledger, x, previous, batch, rng, out):
        return problem.constraint_values(x, batch, rng, out)

    monkeypatch.setattr(oracle, "add_constraint_difference", plain)
    assert CHECKS["spider-error"].function(runs=100)[0].verdict == "fails"
