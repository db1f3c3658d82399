"""The units of work of a sweep. Each is small to send, and gives data that JSON can hold."""

import functools
import importlib
import math
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from econ3s import problems, theory
from econ3s.algorithms import BY_NAME, Result, run
from econ3s.problems import Problem, datasets

Data = dict[str, Any]
SVIO_RELATIVE_ERROR = 0.02
_PROBLEM_CLASSES = {"roc": "RocFairness", "parity": "DemographicParity", "np": "NeymanPearson"}
_loading = threading.Lock()


@dataclass(frozen=True)
class Instance:
    """A named instance, on every `stride`-th row, with a loss cap of (1 + `slack`) Φ(x0)."""

    name: str
    stride: int = 1
    slack: float | None = None

    @property
    def kind(self) -> str:
        return self.name.split("-")[0]

    def build(self) -> Problem:
        problem = problems.load(self.name) if self.stride == 1 else self._thinned()
        if self.slack is None:
            return problem
        roc: Any = problem
        cap = (1 + self.slack) * (roc.constraints(roc.x0)[0] + roc.loss_cap)
        data = roc.A, roc.b, roc.protected, roc.unprotected
        return problems.RocFairness(*data, x0=roc.x0, loss_cap=cap, name=self.name)

    def _thinned(self) -> Problem:
        data = getattr(datasets, f"load_{self.name.split('-')[1]}")()
        start = {"x0": problems.load(self.name).x0} if self.name == "roc-a9a" else {}
        rows = [part[:: self.stride].copy() for part in data]
        return getattr(problems, _PROBLEM_CLASSES[self.kind])(*rows, name=self.name, **start)


_built = functools.lru_cache(maxsize=8)(Instance.build)


@functools.cache
def _fingerprint(instance: Instance) -> str:
    return instance.build().fingerprint  # the problem is not kept: MNIST's is large


@dataclass(frozen=True)
class Run:
    """One run of a method.

    Attributes
    ----------
    options
        Keywords of `econ3s.algorithms.run`.
    svio_at
        The iterations at which to take SVio. If there are any, it is also taken at the end.
    certify
        End the history with the returned point and its SVio, in place of the last iterate, and
        take the multipliers from its prox point.
    tuned
        The tuning has yet to add its choice to `options`.
    """

    instance: Instance
    method: str
    options: dict[str, Any] = field(default_factory=dict)
    svio_at: tuple[int, ...] = ()
    certify: bool = False
    tuned: bool = False

    @property
    def compiles(self) -> tuple[str, ...]:
        """Jobs that agree in this need the same kernels."""
        return self.instance.kind, self._method_module()

    def fingerprint(self) -> str:
        return _fingerprint(self.instance)

    def code_roots(self) -> tuple[str, ...]:
        used = [run, getattr(problems, _PROBLEM_CLASSES[self.instance.kind])]
        used += [theory.svio] if self.svio_at or self.certify else []
        return __name__, self._method_module(), *(item.__module__ for item in used)

    def _method_module(self) -> str:
        method = BY_NAME[self.method]
        return getattr(method, "func", method).__module__

    def compute(self) -> Data:
        with _loading:
            problem = _built(self.instance)
        result = self._solve(problem)
        if result.status == "interrupted":
            raise KeyboardInterrupt  # an unfinished run must not be stored
        if self.certify:
            prox = theory.svio(problem, result.x, rtol=SVIO_RELATIVE_ERROR)
            last = result.objective, result.violation, prox.upper
            for column, value in zip(("objective", "violation", "measure"), last, strict=True):
                result.history[column][-1] = value
            result.multipliers[:] = prox.multipliers
        return result.to_dict() | {
            "rows": [problem.n_objective, problem.n_constraint],
            "svio_at": [*self.svio_at, result.iterations] if self.svio_at else [],
            "moved": float(np.linalg.norm(result.x_last - problem.x0)),
        }

    def _solve(self, problem: Problem) -> Result:
        def svio_bound(x: np.ndarray) -> float:
            if not np.isfinite(x).all():
                return math.nan
            return theory.svio(problem, x, rtol=SVIO_RELATIVE_ERROR).upper

        measuring = {"measure": svio_bound, "measure_every": self.svio_at} if self.svio_at else {}
        options: dict[str, Any] = self.options | measuring
        return run(problem, self.method, threads=1, warn=False, **options)


@dataclass(frozen=True)
class Study:
    """The ``measure(size)`` of a script that makes its own problems and runs."""

    module: str
    size: str

    @property
    def compiles(self) -> tuple[str, ...]:
        return (self.module,)

    def fingerprint(self) -> str:
        return ""

    def code_roots(self) -> tuple[str, ...]:
        return self.module, BY_NAME["3s-econ-s"].__module__

    def compute(self) -> Data:
        return importlib.import_module(self.module).measure(self.size)


Job = Run | Study
