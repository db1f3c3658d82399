import gzip
import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from scipy import sparse
from sklearn import datasets as sklearn_datasets

from econ3s.problems import datasets
from econ3s.problems.datasets import _build, _images


def test_a9a_equals_the_libsvm_files(shared_data):
    files = [shared_data / "libsvm" / name for name in ("a9a", "a9a.t")]
    A, b, rest, _ = sklearn_datasets.load_svmlight_files(files, n_features=123)
    female = rest[:, 71].toarray().ravel() == 1
    ours = datasets.load_a9a()
    np.testing.assert_array_equal(ours.b, b)
    pairs = (ours.A, A), (ours.protected, rest[female]), (ours.unprotected, rest[~female])
    for mine, theirs in pairs:
        assert (mine != sparse.csr_array(theirs)).nnz == 0


def test_sizes_are_the_papers():
    assert [part.shape for part in datasets.load_a9a()] == [
        (32561, 123),
        (32561,),
        (5421, 123),
        (10860, 123),
    ]
    assert [len(part) for part in datasets.load_compas()] == [4115, 4115, 1376, 681]


def test_compas_counts_are_standardised_and_categories_are_one_hot():
    data = datasets.load_compas()
    rows = np.vstack([data.A, data.protected, data.unprotected])
    np.testing.assert_allclose(rows[:, :5].mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(rows[:, :5].std(axis=0), 1)
    assert np.all(rows[:, 5:8].sum(axis=1) == 1) and np.all(rows[:, 8:14].sum(axis=1) == 1)
    # ProPublica's published counts by race, and of women.
    assert rows[:, 8:15].sum(axis=0).tolist() == [3175, 31, 2103, 509, 11, 343, 1175]


def test_digits_are_scikit_learns():
    X, y = sklearn_datasets.load_digits(return_X_y=True)
    np.testing.assert_equal(datasets.load_digits(), (X / 16, y))


def test_adult_is_binned_and_missing_values_set_no_column(tmp_path):
    (tmp_path / "adult.names").write_text("| a: b.\n>50K, <=50K.\nage: continuous.\nsex: F, M.\n")
    (tmp_path / "adult.data").write_text("25, M, >50K\n26, ?, <=50K\n\n")
    (tmp_path / "adult.test").write_text("|1x3 Cross validator\n50, F, >50K.\n")
    encoded = _build.encode_adult(tmp_path)
    assert encoded["columns"].T.tolist() == [[0, 6], [1, -1], [4, 5]]
    assert encoded["labels"].tolist() == [1, -1, 1]


def test_real_mnist_is_found_through_the_environment(shared_data, monkeypatch):
    monkeypatch.setenv("ECON3S_DATA", str(shared_data))
    X, y = datasets.load_mnist()
    assert X.shape == (60000, 784) and X.max() == 1
    assert y[:5].tolist() == [5, 0, 4, 1, 9]
    rows, labels = _images.sparse_mnist()
    assert np.array_equal(rows[::7].toarray(), X[::7]) and np.array_equal(labels, y)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A two-image MNIST on a loopback server, listed after a mirror that lacks it."""
    served = tmp_path / "served"
    served.mkdir()
    contents = {"IMAGES": bytes(16) + bytes([0, 255, 51, 0]), "LABELS": bytes(8) + bytes([7, 1])}
    for constant, content in contents.items():
        name, packed = getattr(_images, constant).name, gzip.compress(content)
        (served / f"{name}.gz").write_bytes(packed)
        digests = (hashlib.sha256(part).hexdigest() for part in (content, packed))
        monkeypatch.setattr(_images, constant, _images.IdxFile(name, len(content), *digests))
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}/"
    monkeypatch.setattr(_images, "MIRRORS", (address + "missing/", address))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("ECON3S_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("ECON3S_OFFLINE")
    yield served
    server.shutdown()
    server.server_close()


def test_mnist_is_downloaded_once_from_a_mirror_that_has_it(mirror):
    expected = ([[0, 1], [0.2, 0]], [7, 1])
    np.testing.assert_equal(datasets.load_mnist(), expected)
    np.testing.assert_equal(datasets.load_mnist(download=False), expected)


def test_a_wrong_download_is_refused_and_not_kept(mirror, tmp_path):
    (mirror / f"{_images.LABELS.name}.gz").write_bytes(b"<html>sign in</html>")
    with pytest.raises(FileNotFoundError, match="wrong checksum"):
        datasets.load_mnist()
    assert not list((tmp_path / "cache" / "mnist").iterdir())


def test_missing_mnist_says_which_files_go_where(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("ECON3S_OFFLINE", "1")
    monkeypatch.setenv("ECON3S_DATA", str(tmp_path / "mine"))
    with pytest.raises(FileNotFoundError, match=r"train-images-idx3-ubyte\.gz") as raised:
        datasets.load_mnist()
    assert str(tmp_path / "mine" / "mnist") in str(raised.value)


@pytest.mark.parametrize("content", [b"", b"not gzip", gzip.compress(bytes(10), mtime=0)[:-4]])
def test_a_damaged_local_file_is_named_and_not_replaced(mirror, tmp_path, monkeypatch, content):
    monkeypatch.setenv("ECON3S_DATA", str(tmp_path))
    (tmp_path / "mnist").mkdir()
    (tmp_path / "mnist" / f"{_images.LABELS.name}.gz").write_bytes(content)
    with pytest.raises(ValueError, match=r"train-labels.*damaged"):
        datasets.load_mnist()
