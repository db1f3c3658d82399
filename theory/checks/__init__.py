"""Numerical checks of the paper's theory. `econ3s.theory.verify` runs them by name.

Each is a function that returns its `Comparison` rows. Call it with no arguments, or with `seed`
where it draws. A check on the algorithm also takes `method`, the method to run in place of
3S-Econ, which gets 3S-Econ's options and must keep `x` and `u` in its state. The other keywords
let the tests feed it broken input, and may change.
"""

from econ3s.theory.checks._appendix import appendix_box, appendix_constants
from econ3s.theory.checks._assumptions import assumption_1, assumption_3
from econ3s.theory.checks._comparison import Comparison
from econ3s.theory.checks._convergence import convergence, convergence_finite, convergence_penalised
from econ3s.theory.checks._descent import (
    envelope_descent,
    envelope_descent_factor,
    independent_subgradients,
)
from econ3s.theory.checks._envelope import envelope_identities
from econ3s.theory.checks._estimate import spider_error, spider_error_finite
from econ3s.theory.checks._measurement_misprints import (
    absolute_gap_bias,
    roc_subgradient_bias,
    speedup_source,
    step_schedule,
    svio_domain,
)
from econ3s.theory.checks._model_misprints import (
    class_lipschitz,
    class_sum,
    group_constants,
    loss_sign,
    radius_diameter,
    scad_constant,
    scad_continuity,
)
from econ3s.theory.checks._penalty import (
    exact_penalty,
    huber_bounds,
    smoothed_penalty,
    weak_convexity,
)
from econ3s.theory.checks._regularity import (
    assumption_2,
    cubic_example,
    regularity,
    slater_converse,
    strong_feasibility_convex,
    subgradient_bound,
    subgradient_bound_active,
)

__all__ = [
    "Comparison",
    "absolute_gap_bias",
    "appendix_box",
    "appendix_constants",
    "assumption_1",
    "assumption_2",
    "assumption_3",
    "class_lipschitz",
    "class_sum",
    "convergence",
    "convergence_finite",
    "convergence_penalised",
    "cubic_example",
    "envelope_descent",
    "envelope_descent_factor",
    "envelope_identities",
    "exact_penalty",
    "group_constants",
    "huber_bounds",
    "independent_subgradients",
    "loss_sign",
    "radius_diameter",
    "regularity",
    "roc_subgradient_bias",
    "scad_constant",
    "scad_continuity",
    "slater_converse",
    "smoothed_penalty",
    "speedup_source",
    "spider_error",
    "spider_error_finite",
    "step_schedule",
    "strong_feasibility_convex",
    "subgradient_bound",
    "subgradient_bound_active",
    "svio_domain",
    "weak_convexity",
]
