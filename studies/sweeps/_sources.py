"""A digest of the code that shapes a job's numbers, found by following imports."""

import ast
import functools
import hashlib
import importlib
import importlib.util
import inspect
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

# These modules and packages show or store numbers, but cannot change them.
_IGNORED = (
    "econ3s.algorithms.running._checkpoint",
    "econ3s.algorithms.running._console",
    "econ3s.kernels.host._archive",
    "econ3s.kernels.host._files",
    "econ3s.studies.plots",
    "econ3s.studies.text",
)
# These import every method or every problem, of which a job names the ones that it uses.
_NOT_FOLLOWED = {"econ3s.algorithms._registry", "econ3s.studies.sweeps._jobs"}
_PRESENTATION = {"draw", "summary"}
_LIBRARIES = ("numba", "numpy", "scipy")


def _is_presentation(node: ast.stmt) -> bool:
    if isinstance(node, ast.If):
        return ast.unparse(node.test) == "__name__ == '__main__'"
    return getattr(node, "name", "") in _PRESENTATION


@functools.cache
def _code(module: str) -> ast.Module:
    """A module's syntax tree, without comments, docstrings, or a study's drawing and command."""
    tree = ast.parse(Path(inspect.getfile(importlib.import_module(module))).read_bytes())
    if any(getattr(node, "name", "") == "measure" for node in tree.body):
        tree.body = [node for node in tree.body if not _is_presentation(node)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            node.body = node.body[1:]
    return tree


def _home(parent: str, name: str) -> str:
    """The module that defines what ``from parent import name`` gives."""
    if not hasattr(importlib.import_module(parent), "__path__"):
        return parent
    for node in _code(parent).body:  # a front door
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            if name == (alias.asname or alias.name):
                source = str(getattr(node, "module", ""))
                return f"{parent}.{alias.name}" if source == parent else _home(source, alias.name)
    return f"{parent}.{name}" if importlib.util.find_spec(f"{parent}.{name}") else parent


@functools.cache
def _imports(module: str) -> frozenset[str]:
    found: set[str] = set()
    for node in ast.walk(_code(module)):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names if alias.name.startswith("econ3s."))
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("econ3s."):
            found.update(_home(str(node.module), alias.name) for alias in node.names)
    return frozenset(found)


def modules_behind(roots: Iterable[str]) -> list[str]:
    """`roots` and the modules of econ3s that they import, directly or not."""
    found: set[str] = set()
    waiting = list(roots)
    while waiting:
        module = waiting.pop()
        if module not in found and not module.startswith(_IGNORED):
            found.add(module)
            waiting.extend(() if module in _NOT_FOLLOWED else _imports(module))
    return sorted(found)


@functools.cache
def _module_digest(module: str) -> bytes:
    return hashlib.sha256(ast.unparse(_code(module)).encode()).digest()


@functools.cache
def code_digest(roots: tuple[str, ...]) -> str:
    """It changes with the code behind `roots`, and with the numerical libraries' versions."""
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for module in modules_behind(roots):
        digest.update(_module_digest(module))
    return digest.hexdigest()
