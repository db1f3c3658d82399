"""The tuned kernels against the plain formulas."""

import re

import cvxpy as cp
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_paper import transcribe
from scipy import sparse
from small_problems import KINDS, LAYOUTS, random_problem

from econ3s.kernels.oracles import answers_of
from econ3s.kernels.oracles._region import project_onto
from econ3s.problems import Ball, BallProduct, Box, DemographicParity, RocFairness, Simplex

seeds = st.integers(0, 2**32)


def assert_matches_plain(problem, x):
    plain = transcribe(problem)
    (f, df), (g, dg) = plain.f(x), plain.g(x)
    close = {"rtol": 1e-12, "atol": 1e-12}
    np.testing.assert_allclose(problem.objective(x), f, **close)
    np.testing.assert_allclose(problem.constraints(x), g, **close)
    np.testing.assert_allclose(problem.constraint_subgradients(x), dg, **close)
    found = problem.objective_subgradient(x)
    if isinstance(problem, RocFairness) and not np.allclose(found, df, **close):
        # Where thresholds tie to within rounding, the gradient of any of them is right.
        assert any(np.allclose(found, tied, **close) for tied in plain.tied_subgradients(x))
    else:
        np.testing.assert_allclose(found, df, **close)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", KINDS)
@given(
    seed=seeds,
    n=st.sampled_from([17, 64, 333, 1500]),
    d=st.integers(1, 19),
    classes=st.sampled_from([2, 3, 8, 9, 17]),
    size=st.sampled_from([0.0, 0.01, 1.0, 30.0]),
)
def test_values_and_subgradients(kind, layout, seed, n, d, classes, size):
    problem = random_problem(kind, seed, n, d, layout, classes)
    assert_matches_plain(problem, size * np.random.default_rng(seed + 1).normal(size=problem.dim))


@pytest.mark.parametrize("kind", KINDS)
@given(seed=seeds)
def test_scores_of_a_thousand_do_not_overflow(kind, seed):
    problem = random_problem(kind, seed, d=1)
    assert_matches_plain(problem, np.random.default_rng(seed).choice([-1e3, 1e3], problem.dim))


@given(seed=seeds, count=st.integers(1, 70), spread=st.sampled_from([0.1, 3, 100, 1000]))
def test_threshold_search_on_uneven_unsorted_and_repeated_grids(seed, count, spread):
    rng = np.random.default_rng(seed)
    grid = rng.choice(spread * rng.standard_t(2, size=count), count)
    problem = random_problem("roc", seed, thresholds=grid)
    assert_matches_plain(problem, spread * rng.normal(size=problem.dim))


@pytest.mark.parametrize("layout", ["dense", "categorical"])
@pytest.mark.parametrize("kind", KINDS)
def test_nothing_goes_stale_on_a_long_walk_with_jumps(kind, layout):
    problem, rng = random_problem(kind, n=600, d=8, layout=layout), np.random.default_rng(1)
    x = problem.x0.copy()
    for k in range(1500):
        x = 5 * rng.normal(size=x.size) if k % 400 == 399 else x + 1e-3 * rng.normal(size=x.size)
        problem.objective_subgradient(x), problem.constraints(x)
        if k % 100 == 99:
            assert_matches_plain(problem, x)
    fresh = random_problem(kind, n=600, d=8, layout=layout)
    np.testing.assert_array_equal(problem.objective_subgradient(x), fresh.objective_subgradient(x))


@pytest.mark.parametrize("kind", KINDS)
def test_plain_subgradients_are_finite_differences(kind):
    problem = random_problem(kind)
    plain, x = transcribe(problem), 1.5 * np.random.default_rng(2).normal(size=problem.dim)
    for function in (plain.f, plain.g):
        slopes = [(function(x + h)[0] - function(x - h)[0]) / 2e-7 for h in 1e-7 * np.eye(x.size)]
        np.testing.assert_allclose(np.transpose(slopes), function(x)[1], atol=1e-7)


def test_untidy_sparse_input():
    entries, columns, starts = [1.0, 2, 3, 0, 4], [2, 0, 2, 1, 1], [0, 3, 3, 5]
    untidy = sparse.csr_matrix((entries, columns, starts), shape=(3, 9))
    empty, x = sparse.coo_array((2, 9)), np.linspace(-1, 1, 9)
    problem = DemographicParity(untidy, [1, 0, 1], untidy.tocsc(), empty)
    tidy = DemographicParity(untidy.toarray(), [1, -1, 1], untidy.toarray(), np.zeros((2, 9)))
    assert untidy.indices.tolist() == columns
    assert problem.objective(x) == pytest.approx(transcribe(tidy).f(x)[0], abs=1e-14)
    np.testing.assert_allclose(problem.constraints(x), transcribe(tidy).g(x)[0], atol=1e-14)


@pytest.mark.parametrize(
    ("domain", "inside"),
    [
        (Ball(0.7), lambda z: [cp.norm(z) <= 0.7]),
        (Box(-0.2, np.arange(6.0)), lambda z: [z >= -0.2, z <= np.arange(6.0)]),
        (BallProduct(1.0, 2), lambda z: [cp.norm(z[:3]) <= 1, cp.norm(z[3:]) <= 1]),
        (Simplex(), lambda z: [z >= 0, cp.sum(z) == 1]),
    ],
)
def test_projections_equal_cvxpys(domain, inside):
    z, rng = cp.Variable(6), np.random.default_rng(0)
    for size in (0.0, 0.1, 1.0, 10.0):
        x = size * rng.normal(size=6)
        cp.Problem(cp.Minimize(cp.sum_squares(z - x)), inside(z)).solve(cp.CLARABEL)
        project_onto(domain._region(6), x)
        np.testing.assert_allclose(x, z.value, atol=2e-4)


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
@pytest.mark.parametrize(
    ("kind", "layout", "d"), [("roc", "dense", 40), ("parity", "csr32", 120), ("np", "dense", 80)]
)
def test_two_threads_give_the_same_bits(kind, layout, d):
    from econ3s import solve

    problem = random_problem(kind, n=40_000, d=d, layout=layout)
    assert re.search(r"pool=[1-9]", repr(answers_of(problem._oracle(2))))
    one, two = (solve(problem, "3s-econ-d", max_iter=6, threads=count) for count in (1, 2))
    np.testing.assert_array_equal(one.x_last, two.x_last)
    assert problem.objective(two.x_last) == two.history["objective"][-1]
