"""FairClassifier against fairlearn's ExponentiatedGradient: demographic parity by sex on a9a.

    pip install fairlearn
    python benchmarks/fairlearn_comparison.py

Both train on the first 32,561 rows, on one thread, and are tested on the other 16,281. fairlearn's
classifier is random, so its accuracy and gaps are expected values. Its `difference_bound` limits
each group's distance from the overall rate, which allows a gap 1.5 times as large here, so both
run at settings that aim at gaps of 0.015 and of 0.01.
"""

import time
from typing import Any

import numpy as np
from fairlearn.reductions import DemographicParity, ExponentiatedGradient
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from econ3s import FairClassifier
from econ3s.problems.datasets import A9A_FEMALE_COLUMN, load_a9a, read_shipped

SEEDS = range(5)
# scikit-learn's default, and two others that suit data of this shape.
LOGISTIC_SOLVERS = ("lbfgs", "liblinear", "newton-cholesky")

Rows = tuple[sparse.csr_array, np.ndarray, np.ndarray]  # features, labels, whether a woman


def a9a() -> tuple[Rows, Rows]:
    A, b, women, men = load_a9a()
    shipped = read_shipped("a9a")
    female = np.any(shipped["columns"] == A9A_FEMALE_COLUMN, axis=0)
    order = len(b) + np.argsort(~female[len(b) :], kind="stable")
    test = sparse.vstack([women, men], format="csr"), shipped["labels"][order] > 0, female[order]
    return (A, b > 0, female[: len(b)]), test


def figures(model: Any, train: Rows, test: Rows) -> list[float]:
    """Fit, and return the seconds, the training gap, the test gap and the test accuracy."""
    X, y, female = train
    if not isinstance(model, FairClassifier):
        X = X.toarray()  # fairlearn refuses sparse input; converting is not charged to it
    began = time.process_time()
    model.fit(X, y.astype(int), sensitive_features=female)
    result = [time.process_time() - began]
    for X, _, female in train, test:
        if isinstance(model, FairClassifier):
            selected = model.predict(X)
        else:
            selected = sum(w * model.predictors_[i].predict(X) for i, w in model.weights_.items())
        result.append(abs(selected[female].mean() - selected[~female].mean()))
    return [*result, np.where(test[1], selected, 1 - selected).mean()]


def show(name: str, runs: list[list[float]]) -> float:
    """Print the median of each figure, with its range over several runs; return the seconds."""
    cells = []
    for values, form in zip(np.transpose(runs), (".2f", ".4f", ".4f", ".2%"), strict=True):
        spread = f" ({values.min():{form}} to {values.max():{form}})" if len(runs) > 1 else ""
        cells.append(f"{np.median(values):{form}}{spread}")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return float(np.median(runs, axis=0)[0])


def main() -> None:
    train, test = a9a()
    print(
        "| model | CPU seconds | training gap | test gap | test accuracy |\n" + "| --- " * 5 + "|"
    )
    figures(FairClassifier(bound=0.01), train, test)  # compiles
    ours = {}
    for bound in 0.015, 0.01:
        runs = [figures(FairClassifier(bound=bound, random_state=s), train, test) for s in SEEDS]
        ours[bound] = show(f"econ3s, bound {bound}", runs)

    def fairlearn(solver: str, bound: float) -> float:
        model = ExponentiatedGradient(
            LogisticRegression(solver=solver, max_iter=1000),
            DemographicParity(difference_bound=bound),
        )
        name = f"fairlearn, {solver}, difference_bound {bound:.2g}"
        return show(name, [figures(model, train, test)])

    theirs = {solver: fairlearn(solver, 0.01) for solver in LOGISTIC_SOLVERS}
    fairlearn(min(theirs, key=theirs.__getitem__), 0.01 * (1 - train[2].mean()))
    for solver, seconds in theirs.items():
        print(
            f"\nAt a bound of 0.01, econ3s is {seconds / ours[0.01]:.1f}× as fast as {solver}.",
            end="",
        )
    print()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
