"""Run one setting of the parameters, and find how many steps it needs for an accuracy ε.

The output is the paper's: an iterate drawn uniformly from those so far. It is an (ε, ε)-KKT point
in expectation once the mean of `kkt_accuracy`, over the iterates and over runs, is at most ε.
"""

from typing import Any, NamedTuple

import numpy as np

from econ3s.algorithms import Method
from econ3s.kernels.oracles import Rng
from econ3s.theory.complexity._accuracy import kkt_accuracy
from econ3s.theory.testbed import SeparableProblem, replay, stratified_iterates

STRETCHES = 32


class Setting(NamedTuple):
    """The parameters of Algorithm 1. With q = 1, u is a plain minibatch estimate."""

    step: float
    beta: float
    nu: float
    s1: int
    q: int
    s2: int

    def value_calls(self, steps: Any) -> Any:
        """CFC, with a SPIDER difference as two evaluations. OGC and CGC are both `steps`."""
        epochs = np.ceil(steps / self.q)
        return epochs * self.s1 + (steps - epochs) * 2 * self.s2

    def calls(self, steps: Any) -> Any:
        """OGC + CGC + CFC."""
        return 2 * steps + self.value_calls(steps)


class Trial(NamedTuple):
    """Independent runs of one setting."""

    lengths: np.ndarray  # rising numbers of iterates
    means: np.ndarray  # by run and length: the mean accuracy of that many first iterates


def try_setting(
    problem: SeparableProblem, method: Method, setting: Setting, steps: int, runs: int, rng: Rng
) -> Trial:
    """Judge one random iterate from each stretch of a run. The first stretches are the shortest."""
    count = min(STRETCHES, steps)
    spread = np.round((steps - count) * np.linspace(0, 1, count + 1) ** 2).astype(int)
    edges = np.arange(count + 1) + spread
    kept = stratified_iterates(edges, runs, rng)
    accuracy = kkt_accuracy(problem, replay(problem, method, kept, rng, **setting._asdict()).points)
    return Trial(edges[1:], np.cumsum(accuracy * np.diff(edges), axis=1) / edges[1:])


def steps_to_reach(epsilon: float, lengths: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The first length at which `means`, along its last axis, is at most ε. NaN if there is none.

    Between two lengths the sum of the accuracies is taken to grow evenly.
    """
    excess = (means - epsilon) * lengths
    lengths = np.broadcast_to(lengths, excess.shape)
    hit = np.argmax(excess <= 0, axis=-1)[..., None]
    pair = np.concatenate([np.maximum(hit - 1, 0), hit], axis=-1)
    before, after = np.moveaxis(np.take_along_axis(excess, pair, axis=-1), -1, 0)
    start, end = np.moveaxis(np.take_along_axis(lengths, pair, axis=-1), -1, 0)
    share = before / np.where(before > after, before - after, 1)
    return np.where(after <= 0, np.ceil(start + share * (end - start)), np.nan)
