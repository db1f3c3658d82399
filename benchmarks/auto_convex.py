"""`auto` against CVXPY on convex problems with data, as given and with the variables rescaled."""

import numpy as np

from benchmarks.convex_problems import CASES
from econ3s import solve

ROWS, STEPS, SEEDS = 5000, 5000, range(3)


def main() -> None:
    print("| problem | variables | constraints | worst error | most steps | `converged` |")
    print("| --- " * 6 + "|")
    for name, build in CASES.items():
        errors, results = [], []
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            case = build(rng, ROWS)
            best = case.optimum()
            for units in (1.0, 10 ** rng.uniform(-6, 6, case.dim)):
                result = solve(case.problem(units), seed=seed, max_iter=STEPS, record_every=[])
                feasible = result.violation <= result.options["tolerance"]
                errors.append(abs(result.objective / best - 1) if feasible else np.inf)
                results.append(result)
        steps = max(result.iterations for result in results)
        converged = sum(result.status == "converged" for result in results)
        print(
            f"| `{name}` | {case.dim} | {result.constraints.size} | {max(errors):.0e} "
            f"| {steps:,} | {converged} of {len(results)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
