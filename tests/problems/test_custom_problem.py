import pickle

import cvxpy as cp
import numpy as np
import own_problems as own
import pytest
from own_problems import DATA, make
from scipy import sparse

from econ3s.algorithms import METHODS, OracleError, run
from econ3s.problems import Box, Projection, Simplex

pytestmark = pytest.mark.filterwarnings("ignore::econ3s.algorithms.SolverWarning")


def test_deterministic_steps_equal_a_numpy_transcription():
    x = np.zeros(3)
    for _ in range(200):
        weights = 10 * np.clip(own.constraints(x, DATA) / 0.5, 0, 1)
        slope = own.objective_subgradient(x, DATA) + weights @ own.constraint_subgradients(x, DATA)
        x = np.clip(x - 0.01 * slope, -0.3, 0.7)
    result = run(make(domain=Box(-0.3, 0.7)), "3s-econ-d", max_iter=200, nu=0.5)
    assert weights.any()
    np.testing.assert_allclose(result.x_last, x, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_approaches_the_solution_of_cvxpy(method):
    x, mean = cp.Variable(3), DATA.mean(axis=0)
    caps = [mean @ x <= own.CAP, cp.abs(x[0]) <= 0.6]
    cp.Problem(cp.Minimize(cp.sum_squares(x - mean)), caps).solve()
    result = run(make(), method, max_iter=2000)
    assert result.violation <= 1e-6
    assert result.objective == pytest.approx(own.objective(x.value, DATA), rel=0.05)


@pytest.mark.parametrize("source", ["data", "sampler and projection"])
def test_compiled_and_plain_functions_take_the_same_steps(source):
    results = []
    for compiled in (False, True):
        cube = Projection(own.jit(own.onto_cube) if compiled else own.onto_cube, 0.9)
        changes = {} if source == "data" else {"sampler": own.sampler, "domain": cube}
        problem = make(compiled, reference_size=500, **changes)
        assert problem.compiled == compiled
        results.append(run(problem, "3s-econ-s", max_iter=300, nu=0.5, beta=1, step=0.05, seed=3))
    plain, fast = results
    assert plain.multipliers.any()
    np.testing.assert_allclose(fast.x_last, plain.x_last, atol=1e-12)
    assert (fast.counts.cfc, fast.counts.cgc) == (plain.counts.cfc, plain.counts.cgc)


def test_one_plain_function_among_compiled_ones_runs_as_python():
    problem = make(objective=own.jit(own.objective))
    assert not problem.compiled
    assert run(problem, "3s-econ-s", max_iter=20).objective < problem.objective(problem.x0)


def test_counts_are_the_rows_that_the_functions_were_given():
    sizes = []

    def subgradient(x, batch):
        sizes.append(len(batch))
        assert set(batch[:, 0]) <= set(DATA[:30, 0])
        return own.objective_subgradient(x, batch)

    problem = make(objective_subgradient=subgradient, objective_data=DATA[:30])
    sizes.clear()
    result = run(problem, "3s-econ-s", max_iter=50, objective_batch=7)
    assert (problem.n_objective, problem.n_constraint) == (30, 200)
    assert result.counts.ogc == sum(sizes) == 350


def test_one_constraint_may_be_a_number_and_needs_no_data():
    problem = make(
        x0=[0, 0, 1],
        data=None,
        domain=Simplex(),
        objective=lambda x, _: -x[0],
        objective_subgradient=lambda x, _: [-1, 0, 0],
        constraints=lambda x, _: x[0] - 0.4,
        constraint_subgradients=lambda x, _: [1, 0, 0],
    )
    result = run(problem, "3s-econ-d", max_iter=300, beta=2)
    assert problem.m == 1
    assert result.x[0] == pytest.approx(0.4, abs=0.01)
    assert result.x.sum() == pytest.approx(1)


@pytest.mark.parametrize("method", ["3s-econ-d", "ssg", "ssg-s", "ipp-ssg", "ipp-conex"])
def test_methods_that_need_full_passes_refuse_a_sampler(method):
    with pytest.raises(ValueError, match="only a sampler"):
        run(make(sampler=own.sampler, reference_size=10), method)


def test_the_report_on_a_sampler_gives_the_true_values_within_its_errors():
    x, mean = np.array([0.5, 1.0, 0.0]), np.array([1.0, 0.5, -1.0])
    report = make(sampler=own.sampler).report(x)
    error = report["constraint_standard_errors"][0]
    assert error == pytest.approx(0.5 * np.linalg.norm(x) / np.sqrt(50_000), rel=0.3)
    assert abs(report["constraint_estimates"][0] - (mean @ x - own.CAP)) < 4 * error
    truth = (((x - mean) ** 2).sum() + 3 * 0.25) / 2
    assert abs(report["objective_estimate"] - truth) < 4 * report["objective_standard_error"]


@pytest.mark.parametrize("role", list(own.FUNCTIONS))
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda answer: answer * np.nan, "returned NaN"),
        (lambda answer: np.zeros(7), r"returned shape \(7,\)"),
        (lambda answer: None, "returned None"),
        (lambda answer: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_fault_names_the_function_and_keeps_the_best_point(role, spoil, cause):
    def faulty(x, batch):
        answer = own.FUNCTIONS[role](x, batch)
        return spoil(answer) if x[0] > 0.1 else answer

    problem = make(**{role: faulty})
    with pytest.raises(OracleError, match=rf"^{role} {cause}.*iteration \d+") as caught:
        run(problem, "3s-econ-d", max_iter=100)
    kept = caught.value.result
    assert kept.status == "failed"
    assert kept.objective == own.objective(kept.x, DATA) < own.objective(problem.x0, DATA)


def test_faults_in_compiled_functions_are_reported_in_full():
    def subgradient(x, batch):
        if x[0] > 0.1:
            raise KeyError("too far")
        if x[1] < -0.1:
            return np.full(3, np.nan)
        return np.zeros(2) if x[2] > 0.1 else x - batch.sum(axis=0) / len(batch)

    problem = make(True, objective_subgradient=subgradient)
    for x0, cause in [
        ([0, 0, 0], "raised KeyError: 'too far', at iteration [1-9]"),
        ([0, -1, 0], "returned NaN"),
        ([0, 0, 1], r"returned shape \(2,\), not \(3,\)"),
    ]:
        with pytest.raises(OracleError, match=f"^objective_subgradient {cause}") as caught:
            run(problem, "3s-econ-s", x0=x0, max_iter=100)
        assert caught.value.result.status == "failed"


def test_faults_in_a_sampler_or_a_projection_are_named():
    short = make(sampler=lambda rng, size: own.sampler(rng, max(size, 100)), reference_size=100)
    with pytest.raises(OracleError, match=r"^sampler returned shape \(100, 3\).*iteration 0"):
        run(short, "3s-econ-s", max_iter=5)
    domain = Projection(lambda x: x if x[0] < 0.05 else x[:2], 1.0)
    with pytest.raises(OracleError, match=r"^the projection returned shape \(2,\)"):
        run(make(domain=domain), "3s-econ-d", max_iter=50)


def test_functions_cannot_damage_the_run():
    def overwrites_x(x, batch):
        x -= batch.sum(axis=0) / len(batch)
        return x

    def overwrites_batch(x, batch):
        batch[0, 0] = 7.0
        return 0.0

    runs = [make(objective_subgradient=overwrites_x), make()]
    np.testing.assert_array_equal(*(run(p, "3s-econ-s", max_iter=30).x_last for p in runs))
    with pytest.raises(OracleError, match=r"^objective raised.*read-only"):
        make(objective=overwrites_batch)
    with pytest.raises(OracleError, match=r"^objective wrote to its batch"):
        make(objective=own.jit(overwrites_batch))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x0": [3, 0, 0]}, "x0 lies outside"),
        ({"domain": 2.0}, "domain must be"),
        ({"objective": 1.0}, "objective must be a function"),
        ({"sampler": own.sampler, "data": DATA}, "not both"),
        ({"data": DATA[:0]}, "one sample a row"),
        ({"data": DATA * np.nan}, "data holds NaN"),
        ({"data": sparse.csr_array(DATA)}, "must be dense"),
        ({"rho_f": -1}, "rho_f must be"),
        ({"constraint_names": ["one"]}, "list of 2"),
    ],
)
def test_bad_input_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        make(**changes)


def test_a_checkpoint_resumes_a_sampler_but_not_another_function(tmp_path):
    problem, path = make(sampler=own.sampler, reference_size=100), tmp_path / "run.npz"
    run(problem, "3s-econ-s", max_iter=50, checkpoint=path)
    resumed = run(pickle.loads(pickle.dumps(problem)), "3s-econ-s", max_iter=100, checkpoint=path)
    np.testing.assert_array_equal(resumed.x_last, run(problem, "3s-econ-s", max_iter=100).x_last)

    looser = make(
        sampler=own.sampler, reference_size=100, constraints=lambda x, b: own.constraints(x, b) - 1
    )
    with pytest.raises(ValueError, match="another problem"):
        run(looser, "3s-econ-s", max_iter=200, checkpoint=path)
