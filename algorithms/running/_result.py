"""What a run returns, and its file format."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from econ3s.kernels.host import PathLike, read_archive, write_archive
from econ3s.kernels.vectors import Floats

_FORMAT, _VERSION = "econ3s run", 2
_VECTORS = ("x", "x_last", "constraints", "multipliers")


class SolverWarning(UserWarning):
    """A run ended infeasible, stalled, unbounded, cycling or diverged."""


@dataclass(frozen=True)
class Counts:
    """Oracle calls in samples, as the method asked for them.

    Attributes
    ----------
    ogc, cgc : int
        Sample subgradients of the objective and of the constraints.
    cfc : int
        Sample constraint values. A SPIDER difference counts at both its points.
    drawn : int
        Samples drawn for constraint values, so a SPIDER difference counts once.
    objective_passes, constraint_passes, drawn_passes : float
        `ogc`, `cfc + cgc` and `drawn` in passes over their data; NaN for a sampler.
    """

    ogc: int
    cgc: int
    cfc: int
    drawn: int
    objective_passes: float
    constraint_passes: float
    drawn_passes: float


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run.

    Attributes
    ----------
    x : ndarray
        The best point seen to be feasible within ``options["tolerance"]``, else the least
        violating one. With ``output="uniform"``, a uniformly drawn iterate.
    x_last : ndarray
        The last iterate.
    objective, violation, constraints
        f(x), Σ [g_i(x)]₊ + Σ |h_j(x)|, and g(x) followed by the equalities' h(x), on all the data.
    multipliers : ndarray
        The weight of each constraint's subgradient in the last step. An equality's has a sign.
    status : str
        ``converged``, ``stopped``, ``budget``, ``stalled``, ``unbounded``, ``infeasible``,
        ``cycling``, ``diverged``, ``interrupted`` or ``failed``. It describes how the run ended;
        `x` may be feasible all the same.
    message : str
        The status in words, with its likely cause.
    stationarity : float
        From ``auto``: the share of f that a move from `x` could still gain, by the subgradients
        seen around `x`. It is at most ``accuracy`` if ``auto`` ended the run as ``converged``. NaN
        if the run took no such test.
    seconds, measure_seconds, compile_seconds : float
        Time spent solving; recording and measuring; and compiling or loading kernels.
    history : dict of ndarray
        One entry a record: ``iteration``, ``seconds``, ``objective``, ``violation``,
        ``best_objective``, ``best_violation``, ``ogc``, ``cgc``, ``cfc``, ``drawn``, ``measure``
        (NaN where not taken) and ``weights`` (a row of m).
    """

    problem: str
    method: str
    status: str
    message: str
    objective: float
    violation: float
    iterations: int
    seconds: float
    measure_seconds: float = field(repr=False)
    compile_seconds: float = field(repr=False)
    counts: Counts = field(repr=False)
    options: dict[str, Any] = field(repr=False)
    x: Floats = field(repr=False)
    x_last: Floats = field(repr=False)
    constraints: Floats = field(repr=False)
    multipliers: Floats = field(repr=False)
    history: dict[str, np.ndarray] = field(repr=False)
    stationarity: float = math.nan

    def _scalars(self) -> dict[str, Any]:
        names = [f.name for f in fields(self) if f.name not in (*_VECTORS, "history")]
        return {name: getattr(self, name) for name in names} | {"counts": asdict(self.counts)}

    def to_dict(self) -> dict[str, Any]:
        """Everything, in types that strict JSON can hold. NaN and infinity become None."""
        arrays = {name: getattr(self, name) for name in (*_VECTORS, "history")}
        return _plain(self._scalars() | arrays)

    def save(self, path: PathLike) -> None:
        """Write the run to a versioned .npz file, atomically."""
        arrays = {name: getattr(self, name) for name in _VECTORS}
        arrays |= {f"history.{name}": column for name, column in self.history.items()}
        write_archive(path, _FORMAT, _VERSION, {"run": self._scalars()}, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a run written by `save`."""
        header, arrays = read_archive(path, _FORMAT, _VERSION)
        try:
            vectors: dict[str, Any] = {name: arrays.pop(name) for name in _VECTORS}
            history = {name.removeprefix("history."): column for name, column in arrays.items()}
            scalars = header["run"] | {"counts": Counts(**header["run"]["counts"])}
            return cls(**scalars, **vectors, history=history)
        except (KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
