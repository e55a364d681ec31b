"""The manual is true and whole: its snippets, docstrings and examples run, its links lead
somewhere, and its contents leave nothing out."""

import ast
import doctest
import re
import runpy

import matplotlib.pyplot as plt
import pytest

import opreg
from docs.refresh import DOCS, PAGES, SNIPPET, run
from opreg.operators._registry import registry

ROOT = DOCS.parent
TEXT = {page: page.read_text(encoding="utf-8") for page in PAGES}
EXAMPLES = [path for path in sorted(ROOT.glob("examples/*.py")) if "def main(" in path.read_text()]


def _name(path):
    return path.name


@pytest.fixture(autouse=True)
def _leave_no_trace():
    """A snippet may register an operator, change the configuration or open a figure."""
    registered = dict(registry)
    plt.switch_backend("agg")
    with opreg.config_context():
        yield
    plt.close("all")
    registry.clear()
    registry.update(registered)


def _prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", TEXT[page])


def _listed(page, directive):
    """The entries of a page's directives of one kind, without their options and titles."""
    blocks = re.findall(rf"(?ms)^```{{{directive}}}\n(.*?)^```", TEXT[page])
    return re.findall(r"(?m)^(?:.*<| *)([\w/-]+)>?$", "".join(blocks))


def _pages_under(page):
    children = [DOCS / f"{name}.md" for name in _listed(page, "toctree") if "/" not in name]
    return {page}.union(*map(_pages_under, children))


def _anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", _prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if SNIPPET.search(TEXT[page])], ids=_name)
def test_snippets_run_and_print_what_the_page_shows(page):
    for snippet, printed in run(page):
        assert snippet["printed"] in (None, printed), f"python -m docs.refresh docs/{page.name}"


@pytest.mark.parametrize("page", PAGES, ids=_name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", _prose(page)):
        target = (page.parent / file).resolve() if file else page
        assert target.exists()
        assert not anchor or anchor in _anchors(target), f"{target.name} has no #{anchor}"


def test_the_contents_of_the_site_hold_every_page():
    assert _pages_under(DOCS / "index.md") == set(DOCS.glob("*.md"))


def test_the_readme_lists_every_page():
    # These only lead to other pages, or repeat a file that the README links to itself.
    signposts = {"index.md", "details.md", "changelog.md"}
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", TEXT[ROOT / "README.md"]))
    assert {page.name for page in DOCS.glob("*.md")} - signposts == linked - signposts


def test_the_reference_holds_every_public_name():
    assert sorted(_listed(DOCS / "api.md", "eval-rst")) == sorted(opreg.__all__)


@pytest.mark.parametrize("name", opreg.__all__)
def test_a_public_name_has_an_example_that_runs(name):
    public = getattr(opreg, name)
    assert ">>>" in public.__doc__
    for test in doctest.DocTestFinder().find(public, name, module=False, globs={}):
        assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("path", EXAMPLES, ids=_name)
def test_an_example_has_a_title_and_draws_its_picture(path, tmp_path, monkeypatch):
    title, underline, *_ = ast.get_docstring(ast.parse(path.read_bytes())).splitlines()
    assert underline == "=" * len(title)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(path, run_name="__main__")
    assert list(tmp_path.glob("output/*.png"))
