"""A change of scale that keeps the squares of the data within the range of a double."""

import math

from opreg._support.native import core
from opreg._support.types import PerSignal
from opreg.solvers._backend import Candidate, Verdict
from opreg.solvers._presolve.step import Step
from opreg.solvers._problem import Problem

# Products of a few numbers between these, and of a λ within its range, stay finite and normal.
_SMALL, _LARGE = 1e-30, 1e30
_LEAST_LAM, _GREATEST_LAM = 1e-300, 1e300


class Units(Step):
    """The units are powers of two, so the change is exact."""

    @staticmethod
    def is_needed(problem: Problem) -> PerSignal:
        if problem.weights is None:
            return _is_extreme(problem.extent[2])
        return _is_extreme(problem.extent[2]) | _is_extreme(core.extent(problem.weights)[2])

    def __init__(self, problem: Problem) -> None:
        weights = problem.weights
        self.unit = unit_for(problem.extent[2])
        weight_unit = 1.0 if weights is None else unit_for(float(weights.max()))
        lam = problem.lam / self.unit / weight_unit
        self.posed = problem._replace(
            b=problem.b / self.unit,
            lam=problem.lam and min(max(lam, _LEAST_LAM), _GREATEST_LAM),
            weights=None if weights is None else weights / weight_unit,
        )

    def pose_start(self, start: Candidate) -> None:
        return None

    def restore(self, found: Candidate) -> Candidate:
        assert found.verdict is not None
        objective, gap, error = found.verdict
        history = found.history and {
            **found.history,
            "objective": found.history["objective"] * self.unit,
        }
        return found._replace(
            x=found.x * self.unit,
            coef=None if found.coef is None else found.coef * self.unit,
            verdict=Verdict(objective * self.unit, gap, error * self.unit),
            history=history,
        )


def _is_extreme(peak: PerSignal) -> PerSignal:
    return (peak >= _LARGE) | ((peak <= _SMALL) & (peak > 0.0))


def unit_for(peak: float) -> float:
    """A power of two near an extreme size, and 1 for any other."""
    return math.ldexp(0.5, math.frexp(peak)[1]) if _is_extreme(peak) else 1.0
