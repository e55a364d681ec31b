"""The change of units that lets one set of constants, and single precision, serve any data."""

from __future__ import annotations

from math import frexp, inf, ldexp

import numpy as np

from opreg._support.types import Floats
from opreg.solvers._groups.data import Data, Terms
from opreg.solvers._groups.penalties.change_points import SharedChanges
from opreg.solvers._groups.penalties.general import Penalty

# Beyond these, for rows of unit norm, λ changes no digit of x.
_LEAST_LAM, _LARGEST_LAM = 1e-30, 1e30


class Units:
    """x = centre + unit·x′, where the unit is a power of two near the spread of b."""

    def __init__(
        self,
        b: Floats,
        weights: Floats | None,
        lam: float,
        bounds: tuple[float, float] | None,
        penalty: Penalty | SharedChanges,
    ) -> None:
        self._bounds, (low, high) = bounds, bounds or (-inf, inf)
        if lam == 0:
            b = np.clip(b, low, high)
        least, most = float(b.min()), float(b.max())
        self.centre = (
            min(max(least / 2 + most / 2, low), high) if penalty.ignores_constants else 0.0
        )
        spread = max(most - self.centre, self.centre - least, low - self.centre, self.centre - high)
        self.unit = ldexp(0.5, frexp(spread)[1]) if spread else 1.0
        self.heaviest = 1.0 if weights is None else float(weights.max())
        self._lam = lam / self.unit / self.heaviest
        self.data = Data(
            self.pose(b),
            None if weights is None else weights / self.heaviest,
            min(max(self._lam, _LEAST_LAM / penalty.row_size), _LARGEST_LAM / penalty.row_size),
            (low - self.centre) / self.unit,
            (high - self.centre) / self.unit,
        )

    def pose(self, x: Floats) -> Floats:
        posed = x - self.centre
        posed /= self.unit
        return posed

    def restore(self, posed: Floats) -> Floats:
        x = np.multiply(posed, self.unit, dtype=np.float64)
        x += self.centre
        return x if self._bounds is None else np.clip(x, *self._bounds, out=x)

    def objective(self, terms: Terms) -> float:
        misfit = terms.misfit * self.data.lam / self._lam if self._lam else 0.0
        return self.unit * (terms.penalty + misfit)
