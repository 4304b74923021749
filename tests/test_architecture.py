"""The rules of the layout that the import linter cannot see."""

import ast
from collections import defaultdict

import pytest

import hw
import wavesim
from samples import ROOT

SOURCES = sorted(path for top in ("wavesim", "hw") for path in (ROOT / top).rglob("*.py"))


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_uses(trees):
    """Each private name that a file takes from another package: (package, name)."""
    owners = defaultdict(set)
    uses = []
    for package, tree in trees:
        for node in ast.walk(tree):
            match node:
                case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                    owners[name].add(package)
                case ast.Attribute(attr=name, value=ast.Name(id="self"), ctx=ast.Store()):
                    owners[name].add(package)
                case ast.Attribute(value=ast.Name(id="self")):
                    pass  # A class may use what it inherits.
                case ast.Attribute(attr=name) | ast.keyword(arg=str(name)) | ast.alias(name=name):
                    uses.append((package, name))
    return [
        (package, name)
        for package, name in uses
        if is_private(name) and owners[name] and package not in owners[name]
    ]


def test_no_file_uses_another_packages_private_names():
    trees = [(path.parent, ast.parse(path.read_text(encoding="utf-8"))) for path in SOURCES]
    assert private_uses(trees) == []


@pytest.mark.parametrize("use", ["result._page()", "Result(_page=1)", "from a import _page"])
def test_such_a_use_is_found(use):
    trees = [("a", ast.parse("def _page(): ...")), ("b", ast.parse(use))]
    assert private_uses(trees) == [("b", "_page")]


@pytest.mark.parametrize("package", [wavesim, hw], ids=lambda package: package.__name__)
def test_no_submodule_hides_a_public_name(package):
    assert not {path.stem for path in (ROOT / package.__name__).iterdir()} & {*package.__all__}
