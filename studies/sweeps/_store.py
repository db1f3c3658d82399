"""Finished jobs on disk, each under a key of its settings, its data and its code."""

import hashlib
import json
import warnings
from dataclasses import asdict
from pathlib import Path

from econ3s.kernels.host import read_archive, write_archive
from econ3s.studies.sweeps._jobs import Data, Job
from econ3s.studies.sweeps._sources import code_digest

_FORMAT, _VERSION = "econ3s stored job", 1


def key_of(job: Job) -> str:
    identity = [_VERSION, asdict(job), job.fingerprint(), code_digest(job.code_roots())]
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]


class Store:
    """A folder of one file a job. Files appear whole, so sweeps can share it and be killed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"

    def load(self, key: str) -> Data | None:
        """The job's data, or None if it must be computed."""
        path = self.path(key)
        try:
            header, _ = read_archive(path, _FORMAT, _VERSION)
            if header.get("key") != key or not isinstance(header.get("data"), dict):
                raise ValueError(f"{path} holds another run")
        except FileNotFoundError:
            return None
        except ValueError as error:
            warnings.warn(f"{error}; computing it again", stacklevel=2)
            return None
        return header["data"]

    def save(self, key: str, job: Job, data: Data) -> None:
        header = {"key": key, "settings": asdict(job), "data": data}
        write_archive(self.path(key), _FORMAT, _VERSION, header, {})
