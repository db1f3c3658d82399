"""The data of runs that never ran, for testing what is read from them."""


def made_up(method="3s-econ-d", steps=100, objective=1.0, violation=0.0, svio=1.0, **changes):
    """A run with two records, at its start and at its end, that makes one pass a step."""
    history = {name: [0, steps] for name in ("iteration", "seconds", "ogc", "cfc", "drawn")}
    history |= {
        "cgc": [0, 0],
        "objective": [5.0, objective],
        "best_objective": [5.0, objective if violation == 0 else 5.0],
        "violation": [0, violation],
        "best_violation": [0, 0],
        "measure": [None, svio],
    }
    return {
        "method": method,
        "status": "budget",
        "iterations": steps,
        "rows": [1, 1],
        "svio_at": [steps],
        "goals": {"svio": 1e-3, "objective": 1.0},
        "history": history,
        "options": {"tolerance": 1e-6},
    } | changes
