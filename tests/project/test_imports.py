"""The rules of the layout: imports point one way, go through front doors and form no cycle."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ("kernels", "problems", "algorithms", "theory", "studies", "paper_figures", "api")


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["econ3s", *(part for part in parts if part not in ("api", "__init__"))])


FILES = {module_name(path): path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
SOURCES = {name: path.read_text(encoding="utf-8") for name, path in FILES.items()}


def layer(module):
    return FILES[module].relative_to(ROOT).parts[0]


def statements(node):
    """Every import that can run, in functions too."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from statements(child)


def imports(source):
    """The module that each imported name comes from, and the name."""
    for node in statements(ast.parse(source)):
        assert not getattr(node, "level", 0), "imports are absolute"
        parent = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for full in (parent + alias.name for alias in node.names):
            if full.split(".")[0] == "econ3s":
                yield (full, "") if full in FILES else tuple(full.rsplit(".", 1))


def faults(sources):
    graph = {module: {found for found, _ in imports(text)} for module, text in sources.items()}
    for module, source in sources.items():
        for found, name in imports(source):
            if LAYERS.index(layer(found)) > LAYERS.index(layer(module)):
                yield f"{module} imports {found}, from a later layer"
            private = "._" in f"{found}.{name}"
            if layer(found) != layer(module) and private:
                yield f"{module} reaches past a front door, to {found}"
            if layer(module) == "algorithms" and found == "econ3s.problems" and name != "Problem":
                yield f"{module} knows a concrete problem, {name}"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"a cycle: {error.args[1]}"


def test_the_source_keeps_the_rules():
    assert len(SOURCES) > 100
    assert not list(faults(SOURCES))


@pytest.mark.parametrize(
    ("module", "line", "fault"),
    [
        ("econ3s.problems._custom", "def f():\n    from econ3s import theory", "later layer"),
        ("econ3s.theory", "from econ3s.problems._domains import Box", "front door"),
        ("econ3s.theory", "from econ3s.problems import _domains", "front door"),
        ("econ3s.algorithms._ssg", "from econ3s.problems import RocFairness", "concrete"),
        ("econ3s.algorithms._ssg", "import econ3s.algorithms._ipp_ssg", "cycle"),
    ],
)
def test_each_rule_can_be_broken(module, line, fault):
    assert any(fault in text for text in faults(SOURCES | {module: f"{SOURCES[module]}\n{line}"}))
