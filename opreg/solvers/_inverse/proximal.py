"""The proximal step of a penalty: a denoising problem, started from the answer to the last one."""

from __future__ import annotations

import numpy as np

from opreg._support.types import Floats
from opreg.operators import Operator, structure_of
from opreg.solvers._backend import Candidate, Settings
from opreg.solvers._groups.data import Data
from opreg.solvers._groups.penalties.general import Penalty
from opreg.solvers._groups.penalties.grid import GridPenalty
from opreg.solvers._problem import Problem
from opreg.solvers._route import minimise

_FIRST_STEPS, _MOST_STEPS, _GROWTH = 12, 400, 1.5  # in a call, as the step is sharpened
STEP_SPAN = 5  # k steps do best at about this many times λ/k


def _suited_step(penalty: Penalty, lam: float, count: int) -> float:
    return min(lam, 1 / penalty.row_size) * STEP_SPAN / count


class IterativeStep:
    """A few primal-dual steps. Since y carries over, their work adds up from call to call."""

    def __init__(self, penalty: Penalty) -> None:
        self._penalty, self._count = penalty, float(_FIRST_STEPS)
        self.y = np.zeros(penalty.rows)

    def __call__(self, data: Data, near: Floats) -> Floats:
        x, count = near.copy(), int(self._count)
        self._penalty.advance(
            data, x, self.y, _suited_step(self._penalty, data.lam, count), count, 1
        )
        return x

    def sharpen(self) -> None:
        self._count = min(_GROWTH * self._count, _MOST_STEPS)


class ExactStep:
    """For the operators whose exact solvers take about as long as a few iterations would."""

    def __init__(self, operator: Operator, penalty: Penalty) -> None:
        self._operator, self._penalty = operator, penalty
        self._last: Candidate | None = None
        self.y = np.zeros(penalty.rows)

    def __call__(self, data: Data, near: Floats) -> Floats:
        self._last = minimise(
            Problem(self._operator, data.b, data.lam), Settings(), self._last
        ).found
        self.y = self._penalty.pack(self._last.dual)
        return self._last.x

    def sharpen(self) -> None:
        """It is as accurate as it can be."""


def proximal_step(operator: Operator, penalty: Penalty, bounded: bool) -> IterativeStep | ExactStep:
    structure = structure_of(operator)
    if bounded or structure.grouping is not None or isinstance(penalty, GridPenalty):
        return IterativeStep(penalty)
    is_quick = structure.chain or structure.orthogonal or structure.band
    return ExactStep(operator, penalty) if is_quick else IterativeStep(penalty)
