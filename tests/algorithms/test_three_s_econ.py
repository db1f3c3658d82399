"""Algorithm 1 against its transcription, its sampling and counts, and the paper's instances."""

import math

import numpy as np
import pytest
from plain_paper import algorithm_1, transcribe
from small_problems import KINDS, random_problem

from econ3s import solve
from econ3s.algorithms import SolverWarning
from econ3s.problems import load

pytestmark = pytest.mark.filterwarnings("ignore::econ3s.algorithms.SolverWarning")


def iterates(problem, method, steps, **options):
    path = []
    solve(
        problem,
        method,
        max_iter=steps,
        record_every=1,
        callback=lambda at: path.append(at.x),
        **options,
    )
    return np.array(path[1:])


@pytest.mark.parametrize(
    "name",
    ["roc-a9a", "roc-compas", "parity-a9a", "parity-compas", "np-digits"],
)
def test_first_50_steps_equal_the_transcription(name):
    problem = load(name)
    plain, found = transcribe(problem), iterates(problem, "3s-econ-d", 50)
    np.testing.assert_allclose(found[-1], algorithm_1(plain, found[-2], 1)[0], rtol=0, atol=1e-12)
    # On roc-a9a the Huber penalty's middle piece magnifies the last bit of g to about 1e-9 by
    # step 50, and how that bit rounds depends on the processor.
    errors = np.abs(found - algorithm_1(plain, problem.x0, 50)).max(axis=1)
    assert errors[:49].max() <= 1e-9
    assert errors[49] <= (1e-8 if name == "roc-a9a" else 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_spider_differences_of_full_batches_telescope(kind):
    # A wide ν and a long step also reach the Huber penalty's middle piece and the projection.
    problem = random_problem(
        kind, **{"roc": {}, "parity": {"bound": 0.2}, "np": {"cap": 0.9}}[kind]
    )
    full = dict.fromkeys(("s1", "s2", "objective_batch", "subgradient_batch"), 10**6)
    found = iterates(problem, "3s-econ-s", 60, q=7, beta=2, nu=0.5, step=0.2, **full)
    step = lambda k: 0.2 / math.ceil(math.sqrt((k + 1) / 7))  # noqa: E731
    expected = algorithm_1(transcribe(problem), problem.x0, 60, 2, 0.5, step)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def assert_mean_is(samples, expected):
    error = np.std(samples, axis=0) / math.sqrt(len(samples))
    assert error.max() > 1e-9
    assert np.all(np.abs(np.mean(samples, axis=0) - expected) <= 4.5 * error + 1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_minibatches_are_unbiased(kind):
    problem, rng = (
        random_problem(kind, thresholds=[0.3]) if kind == "roc" else random_problem(kind),
        np.random.default_rng(0),
    )
    oracle, plain = problem._oracle(), transcribe(problem)
    x, y = rng.normal(size=(2, problem.dim))
    weights = 1.0 + np.arange(problem.m)

    def draws(question, size, *arguments):
        samples = np.zeros((1500, size))
        for out in samples:
            question(*arguments, 20, rng, out)
        return samples

    (g, dg), m, dim = plain.g(x), problem.m, problem.dim
    assert_mean_is(draws(oracle.constraint_values, m, x), g)
    assert_mean_is(draws(oracle.add_constraint_difference, m, x, y), g - plain.g(y)[0])
    assert_mean_is(draws(oracle.add_constraint_subgradient, dim, x, weights), weights @ dg)
    # One batch serves both points of a difference, or nearby points would differ by its noise.
    assert np.abs(draws(oracle.add_constraint_difference, m, x, x + 1e-9)).max() < 1e-7
    if kind != "roc":  # there, the batch picks the sign and the threshold
        assert_mean_is(draws(oracle.objective_subgradient, dim, x), plain.f(x)[1])


def test_the_estimate_is_exact_every_q_steps_and_only_then():
    problem, errors = random_problem("parity"), []

    def note(at):
        errors.append(np.abs(at.state.u - problem.constraints(at.state.previous)).max())

    solve(problem, "3s-econ-s", q=5, max_iter=20, record_every=1, callback=note)
    assert [k for k, error in enumerate(errors[1:]) if error < 1e-14] == [0, 5, 10, 15]


def test_counts_are_what_the_algorithm_asks_for():
    problem = random_problem("roc", n=120)  # groups of 41 and 61 rows
    sizes = {"q": 4, "s2": 9, "subgradient_batch": 7, "objective_batch": 5}
    counts = solve(problem, "3s-econ-s", max_iter=10, **sizes).counts
    assert (counts.ogc, counts.cgc) == (10 * 5, 10 * 7)
    assert (counts.drawn, counts.cfc) == (3 * 120 + 7 * 9, 3 * 120 + 2 * 7 * 9)
    counts = solve(problem, "3s-econ-d", max_iter=10).counts
    assert (counts.ogc, counts.objective_passes, counts.constraint_passes) == (1020, 10, 20)


def test_parity_a9a_reaches_the_papers_value():
    result = solve(load("parity-a9a"), "3s-econ-d")
    assert result.objective <= 0.506 and result.violation <= 1e-6
    assert result.status == "budget"


@pytest.mark.parametrize(
    ("method", "steps", "target"), [("3s-econ-d", 15_000, 0.090), ("3s-econ-s", 82_400, 0.095)]
)
def test_roc_a9a_reaches_its_targets(method, steps, target):
    result = solve(load("roc-a9a"), method, max_iter=steps)
    assert result.objective <= target and result.violation <= 1e-6
    assert result.status == "budget"


def test_roc_a9a_exact_ends_infeasible_and_blames_beta():
    with pytest.warns(SolverWarning, match="β = 10 is too small"):
        result = solve(load("roc-a9a-exact"), "3s-econ-d", max_iter=5000)
    assert result.status == "infeasible"
    assert result.history["violation"][-1] > 1e-3
    assert result.violation <= 1e-6 and result.objective > 0.2


def test_np_digits_cycles_and_keeps_its_best_point():
    with pytest.warns(SolverWarning, match=r"β = 10 or the step 0\.01 is too large"):
        result = solve(load("np-digits"), "3s-econ-d", max_iter=1000)
    assert result.status == "cycling"
    assert result.objective < result.history["objective"][-1] / 2


@pytest.fixture(scope="module")
def mnist(shared_data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECON3S_DATA", str(shared_data))
        return load("np-mnist")


def test_full_mnist_runs(mnist):
    result = solve(mnist, "3s-econ-d", max_iter=40)
    assert (mnist.dim, mnist.m) == (7840, 9)
    assert result.objective < 1 and result.violation == 0


def test_first_steps_on_mnist_equal_the_transcription(mnist):
    expected = algorithm_1(transcribe(mnist), mnist.x0, 5)
    np.testing.assert_allclose(iterates(mnist, "3s-econ-d", 5), expected, rtol=0, atol=1e-9)
