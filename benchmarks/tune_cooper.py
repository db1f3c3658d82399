"""Choose Cooper's rates for the race: ``python -m benchmarks.tune_cooper [INSTANCE ...]``.

Every setting of a grid runs for the same number of steps, and the better third goes on for three
times as many. Fewest steps to the target wins, else the least feasible objective. No clock is
read, so the choice, kept in cooper_rates.json with every trial, holds on any machine.
"""

import json
import math
import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.cooper_peer import CooperRun, Rates
from benchmarks.goals import TARGETS, feasible_objective, next_look
from econ3s.kernels.host import atomic_write
from econ3s.problems import load

RATES_FILE = Path(__file__).with_name("cooper_rates.json")
SEED = 1000  # not one of the race's

# Optimisers with their rates, dual rates, half-lives, batches a pass, and the steps of each round.
GRIDS: dict[str, tuple[Any, ...]] = {
    "roc-a9a": (
        [("Adam", 0.003), ("Adam", 0.01), ("Adam", 0.03), ("SGD", 0.3)], [1.0, 3.0, 10.0],
        [100, 500], 32, [2000, 6000],
    ),
    "parity-a9a": (
        [("Adam", 0.03), ("Adam", 0.1), ("Adam", 0.3), ("SGD", 0.3)], [0.01, 0.1, 1.0],
        [3, 10, 50], 32, [200, 600],
    ),
    "np-mnist": (
        [("Adam", 3e-4), ("SGD", 0.01), ("SGD", 0.05), ("SGD", 0.2)], [3e-4, 1e-3, 3e-3, 1e-2],
        [100, 1000], 64, [150, 450],
    ),
}  # fmt: skip


@dataclass
class _Trial:
    rates: Rates
    steps: int = 0
    objective: float = math.inf
    reached: bool = False

    def run(self, problem: Any, target: float, steps: int) -> None:
        run = CooperRun(problem, self.rates, SEED)
        while run.steps < steps and not self.reached:
            run.advance(next_look(run.steps) - run.steps)
            self.objective = min(self.objective, feasible_objective(problem, run.x))
            self.steps, self.reached = run.steps, self.objective <= target

    def rank(self) -> tuple[float, float]:
        return self.steps if self.reached else math.inf, self.objective

    def summary(self) -> dict[str, Any]:
        objective = round(self.objective, 5) if math.isfinite(self.objective) else None
        return {"rates": self.rates, "steps": self.steps, "feasible_objective": objective}


def tune(name: str) -> dict[str, Any]:
    """The best rates for one instance, and how every setting fared, best first."""
    problem = load(name)
    primals, duals, half_lives, batches, rounds = GRIDS[name]
    grid = product(primals, duals, half_lives)
    alive = trials = [_Trial(Rates(*primal, dual, life, batches)) for primal, dual, life in grid]
    for steps in rounds:
        for trial in alive:
            trial.run(problem, TARGETS[name], steps)
            print(name, trial, file=sys.stderr, flush=True)
        alive = sorted(alive, key=_Trial.rank)[: len(alive) // 3]
        if alive[0].reached:
            break
    trials = sorted(trials, key=_Trial.rank)
    return {"best": trials[0].rates._asdict(), "trials": [trial.summary() for trial in trials]}


def tuned_rates(name: str) -> Rates:
    """The saved choice for one instance."""
    return Rates(**json.loads(RATES_FILE.read_text())[name]["best"])


def main(names: list[str]) -> None:
    if unknown := set(names) - set(GRIDS):
        sys.exit(f"no grid for {', '.join(sorted(unknown))}; choose from {', '.join(GRIDS)}")
    for name in names or GRIDS:
        tuned = tune(name)
        saved = json.loads(RATES_FILE.read_text()) if RATES_FILE.exists() else {}
        with atomic_write(RATES_FILE) as stream:
            text = json.dumps(saved | {name: tuned})
            stream.write(text.replace(' {"rates"', '\n {"rates"').encode() + b"\n")


if __name__ == "__main__":
    main(sys.argv[1:])
