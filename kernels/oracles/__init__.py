"""What a method may ask of a problem, and each problem's answers."""

from econ3s.kernels.oracles import _questions as questions
from econ3s.kernels.oracles._class_loss import ClassLossOracle, CrossEntropy
from econ3s.kernels.oracles._custom import CustomOracle, Expectation, Uncompiled, expectation
from econ3s.kernels.oracles._group_rate import GroupRateOracle, SoftGaps
from econ3s.kernels.oracles._neyman_pearson import NeymanPearsonOracle
from econ3s.kernels.oracles._parity import ParityOracle
from econ3s.kernels.oracles._questions import (
    Oracle,
    OracleError,
    Rng,
    add_constraint_difference,
    add_constraint_subgradient,
    ask,
    constraint_subgradients,
    constraint_values,
    dispatched,
    objective_subgradient,
    objective_value,
    project,
)
from econ3s.kernels.oracles._region import (
    BALLS,
    BOX,
    OTHER,
    SIMPLEX,
    Region,
    project_onto,
    project_scaled,
)
from econ3s.kernels.oracles._roc import RocOracle
from econ3s.kernels.oracles._timed import QUESTIONS, timed
from econ3s.kernels.oracles._user_calls import (
    PROJECTION,
    SAMPLER,
    Checked,
    UserFunction,
    address_of,
    checked_at,
    real_answer,
)
from econ3s.kernels.rows._rowset import FULL
