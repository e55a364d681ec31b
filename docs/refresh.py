"""Rewrites what the snippets of a page print and draw: `python -m docs.refresh [PAGE ...]`.

A ```text block right after a snippet is what it prints, and a picture right after either is the
figure that it draws. Both are kept in the repository, so that the pages can be read there.
"""

import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

DOCS = Path(__file__).parent
PAGES = [DOCS.parent / "README.md", DOCS.parent / "CHANGELOG.md", *sorted(DOCS.glob("*.md"))]
SNIPPET = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<printed>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\))?",
    re.MULTILINE | re.DOTALL,
)
STYLE = {
    "figure.figsize": (8, 3.2),
    "figure.constrained_layout.use": True,
    "savefig.dpi": 110,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def run(page: Path) -> Iterator[tuple[re.Match[str], str]]:
    """Each snippet in turn with what it printed, while its figure is still open.

    The snippets share their variables, and run in a scratch folder that holds the data files.
    """
    text, variables = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    with TemporaryDirectory() as scratch, chdir(scratch), plt.rc_context(STYLE):
        for data in DOCS.glob("*.csv"):
            shutil.copy(data, scratch)
        for snippet in SNIPPET.finditer(text):
            lines_above = "\n" * text.count("\n", 0, snippet.start("code"))  # for tracebacks
            with redirect_stdout(StringIO()) as printed:
                exec(compile(lines_above + snippet["code"], page, "exec"), variables)
            yield snippet, printed.getvalue()
            plt.close("all")


def refresh(page: Path) -> None:
    text, outputs = page.read_text(encoding="utf-8"), []
    for snippet, printed in run(page):
        if snippet["printed"] is not None:
            outputs.append((snippet.span("printed"), printed))
        if snippet["picture"] and plt.get_fignums():
            plt.savefig(page.parent / snippet["picture"], metadata={"Software": None})
    for (start, stop), printed in reversed(outputs):
        text = text[:start] + printed + text[stop:]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)
