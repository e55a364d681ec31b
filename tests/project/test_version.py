from pathlib import Path

import opreg


def test_the_citation_has_the_version_of_the_package():
    citation = (Path(__file__).parents[2] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"version: {opreg.__version__}" in citation.splitlines()
