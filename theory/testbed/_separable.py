"""A problem whose functions are sums over the coordinates, with noise of a known law."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from econ3s.kernels.oracles import Oracle, compiled_oracle
from econ3s.problems import Box, Problem
from econ3s.problems.base import Workload
from econ3s.theory.testbed._oracle import SeparableOracle


class Noise(NamedTuple):
    """How a sample departs from f and g. It holds independent draws ξ of variance 1.

    Attributes
    ----------
    tilts : array, shape (d,)
        Coordinate j has a draw of its own, which adds ξ·tilts[j]·x_j to f.
    offsets, slopes : arrays, shapes (sources, m) and (sources, m, d)
        Source s has one draw, which adds ξ·(offsets[s, i] + slopes[s, i]·x) to each g_i.
        `slopes` may stop short of the last sources, which then have none.
    chance : float
        A draw takes two values, and the higher with this chance. At 1/2 they are ±1.
    bias : float
        The mean of a draw. Any but 0 breaks Assumption 3.
    """

    tilts: ArrayLike
    offsets: ArrayLike
    slopes: ArrayLike
    chance: float = 0.5
    bias: float = 0.0


class SeparableProblem(Problem):
    """min Σ_j (a_j x_j + b_j x_j² + w_j |x_j|) s.t. sums of cubics in each x_j ≤ 0, on a box.

    Parameters
    ----------
    terms : array, shape (d, 3)
        The a_j, b_j and w_j.
    cubics : array, shape (m, d, 4)
        The coefficients of constraint i in x_j, the constant first.
    rows : int, optional
        The size of a data set in which each pattern of draws is as frequent as its chance says.
        Minibatches are drawn from it with replacement. By default the samples are endless.
    **constants
        `l_f`, `l_g`, `rho_f` and `rho_g`.
    """

    def __init__(
        self,
        name: str,
        x0: ArrayLike,
        domain: Box,
        terms: ArrayLike,
        cubics: ArrayLike,
        noise: Noise,
        rows: int | None = None,
        **constants: float,
    ) -> None:
        self.terms, self.cubics = np.array(terms, dtype=float), np.array(cubics, dtype=float)
        self.noise = noise
        self.n_objective = self.n_constraint = rows
        vars(self).update(constants)
        names = [f"constraint {i}" for i in range(len(self.cubics))]
        super().__init__(name, np.array(x0, dtype=float), domain, names)

    def _oracle(self, threads: int = 1) -> Oracle:
        tilts, offsets, slopes, chance, bias = self.noise
        answers = SeparableOracle(
            terms=self.terms,
            cubics=self.cubics,
            tilts=np.array(tilts, dtype=float).reshape(self.dim),
            offsets=np.array(offsets, dtype=float).reshape(-1, self.m),
            slopes=np.array(slopes, dtype=float).reshape(-1, self.m, self.dim),
            chance=float(chance),
            bias=float(bias),
            rows=self.n_constraint or 0,
            domain=self._region,
        )
        return compiled_oracle(answers)

    @property
    def _workload(self) -> Workload:
        rows = self.n_constraint
        return Workload(rows or 0, rows or 0, rows)

    def _definition(self) -> Sequence[Any]:
        return self.terms, self.cubics, *self.noise, self.n_constraint or 0
