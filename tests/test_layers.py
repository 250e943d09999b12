"""Imports point one way: estimators, diagnostics, null model, input, y, engine."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_mdd
from sklearn_mdd._outputs.base import Output

PACKAGE = Path(sklearn_mdd.__file__).parent
BELOW = {"_engine", "_outputs", "_input", "_null_model", "_messages"}


def module_of(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def modules_used(path):
    """Yield all that a file imports: in functions, and for type checking, too."""
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{source}.{alias.name}" for alias in node.names):
                place = PACKAGE.parent.joinpath(*name.split("."))
                is_module = place.is_dir() or place.with_suffix(".py").exists()
                yield name if is_module else source


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        yield from modules_used(path)


@pytest.mark.parametrize(
    ("layer", "allowed"),
    [
        ("_engine", {"_engine"}),
        ("_storage", {"_storage", "_engine"}),
        ("_outputs", {"_engine", "_outputs", "_messages"}),
        ("_input", BELOW - {"_null_model"}),
        ("_null_model", BELOW),
        ("_diagnostics", BELOW | {"_diagnostics"}),
        ("_independence", BELOW | {"_diagnostics", "_storage", "_independence"}),
    ],
)
def test_layers_import_only_from_below(layer, allowed):
    own = [name for name in imports(layer) if name.startswith("sklearn_mdd")]
    assert {name.split(".")[1] for name in own} <= allowed


def test_the_engine_does_without_scikit_learn():
    assert "sklearn" not in {name.split(".")[0] for name in imports("_engine")}


def test_no_modules_import_each_other_in_a_circle():
    graph = {module_of(path): set(modules_used(path)) for path in PACKAGE.rglob("*.py")}
    assert "sklearn_mdd._engine.features.source" in graph["sklearn_mdd._engine.views"]
    TopologicalSorter(graph).prepare()  # which raises, and names the circle


def test_only_the_reader_of_y_names_its_kinds():
    """Any other code has to go through `Output`, and so serves a new kind too."""
    kinds = {kind.__name__ for kind in Output.__subclasses__()} | {"TwoValues"}
    users = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.alias) and node.name in kinds
    }
    assert {p for p in users if "_outputs/" not in p} == {"_input/study/outputs.py"}
