"""Imports point one way: estimators, diagnostics, null model, input, engine."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_mdd

PACKAGE = Path(sklearn_mdd.__file__).parent
BELOW = {"_engine", "_input", "_null_model", "_messages"}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                name = "." * node.level + (node.module or "")
                yield resolve_name(name, package)


@pytest.mark.parametrize(
    ("layer", "allowed"),
    [
        ("_engine", {"_engine"}),
        ("_storage", {"_storage"}),
        ("_input", {"_engine", "_input", "_messages"}),
        ("_null_model", {"_engine", "_input", "_null_model", "_messages"}),
        ("_diagnostics", BELOW | {"_diagnostics"}),
        ("_independence", BELOW | {"_diagnostics", "_storage", "_independence"}),
    ],
)
def test_layers_import_only_from_below(layer, allowed):
    own = [name for name in imports(layer) if name.startswith("sklearn_mdd")]
    assert {name.split(".")[1] for name in own} <= allowed


def test_the_engine_does_without_scikit_learn():
    assert "sklearn" not in {name.split(".")[0] for name in imports("_engine")}
