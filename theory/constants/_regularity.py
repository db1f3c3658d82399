"""Slater's condition, strong feasibility and the Slater-type CQ, judged on one problem."""

import math
from typing import NamedTuple

import numpy as np

from econ3s.problems import Problem
from econ3s.theory.constants._depth import deepest, infeasible_ray, proved_out_of_reach
from econ3s.theory.constants._finding import Finding


class SlaterType(NamedTuple):
    """The constants of Assumption 2. An infinite `b_g` means that any B_g will do."""

    b: float
    b_g: float
    rho_bar: float


class _Sample(NamedTuple):
    violation: float
    depth: float
    point: np.ndarray
    on_boundary: bool


def judge_regularity(
    problem: Problem, rho_g: float, rays: int, seed: int
) -> tuple[dict[str, Finding], SlaterType | None]:
    """The four conditions, given that the g_i are ρ_g-weakly convex, and the CQ's constants."""
    y, depth = deepest(problem, problem.x0, 0.0, steps=40)
    bend, least = rho_g * problem.diameter**2, f"the least max g_i found is {-depth:.4g}"
    if depth <= 0 and rho_g == 0 and proved_out_of_reach(problem, y, 0.0):
        none = Finding("refuted", "a weighted sum of the constraints is positive on all of X", y)
        names = ("slater", "strong_feasibility", "slater_type", "large_b_g")
        return dict.fromkeys(names, none), None

    findings = {
        "slater": Finding("proved", least, y) if depth > 0 else Finding("unknown", least),
        "strong_feasibility": _strong_feasibility(problem, y, depth, bend),
    }
    constants = None
    if depth > bend / 2:
        # This one y serves every x. Of the ρ̄ that it allows, take the one of largest θ.
        rho_bar = rho_g / 2 + depth / problem.diameter**2
        constants = SlaterType(depth / 2 - bend / 4, math.inf, rho_bar)
        detail = f"one point serves every x and any B_g: max g_i = {-depth:.4g} < −ρ_g D²/2"
        findings["slater_type"] = findings["large_b_g"] = Finding("proved", detail, y)
    elif depth > 0 and (samples := _sample(problem, y, 2 * rho_g, rays, seed)):
        findings["slater_type"], constants = _sampled_slater_type(samples, 2 * rho_g)
        findings["large_b_g"] = _large_b_g(problem, rho_g, samples, constants)
    else:
        missing = "infeasible point to test" if depth > 0 else "strictly feasible point"
        findings["slater_type"] = findings["large_b_g"] = Finding("unknown", f"found no {missing}")
    return findings, constants


def _strong_feasibility(problem: Problem, y: np.ndarray, depth: float, bend: float) -> Finding:
    need = f"it needs max g_i ≤ {0.0 - 2 * bend:.4g}"
    if depth >= 2 * bend:
        return Finding("proved", f"{need}; the witness has {-depth:.4g}", y)
    slopes = np.linalg.norm(problem.constraint_subgradients(y), axis=1)
    fall = slopes * problem.diameter + bend / 2
    floor = np.max(problem.constraints(y) - fall)
    if floor > -2 * bend:
        return Finding("refuted", f"{need}; weak convexity keeps it above {floor:.4g} on X", y)
    return Finding("unknown", f"{need}; its minimum lies in [{floor:.4g}, {-depth:.4g}]")


def _sample(
    problem: Problem, inside: np.ndarray, rho_bar: float, rays: int, seed: int
) -> list[_Sample]:
    """Infeasible points by rising violation, each with the B that a short search finds for it."""
    rng, samples = np.random.default_rng(seed), []
    for _ in range(rays):
        for place, x in enumerate(infeasible_ray(problem, inside, rng)):
            violation = float(np.maximum(problem.constraints(x), 0).sum())
            if violation > 0:
                depth = deepest(problem, x, rho_bar, steps=3)[1]
                samples.append(_Sample(violation, depth, x, place == 0))
    return sorted(samples, key=lambda sample: sample.violation)


def _sampled_slater_type(
    samples: list[_Sample], rho_bar: float
) -> tuple[Finding, SlaterType | None]:
    """B is half the least depth at the boundary, and B_g the last violation before it is lost."""
    b = min(s.depth for s in samples if s.on_boundary or s is samples[0]) / 2
    if b <= 0:
        return Finding("unknown", "from some points of the boundary no way in was found"), None
    held = next((i for i, sample in enumerate(samples) if sample.depth < b), len(samples))
    b_g = samples[held - 1].violation if held < len(samples) else math.inf
    if not held:
        return Finding("unknown", "from the least infeasible sample no way in was found"), None
    detail = f"held at all {held} sampled points with 0 < g₊ ≤ B_g"
    return Finding("sampled", detail), SlaterType(b, b_g, rho_bar)


def _large_b_g(
    problem: Problem, rho_g: float, samples: list[_Sample], constants: SlaterType | None
) -> Finding:
    needed = problem.m * rho_g * problem.diameter**2
    need = f"mρ_g D² = {needed:.4g}"
    if constants is not None and constants.b_g > needed:
        return Finding("sampled", f"{need}, and the CQ held at every sampled point up to there")
    suspects = [s for s in samples if s.depth <= 0 and s.violation <= needed]
    for suspect in sorted(suspects, key=lambda sample: sample.depth)[:3]:
        if proved_out_of_reach(problem, suspect.point, rho_g):
            fails = f"the CQ fails for every ρ̄ and B at a point with g₊ = {suspect.violation:.4g}"
            return Finding("refuted", f"{need}, but {fails}", suspect.point)
    return Finding("unknown", f"{need}; sampling neither reaches that B_g nor rules it out")
