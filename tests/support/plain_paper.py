"""The paper in plain NumPy, with no shortcut and no code shared with the package.

Each problem has f(x) -> (value, subgradient), g(x) -> (values, subgradients) and project(x).
"""

import numpy as np
from scipy.special import expit


def hinge(A, b, x):
    slack = 1 - b * (A @ x)
    return np.maximum(slack, 0).mean(), -(A.T @ (b * (slack > 0))) / len(b)


def soft_rate(rows, x, threshold=0.0):
    rate = expit(rows @ x - threshold)
    return rate.mean(), rows.T @ (rate * (1 - rate)) / len(rate)


def soft_gap(protected, unprotected, x, threshold=0.0):
    p, u = soft_rate(protected, x, threshold), soft_rate(unprotected, x, threshold)
    return p[0] - u[0], p[1] - u[1]


def scad(x):
    size = np.abs(x)
    pieces = [size <= 1, size <= 2]
    value = np.select(pieces, [2 * size, -(size**2) + 4 * size - 1], 3.0)
    return value.sum(), np.sign(x) * np.select(pieces, [2.0, 4 - 2 * size], 0.0)


def onto_ball(x, radius):
    return x * radius / max(np.linalg.norm(x), radius)


class Roc:
    def __init__(self, problem):
        self.p = problem

    def gaps(self, x):
        p = self.p
        rates = [
            expit((rows @ x)[:, None] - p.thresholds).mean(axis=0)
            for rows in (p.protected, p.unprotected)
        ]
        return np.abs(rates[0] - rates[1])

    def f(self, x):
        p = self.p
        worst = p.thresholds[np.argmax(self.gaps(x))]
        gap, gradient = soft_gap(p.protected, p.unprotected, x, worst)
        return abs(gap), np.sign(gap) * gradient

    def tied_subgradients(self, x):
        p, gaps = self.p, self.gaps(x)
        for threshold in p.thresholds[gaps >= gaps.max() - 1e-13]:
            gap, gradient = soft_gap(p.protected, p.unprotected, x, threshold)
            yield from (sign * gradient for sign in (1, -1) if sign * gap >= -1e-13)

    def g(self, x):
        loss, subgradient = hinge(self.p.A, self.p.b, x)
        return np.array([loss - self.p.loss_cap]), subgradient[None]

    def project(self, x):
        return onto_ball(x, self.p.radius)


class Parity:
    def __init__(self, problem):
        self.p = problem

    def f(self, x):
        loss, penalty = hinge(self.p.A, self.p.b, x), scad(x)
        return tuple(loss[i] + self.p.scad_weight * penalty[i] for i in (0, 1))

    def g(self, x):
        gap, gradient = soft_gap(self.p.protected, self.p.unprotected, x)
        return np.array([gap, -gap]) - self.p.cap, np.array([gradient, -gradient])

    def project(self, x):
        return np.clip(x, -self.p.bound, self.p.bound)


class NeymanPearson:
    def __init__(self, problem):
        self.p = problem
        self.classes = sorted(set(problem.y))
        self.first = self.classes.index(problem.priority)

    def class_loss(self, i, x):
        rows = self.p.X[np.flatnonzero(self.p.y == self.classes[i])]
        scores = rows @ x.reshape(len(self.classes), -1).T
        losses = expit(scores - scores[:, [i]])
        losses[:, i] = 0
        slopes = losses * (1 - losses)
        slopes[:, i] = -slopes.sum(axis=1)
        return losses.sum(axis=1).mean(), (rows.T @ slopes).T.ravel() / rows.shape[0]

    def f(self, x):
        return self.class_loss(self.first, x)

    def g(self, x):
        others = [self.class_loss(i, x) for i in range(len(self.classes)) if i != self.first]
        values, gradients = map(np.array, zip(*others, strict=True))
        return values - self.p.cap, gradients

    def project(self, x):
        blocks = x.reshape(len(self.classes), -1)
        return np.concatenate([onto_ball(block, self.p.radius) for block in blocks])


def transcribe(problem):
    kinds = {"RocFairness": Roc, "DemographicParity": Parity, "NeymanPearson": NeymanPearson}
    return kinds[type(problem).__name__](problem)


def algorithm_1(plain, x, steps, beta=10.0, nu=1e-5, step=lambda k: 0.01):
    """The deterministic case, q = 1 and S1 = n. Returns every iterate after the first."""
    path = []
    for k in range(steps):
        u, constraint_subgradients = plain.g(x)
        direction = plain.f(x)[1] + beta * np.clip(u / nu, 0, 1) @ constraint_subgradients
        x = plain.project(x - step(k) * direction)
        path.append(x)
    return np.array(path)
