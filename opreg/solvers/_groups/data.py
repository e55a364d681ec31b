"""The data term of a problem, and the terms of its duality gap."""

from __future__ import annotations

from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from opreg._support.types import Floats

DEFAULT_TOL = 1e-4
AS_GOOD = 1 + 1e-6  # a ratio of objectives that rounding could account for


class Data(NamedTuple):
    """Σ w(x − b)²/(2λ) within bounds, in units where b spans about 1 and no weight is over 1."""

    b: Floats
    weights: Floats | None
    lam: float
    low: float = -inf
    high: float = inf

    @property
    def is_bounded(self) -> bool:
        return isfinite(self.low) or isfinite(self.high)

    def clip(self, x: Floats) -> Floats:
        return np.clip(x, self.low, self.high) if self.is_bounded else x

    def weighted(self, values: Floats) -> Floats:
        return values if self.weights is None else self.weights * values

    def misfit(self, x: Floats) -> float:
        return float(self.weighted(x - self.b) @ (x - self.b)) / (2 * self.lam)

    def imbalance(self, x: Floats, force: Floats) -> float:
        """By how much x fails to minimise the data term plus force·x.

        That is infinite if a force acts on a missing sample and no bound stops it. Such a sample is
        counted as if it could move by 1, which serves to steer by, but proves nothing.
        """
        weights = np.ones(1) if self.weights is None else self.weights
        residual = x - self.b
        with np.errstate(all="ignore"):
            best = np.clip(-self.lam * force / weights, self.low - self.b, self.high - self.b)
        best = np.where(np.isfinite(best), best, residual - np.sign(force))
        return float((residual - best) @ (force + weights * (residual + best) / (2 * self.lam)))

    def absorbed(self, x: Floats, force: Floats) -> Floats:
        """The part of the force that presses x against a bound that it has reached."""
        return np.where(np.where(force > 0, x <= self.low, x >= self.high), force, 0.0)


class Terms(NamedTuple):
    """The objective and the duality gap, each a sum of two terms that cannot be negative."""

    penalty: float
    misfit: float
    slack: float  # Σ ‖(Dx)_g‖ − y_g·(Dx)_g
    imbalance: float

    @property
    def objective(self) -> float:
        return self.penalty + self.misfit

    @property
    def gap(self) -> float:
        """Relative to the objective. Since y = 0 is feasible, it is at most 1."""
        excess = max(self.slack + self.imbalance, 0.0)
        return excess / self.objective if excess < self.objective else float(self.objective != 0)


class Answer(NamedTuple):
    """x, a feasible y in the penalty's own layout, and their terms."""

    x: Floats
    y: Floats
    terms: Terms
    steps: int
    is_flat: bool = False  # whether Dx is 0, but for the rounding of x
