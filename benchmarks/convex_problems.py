"""Convex problems on simulated data, each with its optimum from CVXPY.

A row of data is the features, then a target, then a group. Raw features are as they come in a
table: a year, an income, an age, a share, and near copies of some of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import expit

from econ3s.problems import Box, CustomProblem

Function = Callable[[np.ndarray, np.ndarray], Any]
Pair = tuple[Function, Function]  # a function, and its subgradient


@dataclass(frozen=True)
class Case:
    data: np.ndarray
    objective: Pair
    constraints: Pair
    # Given CVXPY's variable: the objective, and the constraints.
    model: Callable[[Any], tuple[Any, list[Any]]]
    basis: np.ndarray  # in which the problem is well conditioned. Only CVXPY is told.
    equalities: Pair | None = None
    lower: Any = -np.inf

    @property
    def dim(self) -> int:
        return len(self.basis)

    def optimum(self) -> float:
        x = self.basis @ cp.Variable(self.dim)
        objective, constraints = self.model(x)
        bounded = np.flatnonzero(np.isfinite(np.broadcast_to(self.lower, self.dim)))
        bounds = [x[bounded] >= 0] if bounded.size else []
        return cp.Problem(cp.Minimize(objective), constraints + bounds).solve(solver=cp.CLARABEL)

    def problem(self, units: Any = 1.0) -> CustomProblem:
        """The problem from x = 0, with each variable multiplied by its entry of `units`."""

        def rescaled(role: str, slope_role: str, pair: Pair | None) -> dict[str, Function]:
            if pair is None:
                return {}
            value, slope = pair
            return {
                role: lambda x, batch: value(x / units, batch),
                slope_role: lambda x, batch: slope(x / units, batch) / units,
            }

        return CustomProblem(
            np.zeros(self.dim),
            data=self.data,
            domain=Box(self.lower, np.inf),
            **rescaled("objective", "objective_subgradient", self.objective),
            **rescaled("constraints", "constraint_subgradients", self.constraints),
            **rescaled("equalities", "equality_subgradients", self.equalities),
        )


def _raw_features(rng: np.random.Generator, rows: int) -> np.ndarray:
    year, age = rng.integers(1995, 2025, rows), rng.uniform(18, 80, rows)
    income, share = rng.lognormal(10.5, 0.6, rows), rng.beta(2, 30, rows)
    taxed, tenure = 0.7 * income + rng.normal(0, 300, rows), age - 18 + rng.normal(0, 1, rows)
    dose = rng.exponential(1e-4, rows)
    return np.column_stack([year, age, age**2, income, taxed, tenure, share, dose, np.ones(rows)])


def _signal(rng: np.random.Generator, features: np.ndarray) -> np.ndarray:
    """A linear function of variance 1 that draws on every direction, the faint ones too."""
    centred = features - features.mean(axis=0)
    basis = np.linalg.qr(centred[:, centred.any(axis=0)])[0]
    signal = basis @ rng.normal(size=basis.shape[1])
    return signal / signal.std()


def _table(rng: np.random.Generator, features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.column_stack([features, targets, rng.random(len(targets)) < 0.3])


def _whitening(features: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.qr(features, mode="r")) * len(features) ** 0.5


def _mean_loss(
    loss: Function, slope: Function, weights: Callable[..., Any] = lambda batch: 1.0, cap: float = 0
) -> Pair:
    """The mean of weight × loss(score, target) over a batch, less `cap`."""

    def value(x: np.ndarray, batch: np.ndarray) -> Any:
        return np.mean(weights(batch) * loss(batch[:, :-2] @ x, batch[:, -2])) - cap

    def subgradient(x: np.ndarray, batch: np.ndarray) -> Any:
        features = batch[:, :-2]
        return weights(batch) * slope(features @ x, batch[:, -2]) @ features / len(batch)

    return value, subgradient


def _linear(rows: np.ndarray, caps: Any) -> Pair:
    return lambda x, _: rows @ x - caps, lambda x, _: rows


def _l1_norm(cap: float) -> Pair:
    return lambda x, _: np.abs(x).sum() - cap, lambda x, _: np.sign(x)


_SQUARED = (lambda s, y: (s - y) ** 2, lambda s, y: 2 * (s - y))
_ABSOLUTE = (lambda s, y: np.abs(s - y), lambda s, y: np.sign(s - y))
_LOGISTIC = (lambda s, y: np.logaddexp(0, -y * s), lambda s, y: -y * expit(-y * s))
_HINGE = (lambda s, y: np.maximum(1 - y * s, 0), lambda s, y: -y * (y * s < 1))
_POISSON = (lambda s, y: np.exp(s) - y * s, lambda s, y: np.exp(s) - y)
_PINBALL = (lambda s, y: np.maximum(0.8 * (y - s), 0.2 * (s - y)), lambda s, y: (s > y) - 0.8)


def least_squares(rng: np.random.Generator, rows: int) -> Case:
    """Raw features. One group follows another law, and its squared error is capped."""
    A = _raw_features(rng, rows)
    data = _table(rng, A, 50 + 10 * _signal(rng, A) + rng.normal(0, 3, rows))
    group = data[:, -1] > 0
    data[group, -2] += 8 * _signal(rng, A)[group]
    y, cap = data[:, -2], 0.3 * 25

    def model(x: Any) -> Any:
        errors = (A @ x - y) / rows**0.5
        return cp.sum_squares(errors), [cp.norm(errors[group]) <= cap**0.5]

    capped = _mean_loss(*_SQUARED, lambda batch: batch[:, -1], cap)
    return Case(data, _mean_loss(*_SQUARED), capped, model, _whitening(A))


def _neyman_pearson(rng: np.random.Generator, rows: int, loss: Pair, in_cvxpy: Any) -> Case:
    A = _raw_features(rng, rows)
    y = np.where(rng.random(rows) < expit(2 * _signal(rng, A)), 1.0, -1.0)

    def model(x: Any) -> Any:
        losses = in_cvxpy(cp.multiply(y, A @ x))
        return cp.sum(losses[y < 0]) / rows, [cp.sum(losses[y > 0]) / rows <= 0.15]

    negatives = _mean_loss(*loss, lambda batch: batch[:, -2] < 0)
    positives = _mean_loss(*loss, lambda batch: batch[:, -2] > 0, 0.15)
    return Case(_table(rng, A, y), negatives, positives, model, _whitening(A))


def logistic(rng: np.random.Generator, rows: int) -> Case:
    """Raw features. The loss of one class, under a cap on that of the other."""
    return _neyman_pearson(rng, rows, _LOGISTIC, lambda margins: cp.logistic(-margins))


def hinge(rng: np.random.Generator, rows: int) -> Case:
    """The same with the hinge loss, so that f and g both have kinks."""
    return _neyman_pearson(rng, rows, _HINGE, lambda margins: cp.pos(1 - margins))


def poisson(rng: np.random.Generator, rows: int) -> Case:
    """Raw features, an exponential that can overflow, and an equality between two groups."""
    A = _raw_features(rng, rows)
    data = _table(rng, A, rng.poisson(np.exp(1.5 + 0.5 * _signal(rng, A))))
    y, older = data[:, -2], A[:, 1] > 50
    gap = (A[older].mean(axis=0) - A[~older].mean(axis=0))[None]

    def model(x: Any) -> Any:
        return cp.sum(cp.exp(A @ x)) / rows - y @ A @ x / rows, [gap @ x == 0, A[:5] @ x <= 1.5]

    caps, equal = _linear(A[:5], 1.5), _linear(gap, 0.0)
    return Case(data, _mean_loss(*_POISSON), caps, model, _whitening(A), equal)


def sparse_median(rng: np.random.Generator, rows: int) -> Case:
    """Absolute errors on 40 correlated features, in an ℓ1 ball that sets most weights to 0."""
    A = rng.normal(size=(rows, 40)) + 2 * rng.normal(size=(rows, 1))
    y = A[:, :6] @ [3, -2, 1.5, -1, 1, 0.5] + rng.standard_t(3, rows)

    def model(x: Any) -> Any:
        return cp.norm1(A @ x - y) / rows, [cp.norm1(x) <= 6]

    return Case(_table(rng, A, y), _mean_loss(*_ABSOLUTE), _l1_norm(6), model, np.eye(40))


def monotone_quantile(rng: np.random.Generator, rows: int) -> Case:
    """A quantile as a polynomial in raw powers of t, whose slope is positive at 300 places."""
    t, powers = rng.uniform(0, 10, rows), np.arange(7)
    A, y = t[:, None] ** powers, t + 2 * np.sin(t) + rng.normal(0, 1, rows)
    falls = -powers * np.linspace(0.1, 10, 300)[:, None] ** (powers - 1.0)

    def model(x: Any) -> Any:
        errors = A @ x - y
        return cp.sum(cp.maximum(-0.8 * errors, 0.2 * errors)) / rows, [falls @ x <= 0]

    return Case(_table(rng, A, y), _mean_loss(*_PINBALL), _linear(falls, 0.0), model, _whitening(A))


def many_groups(rng: np.random.Generator, rows: int) -> Case:
    """Least squares on 30 features, with a cap on the mean error in each of 200 groups."""
    A = rng.normal(size=(rows, 30)) * 10 ** rng.uniform(-2, 2, 30)
    groups = rng.integers(0, 200, rows)
    y = 3 * _signal(rng, A) + rng.normal(0, 1, rows) + rng.normal(0, 1, 200)[groups] + 1.5
    members = (groups == np.arange(200)[:, None]) * 200 / rows

    def slopes(x: np.ndarray, batch: np.ndarray) -> np.ndarray:
        inside = batch[:, -1] == np.arange(200)[:, None]
        return inside @ batch[:, :-2] * 200 / len(batch)

    def excesses(x: np.ndarray, batch: np.ndarray) -> np.ndarray:
        errors = batch[:, :-2] @ x - batch[:, -2]
        return np.bincount(batch[:, -1].astype(int), errors, 200) * 200 / len(batch) - 0.5

    def model(x: Any) -> Any:
        return cp.sum_squares(A @ x - y) / rows, [members @ A @ x - members @ y <= 0.5]

    data = np.column_stack([A, y, groups])
    return Case(data, _mean_loss(*_SQUARED), (excesses, slopes), model, _whitening(A))


def portfolio(rng: np.random.Generator, rows: int) -> Case:
    """The best mean return of 20 assets under a cap on CVaR. The last variable is the VaR."""
    risks = np.linspace(0.005, 0.04, 20)
    returns = risks * (0.3 + 0.6 * rng.normal(size=(rows, 1)) + rng.standard_t(5, (rows, 20)))
    losses = -np.column_stack([returns, np.ones(rows)])  # beyond the VaR, for each variable
    assets = np.append(np.ones(20), 0.0)

    def cvar(x: np.ndarray, batch: np.ndarray) -> float:
        return x[-1] + np.maximum(batch @ x, 0).mean() / 0.1 - 0.015

    def cvar_slope(x: np.ndarray, batch: np.ndarray) -> np.ndarray:
        return 1 - assets + (batch @ x > 0) @ batch / (0.1 * len(batch))

    def model(x: Any) -> Any:
        tail = x[-1] + cp.sum(cp.pos(losses @ x)) / (0.1 * rows)
        return (losses.mean(axis=0) * assets) @ x, [tail <= 0.015, assets @ x == 1]

    mean = (lambda x, b: (b.mean(axis=0) * assets) @ x, lambda x, b: b.mean(axis=0) * assets)
    whole, lower = _linear(assets[None], 1.0), np.where(assets, 0.0, -np.inf)
    return Case(losses, mean, (cvar, cvar_slope), model, np.eye(21), whole, lower)


def newsvendor(rng: np.random.Generator, rows: int) -> Case:
    """Orders of 15 goods whose demands run from 1 to 100,000, under a cap on the mean waste."""
    means = 10 ** np.linspace(0, 5, 15)
    demands, prices = means * rng.lognormal(0, 0.5, (rows, 15)), rng.uniform(1, 3, 15) / means

    def cost(x: np.ndarray, batch: np.ndarray) -> float:
        return prices @ (0.4 * x - np.minimum(x, batch).mean(axis=0))

    def waste(x: np.ndarray, batch: np.ndarray) -> float:
        return (np.maximum(x - batch, 0).mean(axis=0) / means).sum() - 1.5

    def model(x: Any) -> Any:
        left = [
            cp.sum(cp.pos(x[j] / means[j] - demands[:, j] / means[j])) / rows for j in range(15)
        ]
        return (prices * means) @ cp.hstack(left) - 0.6 * prices @ x, [sum(left) <= 1.5]

    objective = (cost, lambda x, batch: prices * (0.4 - (x < batch).mean(axis=0)))
    constraints = (waste, lambda x, batch: (x > batch).mean(axis=0) / means)
    return Case(demands, objective, constraints, model, np.diag(means), lower=0.0)


CASES = {
    build.__name__: build
    for build in (
        *(least_squares, logistic, hinge, poisson, sparse_median),
        *(monotone_quantile, many_groups, portfolio, newsvendor),
    )
}
