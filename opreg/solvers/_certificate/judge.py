"""The one place that decides whether an answer is exact. It never changes the answer."""

import numpy as np

from opreg._support.types import EPSILON, PerSignal
from opreg.solvers._backend import Candidate, Verdict
from opreg.solvers._problem import Problem

_OF_RANGE = 1e-8
_OF_PEAK = 4 * EPSILON  # between 4 and 8 units in the last place
GREATEST_GAP = 1e-9
AIM = 0.25  # the share of the tolerance that a solver aims at, to leave room for rounding

Extent = tuple[PerSignal, ...]  # min b, max b and max|b|


def tolerance(extent: Extent) -> PerSignal:
    """The largest max|x − x*| that exact allows, for data of this extent."""
    low, high, peak = extent
    return _OF_RANGE * (high - low) + _OF_PEAK * peak


def is_exact(extent: Extent, verdict: Verdict) -> PerSignal:
    _, gap, error = verdict
    return (error <= tolerance(extent)) & (gap <= GREATEST_GAP)


def verdict_beside(problem: Problem, found: Candidate, reference: Candidate) -> Verdict:
    """For an answer with no proof of its own, by the triangle inequality from one that has."""
    assert reference.verdict is not None
    observed = True if problem.weights is None else problem.weights > 0
    distance = float(np.abs(found.x - reference.x).max(where=observed, initial=0))
    return reference.verdict._replace(error=reference.verdict.error + distance)
