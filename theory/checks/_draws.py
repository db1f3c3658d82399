"""Ask a compiled oracle the same question many times."""

from typing import Any

import numpy as np

from econ3s.kernels.compiling import kernel
from econ3s.kernels.oracles import Rng
from econ3s.kernels.vectors import Floats


def sampled_answers(
    question: Any, points: tuple[Floats, ...], batch: int, rng: Rng, shape: tuple[int, ...]
) -> Floats:
    """``question(*points, batch, rng, out)``, on a fresh batch for each row of the result."""
    answers = np.zeros(shape)
    _ask(question, points, batch, rng, answers)
    return answers


@kernel
def _ask(question: Any, points: Any, batch: int, rng: Rng, answers: Floats) -> None:
    for row in range(len(answers)):
        question(*(points + (batch, rng, answers[row])))  # noqa: RUF005  (Numba cannot unpack there)
