"""How often `NeymanPearsonClassifier` breaks its caps on the population.

    python benchmarks/classifier_confidence.py [--sets 200]

Classes are of equal size and normal, with unit variance. With two, the second is shifted in every
feature, and the true errors are exact. With more, class k is shifted in feature k, and the true
errors are taken on 200,000 new rows. Power is 1 less the error of the last class, the priority.
"""

from typing import NamedTuple

import click
import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from econ3s import NeymanPearsonClassifier
from econ3s._classifiers import fit_quietly

NEW_ROWS = 200_000


class Setting(NamedTuple):
    rows: int
    features: int
    classes: int
    shift: float
    cap: float
    confidence: float | None

    def means(self) -> np.ndarray:
        if self.classes == 2:
            return self.shift * np.outer([0, 1], np.ones(self.features))
        return self.shift * np.eye(self.classes, self.features)

    def draw(self, rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        y = np.arange(rows) % self.classes
        return np.random.default_rng(seed).normal(size=(rows, self.features)) + self.means()[y], y


SETTINGS = [
    Setting(1000, 10, 2, 0.6, 0.05, None),
    Setting(1000, 10, 2, 0.6, 0.05, 0.9),
    Setting(1500, 5, 3, 2.5, 0.1, 0.9),
]


def measure(setting: Setting, sets: int) -> list[str]:
    """How many fits warned and how many broke a cap, the mean worst error and the mean power."""
    X_new, y_new = setting.draw(NEW_ROWS, seed=sets)
    warned, errors = 0, np.empty((sets, setting.classes))
    for seed in range(sets):
        model = NeymanPearsonClassifier(max_error=setting.cap, confidence=setting.confidence)
        fit_quietly(model, *setting.draw(setting.rows, seed))
        warned += bool(model.warnings_)
        if setting.classes == 2:
            margins = model.decision_function(setting.means()) / np.linalg.norm(model.coef_)
            errors[seed] = ndtr(margins * [1, -1])
        else:
            errors[seed] = np.bincount(y_new, model.predict(X_new) != y_new) / np.bincount(y_new)
    worst, power = errors[:, :-1].max(axis=1), 1 - errors[:, -1]
    broken = np.count_nonzero(worst > setting.cap)
    return [str(warned), str(broken), f"{worst.mean():.3f}", f"{power.mean():.3f}"]


@click.command(help=__doc__.splitlines()[0])
@click.option("--sets", default=200, type=click.IntRange(1), help="Data sets in each setting.")
def main(sets: int) -> None:
    titles = [*Setting._fields, "warned", "broke a cap", "worst capped error", "power"]
    print(f"| {' | '.join(titles)} |\n" + "| --- " * len(titles) + "|")
    for setting in SETTINGS:
        print(f"| {' | '.join([*map(str, setting), *measure(setting, sets)])} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
