"""Accelerated proximal gradient (Beck and Teboulle, 2009), restarted when it starts to climb."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from math import inf, sqrt

import numpy as np

from opreg._support.types import Floats
from opreg.solvers._groups.data import Data
from opreg.solvers._groups.penalty import Penalty
from opreg.solvers._inverse.problem import Scaled
from opreg.solvers._inverse.proximal import ExactStep, IterativeStep

# Step times curvature. With full momentum a quadratic is stable below 4/3.
_STEP, _UNSTABLE = 1.25, 4 / 3
_SHORTEST_ROUND, _ROUND_GROWTH = 10, 0.1
_SLACK_PER_FALL, _SLACK_DECAY = 0.3, 0.85
_LEAST_MOVE = 1e-5  # relative to x: the curvature along less may be the rounding of A's products


class Descent:
    """Each step multiplies once by A and once by Aᵀ. b and λ may change between calls."""

    def __init__(
        self, scaled: Scaled, penalty: Penalty, proximal: IterativeStep | ExactStep, x: Floats
    ) -> None:
        self._scaled, self._penalty, self.proximal = scaled, penalty, proximal
        self._step = _STEP
        self.move_to(np.clip(x, scaled.low, scaled.high))

    def move_to(self, x: Floats) -> None:
        self.x, self.fitted = x, self._scaled.forward.apply(x)

    def fork(self) -> Descent:
        """One that goes on from here by itself. Only y is ever changed in place."""
        other = copy(self)
        other.proximal = copy(self.proximal)
        other.proximal.y = self.proximal.y.copy()
        return other

    def _restart(self) -> None:
        self._ahead, self._fitted_ahead, self._time = self.x, self.fitted, 1.0

    def rounds(self, b: Floats, lam: float) -> Iterator[tuple[int, float, float]]:
        """Without end: the steps so far, the objective, and the share of it lost in the round."""
        self._restart()
        steps, objective, slack = 0, inf, inf
        while True:
            before, slack_before = objective, slack
            value, slack = self._penalty.value_and_slack(self.x, self.proximal.y)
            objective = value + float(np.square(self.fitted - b).sum()) / (2 * lam)
            fall = before - objective
            # The slack is the error of the proximal step, which must not be what holds x back.
            if slack > max(_SLACK_PER_FALL * fall, _SLACK_DECAY * slack_before):
                self.proximal.sharpen()
            yield steps, objective, fall / objective if objective else 0.0
            count = max(_SHORTEST_ROUND, int(_ROUND_GROWTH * steps))
            for _ in range(count):
                self._take_step(b, lam)
            steps += count

    def _take_step(self, b: Floats, lam: float) -> None:
        scaled, ahead = self._scaled, self._ahead
        target = ahead - self._step * scaled.forward.adjoint(self._fitted_ahead - b)
        x = self.proximal(Data(target, None, self._step * lam, scaled.low, scaled.high), ahead)
        fitted, move = scaled.forward.apply(x), x - ahead
        if self._shortens_step(move, fitted - self._fitted_ahead):
            self._restart()
            return

        progress = x - self.x
        time = 1.0 if move @ progress < 0 else self._time
        self._time = (1 + sqrt(1 + 4 * time * time)) / 2
        momentum = (time - 1) / self._time
        self._ahead = x + momentum * progress
        self._fitted_ahead = fitted + momentum * (fitted - self.fitted)
        self.x, self.fitted = x, fitted

    def _shortens_step(self, move: Floats, response: Floats) -> bool:
        """Whether the move has shown ‖A‖ to be larger than the step allows."""
        length, stretched = float(move @ move), float(response @ response)
        if self._step * stretched <= _UNSTABLE * length:
            return False
        if length <= _LEAST_MOVE**2 * float(self.x @ self.x):
            return False
        self._step = _STEP * length / stretched
        return True
