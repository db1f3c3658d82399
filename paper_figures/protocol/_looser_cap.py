"""Problem 1 with another cap on its loss."""

from dataclasses import dataclass
from typing import Any

from econ3s.problems import Problem, RocFairness
from econ3s.studies.sweeps import Instance


@dataclass(frozen=True)
class LooserCap(Instance):
    """An instance of Problem 1 whose loss cap is (1 + `slack`) Φ(x0)."""

    slack: float = 0.001

    def build(self) -> Problem:
        named: Any = super().build()
        loss_at_start = named.constraints(named.x0)[0] + named.loss_cap
        data = named.A, named.b, named.protected, named.unprotected
        cap = (1 + self.slack) * loss_at_start
        return RocFairness(*data, x0=named.x0, loss_cap=cap, name=self.name)
