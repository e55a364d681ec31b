"""Runs the primal-dual steps in rounds, and adapts their size and precision between rounds.

The best ratio of the step in x to the step in y is the ratio of their distances from the solution,
for which their movements over the last round stand in. Where the data term is strongly convex this
finds by itself the shrinking steps of the accelerated method, and it also serves missing samples,
large λ and warm starts, where no schedule is known.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from opreg._support.types import Floats
from opreg.solvers._groups.data import Data, Terms
from opreg.solvers._groups.penalties.general import Penalty

_SHORTEST_ROUND, _ROUND_GROWTH = 8, 0.3
_GAP_DECAY = 2  # the gap falls at least as fast as this power of the steps
_EARLY_STEPS, _EARLY_SHARE = 64, 0.6  # the first rounds lag behind a step that is shrinking fast
_LARGEST_CHANGE = 4.0  # of the step, in one round
_FARTHEST_DRIFT = 1e12  # of the step from its first value
# A shorter step in x lowers the slack and raises the imbalance. This is the ratio to hold them to.
_IMBALANCE_PER_SLACK, _FASTEST_RECOVERY = 2.5, 1.3
_WATCHED = 1 << 13  # entries, whose movement stands for that of all
# Single precision is given up this many roundings a sample above its floor, or when it stalls.
_ROUNDINGS, _PATIENCE = 2, 3


class Iteration:
    """x and y, which it takes over, with the size of the step that suits them."""

    def __init__(self, penalty: Penalty, x: Floats, y: Floats, step: float, threads: int) -> None:
        self.penalty, self.step, self.threads = penalty, step, threads
        self.x, self.y = (values.astype(penalty.precision, copy=False) for values in (x, y))
        self.steps = 0
        self._limits = step / _FARTHEST_DRIFT, step * _FARTHEST_DRIFT
        self._gaps: list[float] = []
        self._rounded: tuple[Data, Data] | None = None
        self._marks = self._watch()

    @property
    def is_single(self) -> bool:
        return self.x.dtype == np.float32

    def advance(self, data: Data, count: int) -> None:
        if self._rounded is None or self._rounded[0] is not data:
            self._rounded = data, _in_single(data) if self.is_single else data
        self.penalty.advance(self._rounded[1], self.x, self.y, self.step, count, self.threads)
        self.steps += count

    def measure(self, data: Data) -> Terms:
        return self.penalty.measure(data, self.x, self.y, self.threads)

    def run_round(self, data: Data, excess: float) -> Terms:
        """Rounds grow longer, so that measuring takes a shrinking share of the time, but stop where
        the gap should meet its tolerance. `excess` is how many times too large it is now."""
        growth = min(_ROUND_GROWTH, excess ** (1 / _GAP_DECAY) - 1)
        self.advance(data, max(_SHORTEST_ROUND, int(growth * self.steps)))
        return self.measure(data)

    def adapt(self, data: Data, terms: Terms) -> None:
        marks, (x_before, y_before) = self._watch(), self._marks
        moved_x = _root_mean_square(marks[0] - x_before) * sqrt(self.x.size)
        moved_y = _root_mean_square(marks[1] - y_before) * sqrt(self.y.size)
        self._marks = marks
        # A y that has stopped needs no long step, and the same goes for x.
        wanted = moved_x / (moved_y * sqrt(self.penalty.squared_norm)) if moved_y else np.inf
        wanted *= _EARLY_SHARE if self.steps < _EARLY_STEPS else 1.0
        factor = sqrt(wanted / self.step) if moved_x or moved_y else 1.0
        if terms.slack > 0:
            excess = max(terms.imbalance, 0.0) / (_IMBALANCE_PER_SLACK * terms.slack)
            factor = max(factor, min(excess**0.25, _FASTEST_RECOVERY))
        factor = min(max(factor, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
        self.step = min(max(self.step * factor, self._limits[0]), self._limits[1])

        self._gaps.append(terms.slack + terms.imbalance)
        if self.is_single and (self._is_near_rounding(data) or self._has_stalled()):
            self.promote(data)

    def promote(self, data: Data) -> None:
        """To double precision, in which the bounds hold exactly."""
        self._rounded = None
        self.x = data.clip(self.x.astype(np.float64, copy=False))
        self.y = self.y.astype(np.float64, copy=False)

    def _is_near_rounding(self, data: Data) -> bool:
        rounding = float(np.finfo(np.float32).eps)
        return self._gaps[-1] < _ROUNDINGS * self.x.size * rounding * (1 + rounding / data.lam)

    def _has_stalled(self) -> bool:
        return len(self._gaps) > _PATIENCE and self._gaps[-1] > self._gaps[-1 - _PATIENCE]

    def _watch(self) -> tuple[Floats, Floats]:
        x_stride, y_stride = (values.size // _WATCHED | 1 for values in (self.x, self.y))
        factors = np.broadcast_to(self.penalty.step_factors, self.y.shape)[::y_stride]
        return self.x[::x_stride].astype(np.float64), self.y[::y_stride] / np.sqrt(factors)


def _root_mean_square(values: Floats) -> float:
    return sqrt(np.square(values).mean())


def _in_single(data: Data) -> Data:
    """The bounds are rounded outward, so that `promote` puts a sample at a bound exactly on it."""
    largest = float(np.finfo(np.float32).max) / 2
    low, high = (np.float32(min(max(bound, -largest), largest)) for bound in (data.low, data.high))
    return Data(
        data.b.astype(np.float32),
        None if data.weights is None else data.weights.astype(np.float32),
        data.lam,
        float(low if float(low) <= data.low else np.nextafter(low, np.float32(-np.inf))),
        float(high if float(high) >= data.high else np.nextafter(high, np.float32(np.inf))),
    )
