"""What every problem offers: its constants, exact values at a point, and an oracle for methods."""

import functools
import hashlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from econ3s.kernels.oracles import FULL, OTHER, Oracle, ask, project_onto
from econ3s.kernels.rows import PLAIN_PASS_COST
from econ3s.kernels.vectors import Floats
from econ3s.problems._domains import Domain
from econ3s.problems.validation import as_vector

_UNUSED_RNG = np.random.default_rng(0)  # full passes draw nothing


def _on_all_data(oracle: Oracle, question: str, x: Floats, *shape: int) -> Floats:
    out = np.zeros(shape)
    ask(oracle, question, x, FULL, _UNUSED_RNG, out)
    return out


def evaluate(oracle: Oracle, x: Floats, m: int) -> tuple[float, Floats]:
    """f(x) and g(x) on all the data, from an oracle that a run already holds."""
    values = _on_all_data(oracle, "constraint_values", x, m)
    return float(ask(oracle, "objective_value", x)), values


def subgradient_of(oracle: Oracle, x: Floats) -> Floats:
    return _on_all_data(oracle, "objective_subgradient", x, x.size)


def jacobian_of(oracle: Oracle, x: Floats, m: int) -> Floats:
    return _on_all_data(oracle, "constraint_subgradients", x, m, x.size)


class Problem(ABC):
    """min f(x) subject to g_i(x) ≤ 0 for i = 1..m, and x in X.

    Attributes
    ----------
    name : str
    x0 : ndarray
        The start point, in X.
    dim, m : int
        The number of variables and of constraints.
    domain : Ball, Box, BallProduct, Simplex or Projection
        The set X.
    diameter : float
        The largest distance between two points of X.
    l_f, l_g : float
        Bounds on the norms of the subgradients of f and of each g_i.
    rho_f, rho_g : float
        Weak-convexity moduli of f and of each g_i.
    n_objective, n_constraint : int or None
        The rows of data behind f and behind g; None for an endless distribution.
    constraint_names : tuple of str
    """

    l_f: float
    l_g: float
    rho_f: float
    rho_g: float
    n_objective: int | None
    n_constraint: int | None
    _fixed: tuple[str, ...] = ()  # the attributes that define f, g and X

    def __init__(
        self, name: str, x0: Floats, domain: Domain, constraint_names: Sequence[str]
    ) -> None:
        self.name, self.domain, self.dim = str(name), domain, x0.size
        self.constraint_names = tuple(constraint_names)
        self.m = len(self.constraint_names)
        self._region = domain._region(self.dim)
        self.diameter = domain._diameter(self.dim)
        self._lock = threading.RLock()
        self.x0 = self._start_point(x0)

    @abstractmethod
    def _oracle(self, threads: int = 1) -> Oracle:
        """A new oracle (see ``econ3s.kernels.oracles``), with working arrays of its own."""

    @abstractmethod
    def _definition(self) -> Sequence[Any]:
        """The arrays, numbers and strings that fix f and g."""

    @property
    def _nominal_size(self) -> int | None:
        """The n of the paper's q = ⌈√n⌉."""
        return self.n_constraint

    @property
    def _whole_sizes(self) -> tuple[int, int]:
        """The rows that a full pass over f, and one over g, reads."""
        return self.n_objective or 0, self.n_constraint or 0

    @property
    def _pass_cost(self) -> float:
        """The time that a row takes in a full pass, as a share of that in a minibatch."""
        return PLAIN_PASS_COST

    def objective(self, x: Any) -> float:
        """f(x)."""
        with self._lock:
            return float(ask(self._own_oracle, "objective_value", self._point(x)))

    def constraints(self, x: Any) -> Floats:
        """g(x), an array of m values. x is feasible where none is above 0."""
        with self._lock:
            return _on_all_data(self._own_oracle, "constraint_values", self._point(x), self.m)

    def objective_subgradient(self, x: Any) -> Floats:
        """A subgradient of f at x."""
        with self._lock:
            return subgradient_of(self._own_oracle, self._point(x))

    def constraint_subgradients(self, x: Any) -> Floats:
        """A subgradient of each g_i at x, one a row."""
        with self._lock:
            return jacobian_of(self._own_oracle, self._point(x), self.m)

    def project(self, x: Any) -> Floats:
        """The point of X nearest to x."""
        point = self._point(x)
        if self._region.kind == OTHER:
            ask(self._own_oracle, "project", point)
        else:
            project_onto(self._region, point)
        return point

    def report(self, x: Any) -> dict[str, Any]:
        """What x means as a model, such as its accuracy, by name."""
        return {}

    @functools.cached_property
    def fingerprint(self) -> str:
        """A digest of the data, the settings and the start point."""
        digest = hashlib.sha256()
        items: list[Any] = [type(self).__name__, self.x0, *self._region, *self._definition()]
        for item in items:
            parts = [item]
            if sparse.issparse(item):
                parts = [item.indptr.astype(np.int64), item.indices.astype(np.int64), item.data]
            for part in map(np.ascontiguousarray, parts):
                digest.update(f"{part.dtype}{part.shape}".encode())
                digest.update(repr(part.tolist()).encode() if part.dtype == object else part.data)
        return digest.hexdigest()

    def _point(self, x: Any, name: str = "x") -> Floats:
        return as_vector(name, x, self.dim)

    def _start_point(self, x0: Any) -> Floats:
        point = self._point(x0, "x0")
        distance = float(np.linalg.norm(self.project(point) - point))
        if not distance <= 1e-9 * self.diameter:
            raise ValueError(f"x0 lies outside X, at a distance of {distance:.3g}")
        return point

    @functools.cached_property
    def _own_oracle(self) -> Oracle:
        return self._oracle()

    def __setattr__(self, name: str, value: Any) -> None:
        # Kernels and the fingerprint keep what they first saw, so a change would half apply.
        if name in self._fixed and name in vars(self):
            raise AttributeError(f"{name} cannot be changed; build a new problem with it")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        # Cached arrays are rebuilt on arrival: joblib would hand them over read-only.
        cached = functools.cached_property
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("_lock", "_region")
            and not isinstance(getattr(type(self), name, None), cached)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())
        self._region = self.domain._region(self.dim)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {self.dim} variables, m = {self.m}>"
