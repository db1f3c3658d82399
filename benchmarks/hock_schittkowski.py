"""`auto` beside SciPy's SLSQP on the Hock-Schittkowski problems.

They are the problems whose names start with HS in the S2MPJ translation of CUTEst, by Gratton and
Toint, which comes with ``pip install optiprofiler``. The rest of that collection is left alone, so
that it stays a fair test.
"""

import json
import logging
import math
from importlib.resources import files
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.goals import TOLERANCE
from econ3s import solve
from econ3s.problems import Box, CustomProblem

STEPS = 4000
SETTINGS = {"no options": {}, "accuracy=1e-8": {"accuracy": 1e-8}}
SLSQP_STEPS = 500  # five times its default
SLSQP_TOLERANCES = (1e-6, 1e-9, 1e-12)  # SLSQP is credited with the best of its three answers
ERRORS = (1e-3, 1e-6)


def names() -> list[str]:
    folder = files("optiprofiler.problem_libs.s2mpj") / "src" / "python_problems"
    return sorted(path.stem for path in Path(str(folder)).glob("HS*.py"))


class Instance:
    """One problem, as g(x) ≤ 0, h(x) = 0 and bounds."""

    def __init__(self, name: str) -> None:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        self.source = source = s2mpj_load(name)
        self.x0 = np.clip(source.x0, source.xl, source.xu)

    def g(self, x: np.ndarray) -> np.ndarray:
        return np.append(self.source.aub @ x - self.source.bub, self.source.cub(x))

    def h(self, x: np.ndarray) -> np.ndarray:
        return np.append(self.source.aeq @ x - self.source.beq, self.source.ceq(x))

    def g_jacobian(self, x: np.ndarray) -> np.ndarray:
        return np.vstack([self.source.aub, self.source.jcub(x)])

    def h_jacobian(self, x: np.ndarray) -> np.ndarray:
        return np.vstack([self.source.aeq, self.source.jceq(x)])

    def score(self, x: np.ndarray) -> float:
        """f(x), or infinity if x is infeasible."""
        violation = np.maximum(self.g(x), 0).sum() + np.abs(self.h(x)).sum()
        objective = float(self.source.fun(x))
        return objective if violation <= TOLERANCE and math.isfinite(objective) else math.inf

    def problem(self) -> CustomProblem:
        functions: dict[str, Any] = {
            "objective": lambda x, _: self.source.fun(x),
            "objective_subgradient": lambda x, _: self.source.grad(x),
            # A problem must have a constraint, if only one that always holds.
            "constraints": lambda x, _: -1.0,
            "constraint_subgradients": lambda x, _: np.zeros(x.size),
        }
        if self.g(self.x0).size:
            functions["constraints"] = lambda x, _: self.g(x)
            functions["constraint_subgradients"] = lambda x, _: self.g_jacobian(x)
        if self.h(self.x0).size:
            functions["equalities"] = lambda x, _: self.h(x)
            functions["equality_subgradients"] = lambda x, _: self.h_jacobian(x)
        return CustomProblem(self.x0, domain=Box(self.source.xl, self.source.xu), **functions)

    def slsqp(self, start: np.ndarray, tolerance: float) -> float:
        source = self.source
        if self.h(start).size > start.size:  # SLSQP refuses these
            return self.score(start)
        constraints = [
            {"type": "ineq", "fun": lambda x: -self.g(x), "jac": lambda x: -self.g_jacobian(x)},
            {"type": "eq", "fun": self.h, "jac": self.h_jacobian},
        ]
        found = minimize(
            source.fun,
            start,
            jac=source.grad,
            method="SLSQP",
            bounds=Bounds(source.xl, source.xu),
            constraints=[kind for kind in constraints if kind["fun"](start).size],
            options={"maxiter": SLSQP_STEPS, "ftol": tolerance},
        )
        return self.score(np.clip(found.x, source.xl, source.xu))


def our_run(instance: Instance, options: dict[str, float]) -> dict[str, Any]:
    result = solve(instance.problem(), max_iter=STEPS, record_every=[], warn=False, **options)
    score = instance.score(result.x)
    polished = instance.slsqp(result.x, 1e-10) if result.status == "converged" else math.inf
    return {
        "score": score,
        "status": result.status,
        "values": result.counts.cfc,
        "slsqp_gain": max(score - polished, 0.0) / max(1, abs(score)) if polished < score else 0.0,
    }


def print_table(peer: dict[str, float], ours: dict[str, dict[str, Any]]) -> None:
    best = {
        name: min(peer[name], *(runs[name]["score"] for runs in ours.values())) for name in peer
    }

    def solved(scores: dict[str, float]) -> str:
        errors = [(scores[name] - f) / max(1, abs(f)) for name, f in best.items()]
        return " | ".join(str(sum(found <= error for found in errors)) for error in ERRORS)

    print(
        f"{len(best)} problems, of which {sum(map(math.isinf, best.values()))} had no solution.\n"
    )
    print("| solver | to 1e-3 | to 1e-6 | `converged` | SLSQP's largest gain from those | values |")
    print("| --- " * 6 + "|")
    print(f"| SLSQP | {solved(peer)} | | | |")
    for setting, runs in ours.items():
        scores = {name: run["score"] for name, run in runs.items()}
        converged = sum(run["status"] == "converged" for run in runs.values())
        gain = max(run["slsqp_gain"] for run in runs.values())
        values = np.median([run["values"] for run in runs.values()])
        print(f"| `auto`, {setting} | {solved(scores)} | {converged} | {gain:.0e} | {values:.0f} |")


@click.command(help=__doc__)
@click.argument("chosen", nargs=-1)
@click.option("--out", default="econ3s-results/benchmarks", help="Where SLSQP's answers are kept.")
def main(chosen: tuple[str, ...], out: str) -> None:
    if unknown := set(chosen) - set(names()):
        raise click.BadParameter(f"{', '.join(sorted(unknown))} is not a Hock-Schittkowski problem")
    logging.disable(logging.WARNING)  # S2MPJ reports every overflow
    kept = Path(out) / "slsqp.json"
    kept.parent.mkdir(parents=True, exist_ok=True)
    peer = json.loads(kept.read_text()) if kept.exists() else {}
    ours: dict[str, dict[str, Any]] = {setting: {} for setting in SETTINGS}
    for name in chosen or names():
        instance = Instance(name)
        with np.errstate(all="ignore"):
            if name not in peer:
                peer[name] = min(instance.slsqp(instance.x0, tol) for tol in SLSQP_TOLERANCES)
                kept.write_text(json.dumps(peer))
            for setting, options in SETTINGS.items():
                ours[setting][name] = our_run(instance, options)
        ends = (f"{runs[name]['score']:.9g} {runs[name]['status']}" for runs in ours.values())
        click.echo(f"{name}: SLSQP {peer[name]:.9g}; auto {', '.join(ends)}", err=True)
    print_table({name: peer[name] for name in chosen or names()}, ours)


if __name__ == "__main__":
    main()
