"""The container of saved runs and checkpoints: plain arrays and a JSON header in one .npz."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from econ3s.kernels.host._files import atomic_write

PathLike = str | os.PathLike[str]


def write_archive(
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    text = json.dumps({"format": kind, "version": version, **header, "arrays": list(arrays)})
    with atomic_write(path) as stream:
        np.savez(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(
    path: PathLike, kind: str, newest: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays. Nothing is unpickled, and each member's checksum is tested."""
    with open(path, "rb") as stream:
        try:
            if not zipfile.is_zipfile(stream):
                raise ValueError("it is not a zip archive")
            stream.seek(0)
            with np.load(stream, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").tobytes())
            found, version = header["format"], int(header["version"])
            # A zip file's index has no checksum, so damage there can drop members unseen.
            if version <= newest and set(header["arrays"]) != set(arrays):
                raise ValueError("some of its arrays are missing")
        except (
            AttributeError,
            EOFError,
            KeyError,
            OSError,
            RuntimeError,
            TypeError,
            ValueError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise ValueError(f"{path} is damaged, or is not an {kind}: {error}") from None
    if found != kind:
        raise ValueError(f"{path} is an {found}, not an {kind}")
    if version > newest:
        raise ValueError(f"{path} has format version {version}; upgrade econ3s to open it")
    return header, arrays
