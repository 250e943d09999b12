"""The README, the manual and the examples run, and print what they claim to."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import sklearn_mdd

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXPECTED = {
    "quickstart.py": ["y depends on the features", "bmi", "stopped before Ridge"],
    "plots.py": ["a U shape in x42"],
}


def pages_with_code():
    for page in PAGES:
        if blocks := BLOCK.findall(page.read_text("utf-8")):
            needs_it = any("from sksurv" in code for code, _ in blocks)
            marks = [pytest.mark.scikit_survival] * needs_it
            yield pytest.param(page, blocks, id=page.name, marks=marks)


@pytest.mark.parametrize(("page", "blocks"), list(pages_with_code()))
def test_code_blocks(page, blocks, request, capsys, monkeypatch, tmp_path):
    """A page's blocks run in order. A text block right after one is its output.

    To redraw a page's figure, run this with --basetemp, and copy it to docs/images.
    """
    if request.node.get_closest_marker("scikit_survival"):
        pytest.importorskip("sksurv")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, output in blocks:
        exec(compile(code, page.name, "exec"), namespace)
        assert capsys.readouterr().out == output
    for figure in tmp_path.glob("*.png"):
        assert (ROOT / "docs/images" / figure.name).exists()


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


def test_the_pages_and_sections_that_the_source_cites_exist():
    source = " ".join(
        word
        for path in (ROOT / "sklearn_mdd").rglob("*.py")
        for word in path.read_text("utf-8").split()
    )
    cited = set(re.findall(r'(docs/[\w/-]+\.md)(?:, "(.*?)")?', source))
    assert ("docs/method.md", "The line test") in cited
    for page, section in cited:
        text = (ROOT / page).read_text("utf-8")
        assert not section or f"# {section}\n" in text, (page, section)


def test_every_public_name_is_in_the_reference():
    listed = re.findall(
        r"^::: sklearn_mdd\.(\w+)", (ROOT / "docs/api.md").read_text(), re.M
    )
    assert sorted(listed) == sorted(sklearn_mdd.__all__)
