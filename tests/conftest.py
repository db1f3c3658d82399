"""Keep every test, and every process it starts, off the user's data and off the network."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from econ3s.kernels.host._files import cache_folder

# Only compiled code, which is keyed by its source, is shared: by workers, children and later runs.
os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder()))

settings.register_profile("econ3s", deadline=None, derandomize=True, database=None, max_examples=25)
settings.load_profile("econ3s")


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECON3S_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("ECON3S_OFFLINE", "1")
        patch.setenv("MPLBACKEND", "Agg")
        for name in ("ECON3S_DATA", "ECON3S_DEBUG"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of large reference files (libsvm/ and mnist/), which is not in the repository."""
    folder = Path(os.path.abspath(__file__)).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the reference files in ../shared/data")
    return folder
