"""The pairwise multi-class loss Σ_{l ≠ i} σ(s_l − s_i) of a row of class i."""

from typing import NamedTuple

import numpy as np

from econ3s.kernels.compiling import bundle, kernel
from econ3s.kernels.rows._multiclass import ClassScores, class_scores, score_classes
from econ3s.kernels.rows._rowset import RowSet
from econ3s.kernels.vectors._arrays import Floats, Integers
from econ3s.kernels.vectors._simd import (
    LANES,
    add_compensated,
    fma,
    load,
    sigmoid,
    splat,
    store,
    total,
)


@bundle
class PairwiseLoss(NamedTuple):
    data: RowSet  # one stratum a class
    work: ClassScores
    own: Integers  # the class of each stratum
    rivals: Floats  # (strata, width): 1 for each other class, else 0


def pairwise_loss(data: RowSet, own: Integers, classes: int) -> PairwiseLoss:
    work = class_scores(data, classes)
    lanes = np.arange(work.scores.shape[1])
    rivals = (lanes < classes) & (lanes != own[:, None])
    return PairwiseLoss(data, work, own.astype(np.int64), rivals.astype(np.float64))


@kernel
def evaluate_pairwise(loss: PairwiseLoss, view: np.int64, x: Floats) -> None:
    """Put each stratum's mean loss in ``loss.data.means[view]``, and leave the slopes."""
    data = loss.data
    if not score_classes(data, loss.work, view, x):
        return
    for k in range(loss.own.size):
        own, rivals = loss.own[k], loss.rivals[k]
        start = data.spans[view, k]
        sums = lost = splat(0.0)
        for slot in range(start, data.spans[view, k + 1]):
            row, weight = loss.work.scores[slot], data.weights[slot]
            own_score, values, slopes = row[own], splat(0.0), splat(0.0)
            for j in range(0, row.size, LANES):
                counted = load(rivals, j) * (1.0 if weight else 0.0)
                value, slope = sigmoid(load(row, j) - own_score)
                slope = weight * counted * slope
                values, slopes = fma(counted, value, values), slopes + slope
                store(row, j, slope)
            row[own] = -total(slopes)
            sums, lost = add_compensated(sums, lost, values)
        # Dividing once, by the rows, keeps the loss at x = 0 exact: the paper's caps equal it.
        data.means[view, k] = total(sums) / round(1.0 / data.weights[start])
