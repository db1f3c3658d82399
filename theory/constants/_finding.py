"""A claim about a problem, with the strength of the evidence for it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Verdict = Literal["proved", "sampled", "refuted", "unknown"]


@dataclass(frozen=True)
class Finding:
    """One condition or constant of the paper's assumptions, on one problem.

    Attributes
    ----------
    verdict : str
        "proved", "sampled" (it held at every point tried), "refuted" or "unknown".
    detail : str
        The evidence, in a sentence.
    witness : ndarray or None
        The point that proves or refutes the claim, if one does.
    stated, at_least : float or None
        For a constant: its stated value, and the lower bound that sampling found.
    """

    verdict: Verdict
    detail: str
    witness: np.ndarray | None = field(default=None, repr=False)
    stated: float | None = None
    at_least: float | None = None
