"""Seeded random problems of each kind, in each way of storing the rows."""

import numpy as np
from scipy import sparse

from econ3s.problems import DemographicParity, NeymanPearson, RocFairness

KINDS = ("roc", "parity", "np")
LAYOUTS = ("dense", "csr32", "csr64", "categorical", "duplicated")


def rows(rng, n, d, layout):
    if layout == "dense":
        return rng.normal(size=(n, d))
    if layout in ("categorical", "duplicated"):
        # One-hot attributes of three levels, as in a9a. Enough such rows are stored as codes.
        matrix = np.eye(3)[rng.integers(3, size=(n, d))].reshape(n, -1)
        return sparse.csr_array(
            matrix[rng.integers(5, size=n) % n] if layout == "duplicated" else matrix
        )
    matrix = sparse.csr_array(rng.normal(size=(n, d)) * (rng.random((n, d)) < 0.25))
    index = np.int32 if layout == "csr32" else np.int64
    matrix.indices, matrix.indptr = matrix.indices.astype(index), matrix.indptr.astype(index)
    return matrix


def random_problem(kind, seed=0, n=120, d=5, layout="dense", classes=3, **settings):
    rng = np.random.default_rng(seed)
    A = rows(rng, n, d, layout)
    if kind == "np":
        y = np.r_[np.arange(classes), rng.integers(classes, size=n - classes)]
        return NeymanPearson(A, y, **{"cap": (classes - 1) / 2} | settings)
    x = rng.normal(size=A.shape[1])
    b = np.where(A @ x + rng.normal(size=n) > 0, 1, -1)
    b[:2] = 1, -1
    groups = rows(rng, n // 3 + 1, d, layout), rows(rng, n // 2 + 1, d, layout)
    if kind == "parity":
        return DemographicParity(A, b, *groups, **{"cap": 0.002} | settings)
    return RocFairness(A, b, *groups, **{"x0": x} | settings)
