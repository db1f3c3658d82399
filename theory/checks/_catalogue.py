"""Every check, in the paper's order, with the LaTeX label of what it tests."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from econ3s.theory import checks


class Check(NamedTuple):
    function: Callable[..., list[checks.Comparison]]
    source: str

    @property
    def statement(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def runs_the_algorithm(self) -> bool:
        return "method" in inspect.signature(self.function).parameters

    def run(self, **given: Any) -> tuple[checks.Comparison, ...]:
        """Run it at its own settings, with those of `given` that it takes."""
        taken = inspect.signature(self.function).parameters
        return tuple(self.function(**{name: given[name] for name in given if name in taken}))


CHECKS = {
    check.function.__name__.replace("_", "-"): check
    for check in (
        Check(checks.assumption_1, "ass:problemsetup"),
        Check(checks.assumption_2, "def:2"),
        Check(checks.assumption_3, "ass:gradient"),
        Check(checks.regularity, "prop:regurela"),
        Check(checks.slater_converse, "prop:regurela"),
        Check(checks.cubic_example, "prop:regurela"),
        Check(checks.strong_feasibility_convex, "prop:regurela"),
        Check(checks.subgradient_bound, "lem:necessary"),
        Check(checks.subgradient_bound_active, "lem:necessary"),
        Check(checks.exact_penalty, "lem:2"),
        Check(checks.huber_bounds, "eq:smoothed"),
        Check(checks.weak_convexity, "lem:weaklyFnu"),
        Check(checks.envelope_identities, "eq:gradientmore"),
        Check(checks.smoothed_penalty, "thm:main"),
        Check(checks.spider_error, "lem:boundug"),
        Check(checks.spider_error_finite, "cor:boundug2"),
        Check(checks.envelope_descent, "lem:diffmore"),
        Check(checks.envelope_descent_factor, "lem:diffmore"),
        Check(checks.independent_subgradients, "lem:diffmore"),
        Check(checks.convergence_penalised, "thm:comple"),
        Check(checks.convergence, "thm:comple"),
        Check(checks.convergence_finite, "cor:comple"),
        Check(checks.appendix_constants, "appen:2"),
        Check(checks.appendix_box, "appen:2"),
        Check(checks.scad_continuity, "eq:data"),
        Check(checks.scad_constant, "eq:data"),
        Check(checks.group_constants, "eq:data"),
        Check(checks.radius_diameter, "eq:data"),
        Check(checks.class_sum, "eq:example1"),
        Check(checks.loss_sign, "eq:example1"),
        Check(checks.class_lipschitz, "eq:data"),
        Check(checks.step_schedule, "sec:imple"),
        Check(checks.absolute_gap_bias, "ass:gradient"),
        Check(checks.roc_subgradient_bias, "ass:gradient"),
        Check(checks.svio_domain, "sec:imple"),
        Check(checks.speedup_source, "tab:2"),
    )
}
