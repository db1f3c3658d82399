"""The set X as explicit constraints, for the solvers of convex models."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from econ3s.problems import Ball, BallProduct, Box, Simplex


@dataclass(frozen=True)
class Region:
    """Equal blocks in balls about 0, bounds, a unit sum, and half-spaces (normal, offset).

    A set known only by its projection is not `explicit`: half-spaces approach it from outside.
    """

    lower: np.ndarray
    upper: np.ndarray
    blocks: int = 0
    radius: float = np.inf
    unit_sum: bool = False
    explicit: bool = True
    half_spaces: list[tuple[np.ndarray, float]] = field(default_factory=list)

    def near(self, point: np.ndarray, reach: float) -> "Region":
        """The region without the bounds that are out of reach."""
        return replace(
            self,
            lower=np.where(point - self.lower <= reach, self.lower, -np.inf),
            upper=np.where(self.upper - point <= reach, self.upper, np.inf),
        )

    def normals(self, point: np.ndarray, tolerance: float) -> sparse.csr_array:
        """Rows that generate the normal cone, from the faces within `tolerance` of the point."""
        axes = sparse.eye_array(point.size, format="csr")
        rows = [-axes[point - self.lower <= tolerance], axes[self.upper - point <= tolerance]]
        if self.blocks:
            blocks = point.reshape(self.blocks, -1)
            normals = [sparse.coo_array(block[None] / self.radius) for block in blocks]
            outward = sparse.block_diag(normals, format="csr")
            rows.append(outward[np.linalg.norm(blocks, axis=1) >= self.radius - tolerance])
        if self.unit_sum:
            rows.append(sparse.csr_array(np.outer([1.0, -1.0], np.ones(point.size))))
        return sparse.csr_array(sparse.vstack(rows))

    def separate(self, outside: np.ndarray, projection: np.ndarray) -> None:
        """Remember the half-space that parts a point from X, unless rounding decides its normal."""
        distance = np.linalg.norm(outside - projection)
        if not self.explicit and distance > 1e-13 * np.linalg.norm(outside):
            normal = (outside - projection) / distance
            self.half_spaces.append((normal, float(normal @ projection)))


def region_of(domain: Any, dim: int) -> Region:
    """Describe a problem's domain."""
    unbounded = np.full(dim, np.inf)
    if isinstance(domain, BallProduct):
        return Region(-unbounded, unbounded, domain.blocks, domain.radius)
    if isinstance(domain, Ball):
        return Region(-unbounded, unbounded, 1, domain.radius)
    if isinstance(domain, Box):
        return Region(np.broadcast_to(domain.lower, dim), np.broadcast_to(domain.upper, dim))
    if isinstance(domain, Simplex):
        return Region(np.zeros(dim), unbounded, unit_sum=True)
    return Region(-unbounded, unbounded, explicit=False)
