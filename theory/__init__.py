"""Certificates for a point, and the constants of the paper's theory for a problem."""

from econ3s.theory._mutation import (
    MutantReport,
    MutationReport,
    algorithm_checks,
    run_mutants,
    verify_mutants,
)
from econ3s.theory._verify import CheckReport, run_checks, select, verify
from econ3s.theory.certificates._kkt import KktResiduals, kkt_residuals
from econ3s.theory.certificates._prox import MoreauPoint, ProxPoint, moreau, svio
from econ3s.theory.checks._catalogue import CHECKS
from econ3s.theory.checks._mutants import MUTANTS
from econ3s.theory.constants._cq import CqReport, cq_constants
from econ3s.theory.constants._finding import Finding

__all__ = [
    "CheckReport",
    "CqReport",
    "Finding",
    "KktResiduals",
    "MoreauPoint",
    "MutantReport",
    "MutationReport",
    "ProxPoint",
    "cq_constants",
    "kkt_residuals",
    "moreau",
    "svio",
    "verify",
    "verify_mutants",
]
