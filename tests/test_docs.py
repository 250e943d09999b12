"""The README, the manual and the examples run, and print what they claim to."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import sklearn_mdd

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXPECTED = {
    "quickstart.py": ["y depends on the features", "bmi", "stopped before Ridge"],
    "gating.py": [
        "NoSignalWarning",
        "never fitted",
        "noise: passed = False",
        "signal: passed = True",
    ],
    "feature_sets.py": ["16 sets tested", "# # "],
    "plots.py": ["Leading features: x42"],
}


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_code_blocks(page, capsys, monkeypatch, tmp_path):
    """A page's blocks run in order. A text block right after one is its output."""
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, output in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(code, page.name, "exec"), namespace)
        assert capsys.readouterr().out == output


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("docs/examples/*.py")), ids=lambda p: p.name
)
def test_examples(path, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", [path.name, str(tmp_path / "figure.png")])
    runpy.run_path(str(path), run_name="__main__")
    output = capsys.readouterr().out
    assert [phrase for phrase in EXPECTED[path.name] if phrase not in output] == []


def test_scripts_in_shell_blocks_exist():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    scripts = set(re.findall(r"python (docs/\S+\.py)", text))
    assert scripts >= {"docs/examples/quickstart.py", "docs/benchmarks/speed.py"}
    assert [script for script in scripts if not (ROOT / script).exists()] == []


def test_every_public_name_is_in_the_reference():
    listed = re.findall(
        r"^::: sklearn_mdd\.(\w+)", (ROOT / "docs/api.md").read_text(), re.M
    )
    assert sorted(listed) == sorted(sklearn_mdd.__all__)
