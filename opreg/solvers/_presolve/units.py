"""Changes of scale and of origin that keep a solve within the range and the digits of a double."""

import math
from typing import NamedTuple

import numpy as np

from opreg._support.types import EPSILON, Floats
from opreg.operators import structure_of
from opreg.solvers._problem import Candidate, Problem


class Units(NamedTuple):
    """For data whose square is out of range. They are powers of two, so the change is exact."""

    data: float
    weight: float

    @classmethod
    def needed_by(cls, problem: Problem) -> "Units | None":
        units = cls(_unit(problem.b), 1.0 if problem.weights is None else _unit(problem.weights))
        return None if units == (1, 1) else units

    def pose(self, problem: Problem) -> Problem:
        lam = problem.lam and min(max(problem.lam / self.data / self.weight, 1e-300), 1e300)
        weights = None if problem.weights is None else problem.weights / self.weight
        return problem._replace(b=problem.b / self.data, lam=lam, weights=weights)

    def restore(self, found: Candidate) -> Candidate:
        assert found.verdict is not None
        history = found.history and {
            **found.history,
            "objective": found.history["objective"] * self.data,
        }
        return found._replace(
            x=found.x * self.data,
            coef=found.coef * self.data,
            verdict=found.verdict._replace(objective=found.verdict.objective * self.data),
            history=history,
        )


def _unit(values: Floats) -> float:
    peak = float(np.abs(values).max())
    return 1.0 if peak == 0 or 1e-30 < peak < 1e30 else math.ldexp(0.5, math.frexp(peak)[1])


def idle_offset(problem: Problem) -> float:
    """The level of a b that lies far from zero, if D ignores constants; otherwise 0."""
    structure = structure_of(problem.operator)

    def ignores_constants() -> bool:
        d = structure.csr
        return bool((abs(d.sum(axis=1)) <= 2 * EPSILON * abs(d).sum(axis=1)).all())

    low, high = float(problem.b.min()), float(problem.b.max())
    far_from_zero = high - low < max(low, -high)
    return low if far_from_zero and structure.remember("constants", ignores_constants) else 0.0
