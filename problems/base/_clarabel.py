"""Solves a CVXPY problem with Clarabel, for callers that check the answer themselves."""

from typing import Any

_TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def solve_with_clarabel(problem: Any, **options: Any) -> Any:
    """``problem.solve`` to high accuracy, without its warning that the answer may be inaccurate.

    Filtering that warning would change the filters of every thread.
    """
    import cvxpy as cp

    options = _TIGHT | options
    data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts=options)
    solution = chain.invert(chain.solve_via_data(problem, data, solver_opts=options), inverse)
    if solution.status in cp.settings.ERROR:
        raise cp.SolverError("Clarabel failed")
    problem.unpack(solution)
    return problem.value
