"""Plain logistic regression, from which every search starts, and the L-BFGS that fits it."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from econ3s._classifiers._design import Design

# From the rows' scores to a loss, and its slope in each score.
ScoreLoss = Callable[[np.ndarray], tuple[float, np.ndarray]]

_MOST_STEPS = 1000


def minimised(design: Design, loss: ScoreLoss, start: np.ndarray, steps: int) -> np.ndarray:
    """The weights that L-BFGS reaches on a loss plus the ridge penalty."""
    matrix, transposed, whitener = design.matrix, design.matrix.T, design.whitener
    penalties = np.append(np.full(matrix.shape[1] - 1, design.ridge), 0)[:, None]

    def weights_at(move: np.ndarray) -> np.ndarray:
        return start.T + whitener @ move.reshape(-1, len(start))

    def value_and_gradient(move: np.ndarray) -> tuple[float, np.ndarray]:
        weights = weights_at(move)
        value, slopes = loss(matrix @ (weights[:, 0] if len(start) == 1 else weights))
        gradient = (transposed @ slopes).reshape(weights.shape) + penalties * weights
        return value + np.sum(penalties * weights**2) / 2, (whitener.T @ gradient).ravel()

    options = {"maxiter": steps, "maxfun": 2 * steps, "gtol": 1e-5, "ftol": 1e-10}
    found = optimize.minimize(
        value_and_gradient, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options
    )
    return np.ascontiguousarray(weights_at(found.x).T)


def logistic_regression(design: Design, shares: np.ndarray) -> np.ndarray:
    """The unconstrained weights, for a loss in which each row has this share."""
    labels = design.sample.labels
    classes = labels.max() + 1
    loss = logistic_loss(labels, shares) if classes == 2 else _cross_entropy(labels, shares)
    start = np.zeros((1 if classes == 2 else classes, design.matrix.shape[1]))
    return minimised(design, loss, start, _MOST_STEPS)


def logistic_loss(labels: np.ndarray, shares: np.ndarray) -> ScoreLoss:
    """The loss of two classes."""
    signs = 2.0 * labels - 1
    signed_shares = signs * shares

    def loss(scores: np.ndarray) -> tuple[float, np.ndarray]:
        margins = signs * scores
        right = sigmoid(margins)
        # The second term is −log σ(|margin|), which cannot overflow.
        losses = np.maximum(-margins, 0) - np.log(np.maximum(right, 1 - right))
        return shares @ losses, signed_shares * (right - 1)

    return loss


def sigmoid(values: np.ndarray) -> np.ndarray:
    """Several times quicker than SciPy's, as NumPy vectorises the exponential."""
    return 1 / (1 + np.exp(-np.clip(values, -40, 40)))


def _cross_entropy(labels: np.ndarray, shares: np.ndarray) -> ScoreLoss:
    own = np.arange(len(labels)), labels

    def loss(scores: np.ndarray) -> tuple[float, np.ndarray]:
        logs = special.log_softmax(scores, axis=1)
        slopes = np.exp(logs)
        slopes[own] -= 1
        return -shares @ logs[own], shares[:, None] * slopes

    return loss
