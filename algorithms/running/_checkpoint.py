"""Saves and restores everything that a run needs to go on with the same bits."""

from typing import Any

import numpy as np

from econ3s.algorithms.running._session import Session
from econ3s.kernels.host import PathLike, read_archive, write_archive

_FORMAT, _VERSION = "econ3s checkpoint", 1


def _arrays_of(prefix: str, bundle: Any) -> dict[str, np.ndarray]:
    arrays = {}
    for name, value in bundle._asdict().items():
        if isinstance(value, np.ndarray):
            arrays[f"{prefix}.{name}"] = value
        elif isinstance(value, tuple):
            arrays |= _arrays_of(f"{prefix}.{name}", value)
    return arrays


def _live_arrays(session: Session) -> dict[str, np.ndarray]:
    return {
        **_arrays_of("state", session.state),
        **_arrays_of("ledger", session.ledger),
        "x0": session.x0,
        "x_uniform": session.x_uniform,
    }


def _identity(session: Session) -> dict[str, Any]:
    """What must not change between two legs of a run."""
    problem = session.problem.fingerprint
    return {"problem": problem, "method": session.method, **session.options}


def save_checkpoint(path: PathLike, session: Session) -> None:
    header = {
        "identity": _identity(session),
        "rng": session.rng.bit_generator.state,
        "seconds": session.seconds,
        "measure_seconds": session.measure_seconds,
        "ending": session.ending,
    }
    history = {f"history.{name}": column for name, column in session.history().items()}
    write_archive(path, _FORMAT, _VERSION, header, _live_arrays(session) | history)


def restore_checkpoint(path: PathLike, session: Session) -> None:
    header, arrays = read_archive(path, _FORMAT, _VERSION)
    try:
        for name, value in _identity(session).items():
            if header["identity"][name] != value:
                stored = "" if name == "problem" else f" ({header['identity'][name]!r})"
                raise ValueError(f"it belongs to a run with another {name}{stored}")
        if not np.array_equal(arrays["x0"], session.x0):
            raise ValueError("it belongs to a run with another x0")
        for name, live in _live_arrays(session).items():
            if arrays[name].shape != live.shape or arrays[name].dtype != live.dtype:
                raise ValueError(f"its {name} has the wrong shape or type")
            live[...] = arrays[name]
        session.rng.bit_generator.state = header["rng"]
        session.seconds, session.measure_seconds = header["seconds"], header["measure_seconds"]
        session.ending = header["ending"]
        session.records = {name: list(arrays[f"history.{name}"]) for name in session.records}
    except (KeyError, TypeError) as error:
        raise ValueError(f"the checkpoint {path} is damaged: {error}") from None
    except ValueError as error:
        raise ValueError(f"cannot resume from {path}: {error}") from None
