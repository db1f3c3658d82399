"""What a job records and where it stops, against runs made directly."""

from dataclasses import replace

import numpy as np
import pytest

from econ3s.algorithms import run
from econ3s.studies.sweeps import Goals, Instance, Run, Trace, Watch, problem_of
from econ3s.studies.tuning import QUICKEST
from econ3s.theory import svio

INSTANCE = Instance("parity-compas", 10)
PROBLEM = problem_of(INSTANCE)
OPTIONS = {"max_iter": 3000, "step": 1e-3}
RUN = Run(INSTANCE, "ssg", OPTIONS, Watch(records=24, svios=1))


def alone(method, **options):
    return run(PROBLEM, method, warn=False, **options)


def svio_after(steps):
    return svio(PROBLEM, alone("ssg", **OPTIONS | {"max_iter": int(steps)}).x_last).value


def test_the_stop_is_resolved_to_one_record_though_svio_is_seldom_taken():
    threshold = 1.0001 * svio_after(round(10 ** (69 / 24)))  # far inside a loose bracket
    trace = Trace(replace(RUN, goals=Goals(svio=threshold)).compute())
    met = trace.met("svio")
    assert trace["iteration"][met] == round(10 ** (69 / 24))
    assert svio_after(trace["iteration"][met - 1]) > threshold
    assert trace["iteration"][-1] <= 1000 and trace.svio_taken.sum() < trace["iteration"].size / 2


def test_a_run_goes_on_for_its_other_goal_but_only_for_so_long():
    history = alone("ssg", **OPTIONS, record_every=1).history
    target = history["best_objective"][500]
    both = Goals(svio=10.0, objective=target)
    trace = Trace(replace(RUN, goals=both).compute())
    assert trace["iteration"][trace.met("svio")] == 1 and trace.svio_taken.sum() == 1
    assert 500 <= trace["iteration"][trace.met("objective")] == trace["iteration"][-1] < 551
    limited = Trace(replace(RUN, goals=replace(both, objective_steps=100)).compute())
    assert limited["iteration"][-1] == 100 and limited.met("objective") is None


def test_a_trial_that_has_gone_astray_is_given_up_and_cannot_win():
    def trial(step):
        options, watch = {"max_iter": 500, "step": step}, Watch(12, svios=2, give_up_from=50)
        job = Run(Instance("roc-compas", 10), "3s-econ-d", options, watch, Goals(svio=1e-9))
        return Trace(job.compute())

    wild, tame = trial(3.0), trial(1e-3)
    assert wild["iteration"][-1] < 70 and tame["iteration"][-1] == 500
    assert QUICKEST.score(tame) < QUICKEST.score(wild)


def test_repeats_differ_in_their_start_and_in_the_steps_that_are_looked_at():
    def start(seed):
        options = {"max_iter": 0, "seed": seed}
        return np.array(Run(INSTANCE, "ssg", options, nudge=1e-5).compute()["x_last"])

    assert np.linalg.norm(start(1) - PROBLEM.x0) == pytest.approx(1e-5)
    assert np.linalg.norm(start(1) - start(2)) > 1e-6
    shifted = replace(RUN.watch, phase=0.3)
    assert set(shifted.spaced(24, 3000)).isdisjoint(RUN.watch.spaced(24, 3000))


def test_an_inner_loop_is_looked_at_only_between_its_rounds():
    job = Run(INSTANCE, "ipp-ssg", {"max_iter": 200, "inner_steps": 30})
    assert job.compute()["history"]["iteration"] == list(range(0, 181, 30))


def test_auto_is_followed_at_the_point_that_it_would_return():
    trace = Trace(Run(INSTANCE, "auto", {}, Watch(records=3, svios=1, answer=True)).compute())
    for record, steps in enumerate(trace["iteration"].astype(int)[1:], start=1):
        result = alone("auto", max_iter=steps)
        assert trace["objective"][record] == pytest.approx(result.objective, rel=1e-12)
        assert trace["violation"][record] == pytest.approx(result.violation, abs=1e-12)
    assert trace["measure"][-1] == pytest.approx(svio(PROBLEM, result.x).value, 0.05, 3e-6)
