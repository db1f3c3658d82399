"""Checked rows of data, and ways to split them."""

from typing import NamedTuple

import numpy as np

from econ3s.kernels.rows import Matrix


class Sample(NamedTuple):
    """Labels and groups are positions in the sorted classes and groups."""

    X: Matrix
    labels: np.ndarray
    row_weights: np.ndarray
    groups: np.ndarray

    def take(self, mask: np.ndarray) -> "Sample":
        """The rows in the mask. If that is all of them, nothing is copied."""
        return self if mask.all() else Sample(*(part[mask] for part in self))


def effective_rows(row_weights: np.ndarray) -> float:
    """Kish's count: as many rows of equal weight would give a mean as precise."""
    if not row_weights.size:
        return 0.0
    relative = row_weights / row_weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def are_equal(row_weights: np.ndarray) -> bool:
    """Whether the weights can be ignored, which lets a sort be quicker."""
    return bool((row_weights == row_weights[:1]).all())


def subsample(sample: Sample, rows: int, seed: int) -> Sample:
    """About `rows` rows, weighted to stand for all. Small groups and classes are kept whole."""
    strata = (sample.labels.max() + 1) * sample.groups + sample.labels
    sizes = np.bincount(strata)
    wanted = np.maximum(sizes / sizes.sum(), 1 / np.count_nonzero(sizes)) * rows
    chances = np.minimum(wanted[strata] / sizes[strata], 1)
    kept = np.random.default_rng(seed).random(len(strata)) < chances
    return sample._replace(row_weights=sample.row_weights / chances).take(kept)


def held_out_rows(strata: np.ndarray, fraction: float, seed: int) -> np.ndarray:
    """A mask of `fraction` of each stratum, always leaving it a row to train on."""
    rng = np.random.default_rng(seed)
    held = np.zeros(len(strata), dtype=bool)
    for stratum in np.unique(strata):
        rows = rng.permutation(np.flatnonzero(strata == stratum))
        held[rows[: min(round(fraction * rows.size), rows.size - 1)]] = True
    if not held.any():
        raise ValueError(f"holding out {fraction:g} of {len(strata)} rows holds out none")
    return held
