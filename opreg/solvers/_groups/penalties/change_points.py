"""Channels of one signal that change at the same places, with those places found exactly."""

from __future__ import annotations

import numpy as np

from opreg._support.native import core
from opreg._support.types import Floats
from opreg.operators import Structure
from opreg.solvers._groups.data import Answer, Data, Terms
from opreg.solvers._groups.penalties.general import typical_size
from opreg.solvers._groups.stopping import stopping_rule

_LEAST_RADIUS = 1e-40  # stands in for a row of zeros
_MOST_PROJECTIONS = 5000


class SharedChanges:
    """Σ |sⱼ|·‖xⱼ₊₁ − xⱼ‖₂. Its layout is that of the operator's rows."""

    ignores_constants = obeys_maximum_principle = True

    def __init__(self, channels: int, scale: Floats) -> None:
        self._channels, self._scale = channels, scale
        self.row_size = typical_size(abs(scale))

    @classmethod
    def of(cls, structure: Structure) -> SharedChanges | None:
        """None unless each channel is an open chain, with no groups of its own."""
        if structure.definition.channels is None:
            return None
        count, one = structure.definition.channels
        if one.grouping is not None:
            return None
        chain = structure.remember("chain of a channel", lambda: Structure(one).chain)
        if chain is None or chain.periodic:
            return None
        return cls(count, np.ones(one.shape[0]) if chain.scale is None else chain.scale)

    def coef(self, x: Floats) -> Floats:
        return (self._scale * np.diff(x.reshape(self._channels, -1))).ravel()

    def unpack(self, packed: Floats) -> Floats:
        return packed

    def solve(self, data: Data, start: Floats | None, tol: float, progress: bool) -> Answer:
        """Bounds are met by Dykstra's projections, which clip x and so leave it flat."""
        radii = np.maximum(data.lam * abs(self._scale), _LEAST_RADIUS)
        x, overflow, steps, projections = start, np.zeros(1), 0, 0
        with stopping_rule(tol, _MOST_PROJECTIONS if data.is_bounded else 1, progress) as stopping:
            while True:
                x, y, count = core.find_change_points(data.b - overflow, data.weights, radii, x)
                steps, projections = steps + count, projections + 1
                answer = self._measured(data, data.clip(x), y, steps)
                if stopping.is_done(answer.terms.gap, projections):
                    return answer
                overflow = x + overflow - data.clip(x + overflow)

    def _measured(self, data: Data, x: Floats, y: Floats, steps: int) -> Answer:
        duals, rows = y.reshape(self._channels, -1), self.coef(x).reshape(self._channels, -1)
        duals *= np.where(self._scale < 0, -1.0, 1.0)
        force = -np.diff(self._scale * duals, prepend=0.0, append=0.0).ravel()
        value = float(np.sqrt(np.einsum("ij,ij->j", rows, rows)).sum())
        slack = value - float(rows.ravel() @ y)
        return Answer(x, y, Terms(value, data.misfit(x), slack, data.imbalance(x, force)), steps)
