"""What every module of the package keeps to."""

import ast
import doctest
import importlib
import inspect
import pkgutil
import re
from collections import Counter

import numpy as np
import pytest

import workbench as wb
from tests.cases import ROOT

MODULES = [
    name for _, name, _ in pkgutil.walk_packages(wb.__path__, "workbench.") if not name.endswith("__main__")
]
TREES = {path: ast.parse(path.read_text("utf-8")) for path in (ROOT / "workbench").rglob("*.py")}
PUBLIC = {
    f"{space.__name__}.{name}": getattr(space, name)
    for space in (wb, wb.plants, wb.controllers)
    for name in space.__all__
    if callable(getattr(space, name))
}


def test_each_module_says_what_its_job_is():
    assert [path.name for path, tree in TREES.items() if not ast.get_docstring(tree)] == []


FISH = re.compile(
    r"fish.*|quotas?|catch(es)?|stocks?|recruit.*|spawn(er|ing).*|biomass|harvest.*|[fs]?msy|kobe|years?|yearly"
    r"|extinct.*|fleets?|deplet.*|ices|lowestoft"
)
# The product's own name, keywords of Python, JavaScript and C++, and a unit of time.
NO_FISH = ("fishery-workbench", "catch_warnings", "} catch", ".catch(", "case catch", '"season", "year"')


def test_no_file_outside_the_fisheries_has_a_word_of_fish():
    """But for the line that registers them, and the aliases for released names."""
    found = {}
    for path in (ROOT / "workbench").rglob("*.*"):
        name = path.relative_to(ROOT / "workbench").as_posix()
        if name.startswith("fisheries/") or name == "support/old_paths.py" or "__pycache__" in name:
            continue
        text = path.read_text("utf-8")
        for allowed in (*NO_FISH, 'PLUGINS = ("workbench.fisheries",'):
            text = text.replace(allowed, "")
        words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text)}
        if fish := sorted(filter(FISH.fullmatch, words)):
            found[name] = fish
    assert found == {}


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_documents_each_parameter_and_has_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    assert ">>>" in text.partition("Examples\n--------")[2]
    if not (inspect.isclass(PUBLIC[name]) and issubclass(PUBLIC[name], Exception)):
        entries = [
            line.partition(" :")[0] for line in text.partition("Parameters\n----------")[2].splitlines()
        ]
        documented = {word.strip("* ") for entry in entries for word in entry.split(",")}
        assert set(inspect.signature(PUBLIC[name]).parameters) <= documented


@pytest.mark.parametrize(
    "name", [name for name in MODULES if ">>>" in inspect.getsource(importlib.import_module(name))]
)
def test_the_examples_in_the_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with np.printoptions():
        failed, attempted = doctest.testmod(
            importlib.import_module(name), optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        )
    assert attempted > 0 == failed
