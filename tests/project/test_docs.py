"""The Python snippets of each page run, top to bottom, and its links lead somewhere. The
examples and the docstrings run too."""

import doctest
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import opreg

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def _snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if _snippets(page)])
def test_snippets_run(name, tmp_path, monkeypatch):
    # A process of its own, since a page may register operators or change the configuration.
    monkeypatch.setenv("MPLBACKEND", "Agg")
    prelude = f"import sys; sys.path.insert(0, {str(ROOT)!r})"
    program = "\n".join([prelude, *_snippets(PAGES[name])])
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files(name):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[name].read_text())
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text()
    assert [name for name in PAGES if name != "README.md" and f"docs/{name}" not in readme] == []


@pytest.mark.parametrize("name", [n for n in opreg.__all__ if ">>>" in getattr(opreg, n).__doc__])
def test_docstring_examples(name):
    test = doctest.DocTestParser().get_doctest(
        getattr(opreg, name).__doc__, vars(opreg), name, None, 0
    )
    assert doctest.DocTestRunner().run(test).failed == 0


# The demo has a step of its own in CI.
EXAMPLES = {path.stem for path in ROOT.glob("examples/[!_]*.py")} - {"signals", "compare_operators"}


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_an_example_draws_its_picture(name, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_module(f"examples.{name}", run_name="__main__")
    assert list(tmp_path.glob("output/*.png"))
