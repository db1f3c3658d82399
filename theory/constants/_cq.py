"""Which assumptions of the paper a problem meets, and what its theorems then prescribe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from econ3s.algorithms import stochastic
from econ3s.problems import Problem, RocFairness
from econ3s.problems.validation import as_count, as_number
from econ3s.theory.certificates._arguments import require_finite_data, require_inequalities
from econ3s.theory.constants._finding import Finding
from econ3s.theory.constants._lipschitz import judge_constants
from econ3s.theory.constants._parameters import (
    penalty_modulus,
    penalty_parameters,
    run_parameters,
    slater_theta,
)
from econ3s.theory.constants._regularity import judge_regularity


class Parameter(NamedTuple):
    """What the theorems prescribe (None if they do not apply), beside the default in practice."""

    prescribed: float | None
    practice: float | None
    verdict: str


@dataclass(frozen=True)
class CqReport:
    """The evidence on a problem's assumptions. Print it for a table.

    Attributes
    ----------
    conditions : dict of Finding
        "slater", "strong_feasibility", "slater_type", and "large_b_g" for B_g > mρ_g D².
    constants : dict of Finding
        "l_f", "l_g", "rho_f", "rho_g", "sigma", "sigma_1", "sigma_2" and "l_sample" (L_g).
    b, b_g, rho_bar, theta : float or None
        The Slater-type constants. An infinite `b_g` means that any will do.
    parameters : dict
        "beta", "nu", "epsilon_bar", "s1", "q", "alpha" and "epochs" (K), each with the fields
        `prescribed`, `practice` and `verdict`.
    note : str
        Which theorems the parameters come from.
    """

    conditions: dict[str, Finding]
    constants: dict[str, Finding]
    b: float | None
    b_g: float | None
    rho_bar: float | None
    theta: float | None
    parameters: dict[str, Parameter]
    note: str

    def __str__(self) -> str:
        findings = self.conditions | self.constants
        lines = [f"{name:<20}{f.verdict:<9}{f.detail}" for name, f in findings.items()]
        slater = {"B": self.b, "B_g": self.b_g, "rho_bar": self.rho_bar, "theta": self.theta}
        lines += ["", ", ".join(f"{name} = {_text(value)}" for name, value in slater.items())]
        lines += ["", f"{'':<20}{'':<9}{'theorem':<12}practice"]
        for name, (prescribed, practice, verdict) in self.parameters.items():
            lines.append(f"{name:<20}{verdict:<9}{_text(prescribed):<12}{_text(practice)}")
        return "\n".join([*lines, "", self.note])


def cq_constants(
    problem: Problem,
    epsilon: float = 1e-2,
    *,
    stated: Mapping[str, float] | None = None,
    samples: int = 100,
    seed: int = 0,
) -> CqReport:
    """Judge a problem's constraint qualifications and constants, and apply the theorems to them.

    Parameters
    ----------
    problem : Problem
        Any problem with finite data.
    epsilon : float
        The accuracy of the (ε, ε)-KKT point that the parameters are for.
    stated : mapping, optional
        Constants to test, by the names in `CqReport.constants`, in place of the problem's.
    samples : int
        The effort: about this many points for the constants, and as many for the CQ.
    seed : int

    Returns
    -------
    CqReport
        Its proofs take the stated ρ_g as given. A constant that is not stated, or is refuted, is
        replaced by its sampled lower bound, and what rests on it is at best "sampled".
    """
    require_finite_data(problem)
    require_inequalities(problem, "the paper's constraint qualification")
    if problem.diameter == math.inf:
        raise ValueError("the paper's constants need the diameter of X: give a bounded domain")
    epsilon, samples = as_number("epsilon", epsilon), as_count("samples", samples)
    constants = judge_constants(problem, stated or {}, samples, seed)
    values = {name: max(f.stated or 0.0, f.at_least or 0.0) for name, f in constants.items()}
    conditions, slater = judge_regularity(problem, values["rho_g"], max(2, samples // 10), seed)
    if constants["rho_g"].verdict in ("unknown", "refuted"):
        conditions = {name: _if_modulus(name, f, values["rho_g"]) for name, f in conditions.items()}
    b, b_g, rho_bar, theta = None, None, None, None
    if slater is not None:
        b, b_g, rho_bar = slater
        theta = slater_theta(b, rho_bar, values["rho_g"])

    practice, large = _practice(problem), conditions["large_b_g"].verdict
    prescribed: dict[str, float] = {}
    evidence = [f.verdict for f in constants.values()]
    if values["rho_f"] + values["rho_g"] == 0:
        note = "The theorems need rho_f + rho_g > 0: state any positive rho_f."
    elif theta is not None and b_g is not None and large in ("proved", "sampled"):
        prescribed = _penalty(problem, epsilon, values, theta, b_g)
        prescribed |= _run(problem, values, **prescribed)
        evidence.append(large)
        note = f"These reach an (ε, ε)-KKT point for ε = {epsilon:g}, in K epochs of q steps."
    else:
        prescribed = _run(problem, values, practice["beta"], practice["nu"], epsilon)
        note = (
            "Without B_g > mρ_g D² the theorems prescribe no β or ν. With those of practice, the "
            f"rest reach a near-ε stationary point of the penalised problem for ε = {epsilon:g}."
        )
    if isinstance(problem, RocFairness):
        note += " They assume a full objective subgradient: a minibatch one is biased."
    verdict = "proved" if set(evidence) == {"proved"} else "sampled"
    parameters = {
        name: Parameter(
            prescribed.get(name), practice.get(name), verdict if name in prescribed else "unknown"
        )
        for name in ("beta", "nu", "epsilon_bar", "s1", "q", "alpha", "epochs")
    }
    return CqReport(conditions, constants, b, b_g, rho_bar, theta, parameters, note)


def _if_modulus(name: str, found: Finding, rho_g: float) -> Finding:
    """What is left of a finding when ρ_g is only an estimate."""
    if found.verdict == "unknown" or (name, found.verdict) == ("slater", "proved"):
        return found
    detail = f"{found.detail}, if ρ_g = {rho_g:.4g}"
    return Finding("unknown" if found.verdict == "refuted" else "sampled", detail, found.witness)


def _practice(problem: Problem) -> dict[str, Any]:
    """The defaults of 3S-Econ-S."""
    options = stochastic(problem, problem.x0).options
    chosen = {name: options[name] for name in ("beta", "nu", "q")}
    return chosen | {"alpha": options["step"], "s1": problem.n_constraint}


def _penalty(
    problem: Problem, epsilon: float, values: dict[str, float], theta: float, b_g: float
) -> dict[str, float]:
    l_f, l_g, rho_f, rho_g = (values[name] for name in ("l_f", "l_g", "rho_f", "rho_g"))
    diameter, m = problem.diameter, problem.m
    # Past this B_g, β can fall no further, while ε̄ does.
    swing = 2 * (l_f * diameter + rho_f * diameter**2) + epsilon
    b_g = min(b_g, m * rho_g * diameter**2 + swing * theta / (l_f + epsilon))
    moduli = {"l_f": l_f, "l_g": l_g, "rho_f": rho_f, "rho_g": rho_g}
    found = penalty_parameters(epsilon, theta=theta, b_g=b_g, diameter=diameter, m=m, **moduli)
    return {"beta": found.beta, "nu": found.nu, "epsilon_bar": found.epsilon_bar}


def _run(
    problem: Problem, values: dict[str, float], beta: float, nu: float, epsilon_bar: float
) -> dict[str, float]:
    if not values["l_g"] * values["l_sample"] > 0:
        return {}
    violation = float(np.maximum(problem.constraints(problem.x0), 0).sum())
    found = run_parameters(
        epsilon_bar,
        beta=beta,
        nu=nu,
        rho=penalty_modulus(values["rho_f"], values["rho_g"], beta, problem.m),
        m=problem.m,
        delta=values["l_f"] * problem.diameter + beta * violation,
        n=problem.n_constraint,
        **{name: values[name] for name in ("l_f", "l_g", "l_sample", "sigma_1", "sigma_2")},
    )
    return {"s1": found.s1, "q": found.q, "alpha": found.alpha, "epochs": found.epochs}


def _text(value: float | None) -> str:
    return "-" if value is None else "any" if value == math.inf else f"{value:.5g}"
