"""The package as it is built and imported."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ("kernels", "problems", "algorithms", "theory", "studies", "paper_figures", "api")


def python(code, **keywords):
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **keywords)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.strip()


def source_files():
    files = (path for layer in LAYERS for path in (ROOT / layer).rglob("[!.]*"))
    return [path for path in files if path.is_file() and "__pycache__" not in path.parts]


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, source / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    python("from setuptools import build_meta; build_meta.build_wheel('dist')", cwd=source)
    (wheel,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    return site


def test_the_wheel_holds_every_file_under_one_name(unpacked_wheel):
    package = unpacked_wheel / "econ3s"
    packed = {path.relative_to(package) for path in package.rglob("*") if path.is_file()}
    expected = {
        path.relative_to(ROOT / "api" if path.is_relative_to(ROOT / "api") else ROOT)
        for path in source_files()
    }
    assert {path for path in packed if "__pycache__" not in path.parts} == expected
    assert all(path.name.startswith("econ3s") for path in unpacked_wheel.iterdir())
    assert sum(path.stat().st_size for path in package.rglob("*.npz")) < 500_000


def test_heavy_libraries_load_only_on_use():
    code = """
import sys
def loaded(*names): print([name for name in names if name in sys.modules])
import econ3s._cli
loaded("numpy", "numba")
import econ3s._cli.solve
for name in ("roc-a9a-exact", "roc-compas", "np-digits"):
    econ3s.problems.load(name)
loaded("cvxpy", "matplotlib", "pandas", "sklearn", "pooch")
"""
    assert python(code).split() == ["[]", "[]"]
