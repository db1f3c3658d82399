"""The per-sample losses and the projections, against NumPy, finite differences and the problems."""

import numba
import numpy as np
import pytest
from scipy import optimize, special

from econ3s import kernels
from econ3s.problems import BallProduct, DemographicParity, NeymanPearson

RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(30, 4)), RNG.choice([-1.0, 1.0], 30)
X, BLOCKS = RNG.normal(size=4), RNG.normal(size=12)


@pytest.mark.parametrize(
    ("name", "call", "formula", "x"),
    [
        ("hinge", lambda f, a, x: f(a, -1.0, x), lambda a, x: max(0, 1 + a @ x), X),
        ("logistic", lambda f, a, x: f(a, -1.0, x), lambda a, x: np.logaddexp(0, a @ x), X),
        ("soft_rate", lambda f, a, x: f(a, x, 0.3), lambda a, x: special.expit(a @ x - 0.3), X),
        (
            "pairwise",
            lambda f, a, x: f(a, 1, x),
            lambda a, x: special.expit((x.reshape(3, 4)[[0, 2]] - x[4:8]) @ a).sum(),
            BLOCKS,
        ),
        (
            "scad",
            lambda f, a, x: f(x * 1.0),
            lambda a, x: np.select(
                [abs(x) <= 1, abs(x) <= 2], [2 * abs(x), 4 * abs(x) - x**2 - 1], 3
            ).sum(),
            np.array([-2.5, -1.5, 0.3, 1.2]),
        ),
    ],
)
def test_values_and_subgradients(name, call, formula, x):
    value, subgradient = getattr(kernels, name), getattr(kernels, f"{name}_subgradient")
    for a in A:
        assert call(value, a, x) == pytest.approx(formula(a, x), rel=1e-12)
        slopes = optimize.approx_fprime(x, lambda x, a=a: formula(a, x), 1e-7)
        np.testing.assert_allclose(call(subgradient, a, x), slopes, atol=1e-5)


def test_extreme_scores_do_not_overflow():
    a = np.ones(1)
    assert [kernels.logistic(a, 1.0, s * a) for s in (-1e4, 1e4)] == [1e4, 0]
    assert [kernels.soft_rate(a, s * a, 0.0) for s in (-1e4, 1e4)] == [0, 1]


def test_their_means_in_a_users_function_are_the_built_in_problems():
    @numba.njit
    def objective(A, b, x):
        loss = 0.0
        for i in range(len(A)):
            loss += kernels.hinge(A[i], b[i], x) / len(A)
        return loss + 0.02 * kernels.scad(x)

    parity = DemographicParity(A, B, A[:10], A[10:])
    assert objective(A, B, X) == pytest.approx(parity.objective(X), rel=1e-12)
    rates = np.array([kernels.soft_rate(a, X, 0.0) for a in A])
    assert rates[:10].mean() - rates[10:].mean() - 0.02 == pytest.approx(parity.constraints(X)[0])
    pearson = NeymanPearson(A, np.arange(30) % 3)
    losses = [kernels.pairwise(a, 1, BLOCKS) for a in A[1::3]]
    assert np.mean(losses) == pytest.approx(pearson.objective(BLOCKS), rel=1e-12)
    assert pearson.domain == BallProduct(0.3, 3)
    np.testing.assert_allclose(
        kernels.project_ball_product(BLOCKS, 0.3, 3), pearson.project(BLOCKS)
    )


@pytest.mark.parametrize(
    ("project", "inside"),
    [
        (lambda x: kernels.project_ball(x, 2.0), lambda p: p @ p <= 4 + 1e-12),
        (lambda x: kernels.project_box(x, -0.5, np.inf), lambda p: p.min() >= -0.5),
        (kernels.project_simplex, lambda p: p.min() >= 0 and abs(p.sum() - 1) < 1e-12),
    ],
)
def test_projections_give_the_nearest_point_and_leave_x_alone(project, inside):
    points = 2 * np.random.default_rng(1).normal(size=(40, 4))
    before, nearest = points.copy(), np.array([project(x) for x in points])
    np.testing.assert_array_equal(points, before)
    assert all(map(inside, nearest)) and np.any(nearest != points)
    for x, p in zip(points, nearest, strict=True):
        assert ((nearest - p) @ (x - p)).max() <= 1e-12


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: kernels.hinge(A[0], 1.0, BLOCKS), "same length"),
        (lambda: kernels.hinge(A[0], 0.0, X), "1 or -1"),
        (lambda: kernels.pairwise(A[0], 3, BLOCKS), "position of a class"),
        (lambda: kernels.pairwise_subgradient(A[0], 0, BLOCKS[:7]), "one block"),
        (lambda: kernels.project_ball_product(BLOCKS, 1.0, 5), "equal blocks"),
        (lambda: kernels.project_box(X, 1.0, 0.0), "empty"),
    ],
)
def test_bad_shapes_and_labels_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
