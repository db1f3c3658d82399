"""What Problems 1 and 2 share: a labelled set for the hinge loss, and two groups to compare."""

from typing import Any

import numpy as np

from econ3s.kernels.host import cached_attribute
from econ3s.kernels.rows import Matrix, PackedRows
from econ3s.kernels.vectors import Floats
from econ3s.problems.base._problem import Problem, Workload
from econ3s.problems.validation import as_matrix, as_signs


def row_norms(matrix: Matrix) -> Floats:
    if isinstance(matrix, np.ndarray):
        return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    return np.sqrt((matrix * matrix).sum(axis=1))


class FairnessProblem(Problem):
    _fixed: tuple[str, ...] = ("A", "b", "protected", "unprotected", "domain")

    def _take_data(self, A: Any, b: Any, protected: Any, unprotected: Any) -> None:
        self.A = as_matrix("A", A)
        self.b = as_signs("b", b, self.A.shape[0])
        self.protected = as_matrix("the protected group", protected, self.A.shape[1])
        self.unprotected = as_matrix("the unprotected group", unprotected, self.A.shape[1])
        norms = [row_norms(self.protected), row_norms(self.unprotected)]
        self._group_rows = sum(map(len, norms))
        self._hinge_lipschitz = float(row_norms(self.A).mean())
        self._gap_lipschitz = float(sum(norm.mean() for norm in norms) / 4)
        self._gap_modulus = float(sum((norm**2).mean() for norm in norms) / 4)

    @property
    def _workload(self) -> Workload:
        sizes: Any = self.n_objective, self.n_constraint
        return Workload(sizes[0], sizes[1], self._losses.size, self._losses.pass_cost)

    @cached_attribute
    def _losses(self) -> PackedRows:
        return PackedRows([self.A], self.b)

    @cached_attribute
    def _groups(self) -> PackedRows:
        groups = [self.protected, self.unprotected]
        return PackedRows(groups, np.repeat([1.0, -1.0], [group.shape[0] for group in groups]))

    def report(self, x: Any) -> dict[str, Any]:
        """The accuracy of sign(a·x) on the loss set, and how often each group is predicted +1."""
        point = self._point(x)
        protected = float(np.mean(self.protected @ point >= 0))
        unprotected = float(np.mean(self.unprotected @ point >= 0))
        return {
            "accuracy": float(np.mean((self.A @ point >= 0) == (self.b > 0))),
            "positive_rate": {"protected": protected, "unprotected": unprotected},
            "parity_gap": abs(protected - unprotected),
        }
