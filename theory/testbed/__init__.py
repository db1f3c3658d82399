"""Noisy problems with known answers, and a quick way to run a method on them many times."""

from econ3s.theory.testbed._replay import Replay, replay, stratified_iterates
from econ3s.theory.testbed._separable import Noise, SeparableProblem
