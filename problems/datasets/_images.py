"""MNIST, found on disk or downloaded, and scikit-learn's small set of digits."""

import gzip
import hashlib
import os
import sys
import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from econ3s.kernels.host import cache_folder

MIRRORS = (
    "https://ossci-datasets.s3.amazonaws.com/mnist/",
    "https://storage.googleapis.com/cvdf-datasets/mnist/",
)
CONNECT_SECONDS, READ_SECONDS = 3.0, 20.0


class IdxFile(NamedTuple):
    """A published MNIST file. A local copy is judged by content, so it may be recompressed."""

    name: str
    size: int
    content_sha256: str
    download_sha256: str


IMAGES = IdxFile(
    "train-images-idx3-ubyte",
    47_040_016,
    "ba891046e6505d7aadcbbe25680a0738ad16aec93bde7f9b65e87a2fc25776db",
    "440fcabf73cc546fa21475e81ea370265605f56be210a4024d2ca8f203523609",
)
LABELS = IdxFile(
    "train-labels-idx1-ubyte",
    60_008,
    "65a50cbbf4e906d70832878ad85ccda5333a97f0f4c3dd2ef09a8a9eef7101c5",
    "3552534a0a558bbed6aed32b30c495cca23d567ec52cac8be1a0730e8010255c",
)


def load_mnist(*, download: bool = True) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The 60,000 MNIST training images.

    They are looked for in ``$ECON3S_DATA/mnist``, then in the user's cache.

    Parameters
    ----------
    download
        Whether to fetch missing files (10 MB) into the cache. ``ECON3S_OFFLINE=1`` forbids it.

    Returns
    -------
    X : ndarray of shape (60000, 784)
        Pixels divided by 255.
    y : ndarray of shape (60000,)
        The digits.

    Raises
    ------
    FileNotFoundError
        If the files are neither on disk nor to be had. The message says where to put them.
    ValueError
        If a file on disk is not the published one.
    """
    pixels, labels = _read_mnist(download)
    return pixels / 255.0, labels


def sparse_mnist() -> tuple[sparse.csr_array, NDArray[np.int64]]:
    """`load_mnist` as CSR, built without the dense matrix, which is over three times as large."""
    pixels, labels = _read_mnist(download=True)
    inked = pixels != 0
    columns = np.broadcast_to(np.arange(pixels.shape[1], dtype=np.int32), pixels.shape)[inked]
    starts = np.r_[0, np.count_nonzero(inked, axis=1).cumsum()].astype(np.int32)
    return sparse.csr_array((pixels[inked] / 255.0, columns, starts), pixels.shape), labels


def _read_mnist(download: bool) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    labels = np.frombuffer(_content(LABELS, download), np.uint8, offset=8)
    pixels = np.frombuffer(_content(IMAGES, download), np.uint8, offset=16)
    return pixels.reshape(len(labels), -1), labels.astype(np.int64)


def load_digits() -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """scikit-learn's 1,797 images of 8 x 8 pixels. These are not MNIST.

    Returns
    -------
    X : ndarray of shape (1797, 64)
        Pixels divided by 16.
    y : ndarray of shape (1797,)
        The digits.
    """
    # Importing scikit-learn takes longer than a whole run on this data, so try its file first.
    spec = find_spec("sklearn")
    stored = Path(str(spec and spec.origin)).parent / "datasets" / "data" / "digits.csv.gz"
    if stored.is_file():
        table = np.loadtxt(stored, delimiter=",")
        pixels, digits = table[:, :-1], table[:, -1]
    else:
        from sklearn import datasets

        pixels, digits = datasets.load_digits(return_X_y=True)
    return pixels / 16.0, digits.astype(np.int64)


def _folders() -> list[Path]:
    """Where to look, in order. Downloads go to the last."""
    chosen = os.environ.get("ECON3S_DATA")
    return ([Path(chosen).expanduser() / "mnist"] if chosen else []) + [cache_folder() / "mnist"]


def _content(file: IdxFile, download: bool) -> bytes:
    for folder in _folders():
        for path in (folder / file.name, folder / f"{file.name}.gz"):
            if path.is_file():
                return _read_checked(path, file)
    if not download:
        raise _not_found("is not on disk")
    if os.environ.get("ECON3S_OFFLINE", "") not in ("", "0"):
        raise _not_found("is not on disk, and ECON3S_OFFLINE forbids a download")
    return _read_checked(_download(file), file)


def _read_checked(path: Path, file: IdxFile) -> bytes:
    try:
        with gzip.open(path) if path.suffix == ".gz" else open(path, "rb") as stream:
            content = stream.read(file.size + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        content = b""
    if hashlib.sha256(content).hexdigest() != file.content_sha256:
        raise ValueError(
            f"{path} is damaged or is not the published MNIST file (its checksum differs); "
            "replace it, or delete it to download it again"
        )
    return content


def _download(file: IdxFile) -> Path:
    import pooch

    name, failure = f"{file.name}.gz", None
    downloader = pooch.HTTPDownloader(
        progressbar=sys.stderr is not None, timeout=(CONNECT_SECONDS, READ_SECONDS)
    )
    for mirror in MIRRORS:
        try:
            return Path(
                pooch.retrieve(
                    mirror + name, file.download_sha256, name, _folders()[-1], downloader=downloader
                )
            )
        except (OSError, ValueError) as error:
            failure = error
    cause = "wrong checksum" if isinstance(failure, ValueError) else type(failure).__name__
    raise _not_found(f"is not on disk and could not be downloaded ({cause})") from failure


def _not_found(reason: str) -> FileNotFoundError:
    return FileNotFoundError(
        f"MNIST {reason}. Put {IMAGES.name}.gz and {LABELS.name}.gz, from {MIRRORS[0]}, in "
        f"{_folders()[0]}, or set ECON3S_DATA to a folder whose mnist/ holds them. "
        "The small instance np-digits needs no download."
    )
