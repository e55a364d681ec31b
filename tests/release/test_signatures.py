"""Every call that a release accepted still binds, with the same defaults."""

import json
from pathlib import Path

import pytest

from tests.release.record import signatures

RELEASED = {
    (path.stem, name): parameters
    for path in Path(__file__).parent.glob("signatures_*.json")
    for name, parameters in json.loads(path.read_text()).items()
}
CURRENT = signatures()


def broken_promises(released, current):
    """A new parameter must be keyword-only and have a default, or gather keywords."""

    def positional(parameters):
        return [p for p in parameters if "POSITIONAL" in p[1]]

    changed = [p for p in released if p not in current]
    added = [p for p in current if p not in released and p[1:] == ["KEYWORD_ONLY", None]]
    moved = positional(current) if positional(current) != positional(released) else []
    return changed + added + moved


@pytest.mark.parametrize(("release", "name"), RELEASED)
def test_a_released_call_still_binds(release, name):
    assert broken_promises(RELEASED[release, name], CURRENT[name]) == []


def test_the_comparison_tells_a_break_from_an_addition():
    b, lam = ["b", "POSITIONAL_OR_KEYWORD", None], ["lam", "POSITIONAL_OR_KEYWORD", "1.0"]
    assert not broken_promises([b, lam], [b, lam, ["tol", "KEYWORD_ONLY", "None"]])
    for current in (
        [b],
        [lam, b],
        [b, ["lam", "POSITIONAL_OR_KEYWORD", "2.0"]],
        [b, ["lam", "KEYWORD_ONLY", "1.0"]],
        [b, lam, ["tol", "KEYWORD_ONLY", None]],
    ):
        assert broken_promises([b, lam], current)
