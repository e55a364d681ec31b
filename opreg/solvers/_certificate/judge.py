"""The one place that decides whether an answer is exact. It never changes the answer."""

from opreg._support.types import PerSignal
from opreg.solvers._backend import Candidate
from opreg.solvers._certificate.evidence import RELATIVE_GAP
from opreg.solvers._problem import Problem


def is_exact(problem: Problem, found: Candidate) -> PerSignal:
    """For a candidate that has its verdict."""
    assert found.verdict is not None
    _, gap, holds = found.verdict
    return holds & (found.finished | (gap <= RELATIVE_GAP))
