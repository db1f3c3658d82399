"""docs/reference.md lists the public names, and nothing else is public."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import econ3s

PAGE = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")


def listed():
    """Each heading that names a module, with the names in the first column of its table."""
    for heading, body in re.findall(r"^## `([\w.]+)`\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S):
        cells = re.findall(r"^\| (`.*?) \|", body, re.M)
        yield heading, sorted(re.findall(r"`(\w+)`", " ".join(cells)))


def exported():
    names = [found.name for found in pkgutil.walk_packages(econ3s.__path__, "econ3s.")]
    for name in ["econ3s", *(name for name in names if "._" not in name)]:
        if public := getattr(importlib.import_module(name), "__all__", None):
            yield name, sorted(public)


def test_the_page_and_the_code_agree():
    assert dict(listed()) == dict(exported())


def test_every_public_function_and_class_has_a_docstring():
    things = {
        f"{module}.{name}": getattr(importlib.import_module(module), name)
        for module, names in exported()
        for name in names
    }
    assert not [name for name, thing in things.items() if callable(thing) and not thing.__doc__]
    assert sum(map(inspect.isclass, things.values())) > 20
