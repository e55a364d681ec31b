"""The primal-dual method on the data term, with a whole denoising problem as its step in x.

Proximal gradient moves x along the null space of A by λ at a time. Here the step is free, and is
set as in `_groups/iteration.py`, so that a small λ takes hardly more steps than a large one.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from math import inf, sqrt

import numpy as np
from scipy import linalg

from opreg._support.types import Floats
from opreg.solvers._groups.data import Data
from opreg.solvers._groups.penalties.general import Penalty
from opreg.solvers._inverse.problem import Scaled
from opreg.solvers._inverse.proximal import ExactStep, IterativeStep

_RELAXATION = 1.8  # nearer 2, it would amplify the error of an inexact proximal step
_NORM_MARGIN = 1.05  # on ‖A‖², which is known from below
_LEAST_LAM = 1e-5  # below which the best step no longer depends on λ
_LEAST_MOVE = 1e-5  # relative to x: what A makes of less may be the rounding of its products
_SHORTEST_ROUND, _ROUND_GROWTH = 10, 0.1
_STEP_PER_RATIO, _LARGEST_CHANGE, _FARTHEST_DRIFT = 0.75, 4.0, 1e4
# The proximal step is sharpened if its slack stays up, and is not small beside the progress.
_SLACK_PER_CHANGE, _SLACK_DECAY = 0.3, 0.85


class Iteration:
    """Each step multiplies once by A and once by Aᵀ. b and λ may change between runs."""

    def __init__(
        self, scaled: Scaled, penalty: Penalty, proximal: IterativeStep | ExactStep, x: Floats
    ) -> None:
        self._scaled, self._penalty, self.proximal = scaled, penalty, proximal
        self._squared_norm = _NORM_MARGIN
        self._step_ratio = 1.0  # of the step to the usual one for its λ
        self.u = np.zeros_like(scaled.b)  # the dual of the data term, which ends as (Ax − b)/λ
        self.move_to(np.clip(x, scaled.low, scaled.high))

    def move_to(self, x: Floats) -> None:
        self.x, self.fitted = x, self._scaled.forward.apply(x)
        self._relaxed = self.x, self.fitted, self.u

    def fork(self) -> Iteration:
        """One that goes on from here by itself. Only y is ever changed in place."""
        other = copy(self)
        other.proximal = copy(self.proximal)
        other.proximal.y = self.proximal.y.copy()
        return other

    def rounds(self, b: Floats, lam: float) -> Iterator[tuple[int, float, float]]:
        """Without end: the steps so far, the objective, and its relative change in the round."""
        row_size = self._penalty.row_size
        usual_step = sqrt(min(max(lam * row_size, _LEAST_LAM), 1.0)) / (2 * row_size)
        steps, objective, slack = 0, inf, inf
        while True:
            before, slack_before = objective, slack
            value, slack = self._penalty.value_and_slack(self.x, self.proximal.y)
            objective = value + float(np.square(self.fitted - b).sum()) / (2 * lam)
            change = abs(before - objective)
            if slack > max(_SLACK_PER_CHANGE * change, _SLACK_DECAY * slack_before):
                self.proximal.sharpen()
            yield steps, objective, change / objective if objective else 0.0

            x, u, step = self.x, self.u, self._step_ratio * usual_step
            for _ in range(count := max(_SHORTEST_ROUND, int(_ROUND_GROWTH * steps))):
                self._take_step(b, lam, step)
            steps += count
            self._adapt(step, float(linalg.norm(self.x - x)), float(linalg.norm(self.u - u)))

    def _take_step(self, b: Floats, lam: float, step: float) -> None:
        scaled, (x, fitted, self.u) = self._scaled, self._relaxed
        target = x - step * scaled.forward.adjoint(self.u)
        self.x = self.proximal(Data(target, None, step, scaled.low, scaled.high), self.x)
        self.fitted = scaled.forward.apply(self.x)
        move, response = self.x - x, self.fitted - fitted
        self._check_norm(move, response)
        dual_move = (self.fitted + response - b - lam * self.u) / (step * self._squared_norm + lam)
        self._relaxed = (
            x + _RELAXATION * move,
            fitted + _RELAXATION * response,
            self.u + _RELAXATION * dual_move,
        )

    def _check_norm(self, move: Floats, response: Floats) -> None:
        """If ‖A‖ has been underestimated, its leading direction grows until it shows here."""
        length, stretched = float(move @ move), float(response @ response)
        if stretched > self._squared_norm * length > _LEAST_MOVE**2 * float(self.x @ self.x):
            self._squared_norm = _NORM_MARGIN * stretched / length

    def _adapt(self, step: float, moved_x: float, moved_u: float) -> None:
        if moved_x and moved_u:
            factor = sqrt(_STEP_PER_RATIO * moved_x / moved_u / step)
            ratio = self._step_ratio * min(max(factor, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
            self._step_ratio = min(max(ratio, 1 / _FARTHEST_DRIFT), _FARTHEST_DRIFT)
