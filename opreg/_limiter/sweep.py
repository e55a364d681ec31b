"""Dimension-by-dimension sweeps of exact 1-D solves.

Arrays here are stacks of independent fields: axis 0 counts them, and the rest are swept in order.
"""

from typing import NamedTuple

import numpy as np

from opreg._support.types import Floats
from opreg.operators import Operator, Structure, structure_of
from opreg.solvers import Problem, Settings, minimise

# Tabulated wavelet filters sum to zero only to about 1e-11.
_LEAK_TOLERANCE = 1e-10


class Swept(NamedTuple):
    fields: Floats
    gaps: list[float]  # of the solves that were not exact


class Sweep:
    """One operator for each axis, and the cell volumes (None if they are all 1)."""

    def __init__(self, operators: list[Operator], volumes: Floats | None, threads: int) -> None:
        self.operators, self.volumes = operators, volumes
        self.settings = Settings(threads=threads, x_only=True)
        self._weights = [_slice_weights(volumes, axis + 1) for axis in range(len(operators))]

    def __call__(self, fields: Floats, lams: list[Floats]) -> Swept:
        """Each axis' λ has the dimensions of `fields`, with length 1 wherever it does not vary."""
        gaps: list[float] = []
        for axis, operator in enumerate(self.operators, 1):
            shape = fields.swapaxes(axis, -1).shape
            slice_lams = np.empty((*shape[:-1], 1))
            slice_lams[...] = lams[axis - 1].swapaxes(axis, -1)
            # One name throughout, so that no more than two copies are alive at once.
            fields = _rows(fields, axis)
            fields = self._solve(
                operator, fields, slice_lams.ravel(), self._weights[axis - 1], gaps
            )
            fields = fields.reshape(shape).swapaxes(axis, -1)
        return Swept(fields, gaps)

    def _solve(
        self, operator: Operator, b: Floats, lams: Floats, weights: Floats | None, gaps: list[float]
    ) -> Floats:
        """Slices with no λ or no volume stay as they are."""
        active = lams > 0 if weights is None else (lams > 0) & weights.any(axis=-1)
        if np.count_nonzero(active) < len(b):
            x = b.copy()
            if active.any():
                weights = weights if weights is None or weights.ndim == 1 else weights[active]
                x[active] = self._solve(operator, b[active], lams[active], weights, gaps)
            return x

        answer = minimise(Problem(operator, b, lams, weights), self.settings)
        x = answer.x
        gaps += answer.verdict.gap[~answer.exact].tolist()
        if structure_of(operator).chain is None:
            # D·1 may vanish only nearly. A shift restores the mass, and can only lower the misfit.
            x += np.average(b - x, axis=-1, weights=weights, keepdims=True)
        return x


def variation(fields: Floats, operators: list[Operator]) -> Floats:
    """For each field, ‖D·slice‖₁ summed over the slices along every axis."""
    total = np.zeros(len(fields))
    for axis, operator in enumerate(operators, 1):
        structure, rows = structure_of(operator), _rows(fields, axis)
        if structure.matrix_free:
            products = np.array([structure.apply(row) for row in rows])
        else:
            products = (structure.csr @ rows.T).T
        total += np.abs(products, order="C").reshape(len(fields), -1).sum(axis=1)
    return total


def keeps_mass(operator: Operator) -> bool:
    """The mass changes by −λ·yᵀD·1, so it is kept for all data only if D·1 = 0."""
    structure = structure_of(operator)

    def annihilates_constants() -> bool:
        leak = np.abs(structure.apply(np.ones(structure.shape[1])))
        return bool((leak <= _LEAK_TOLERANCE * _row_gains(structure)).all())

    return structure.remember("keeps_mass", annihilates_constants)


def gain(operator: Operator) -> float:
    """About how much the operator magnifies a rough signal."""
    structure = structure_of(operator)
    return structure.remember("gain", lambda: float(_row_gains(structure).max(initial=0.0)))


def _row_gains(structure: Structure) -> Floats:
    """Each row's ℓ₁ norm or, where the matrix is dear, the order of its ℓ₂ norm."""
    if not structure.matrix_free:
        return abs(structure.csr).sum(axis=1)
    probes = np.random.default_rng(0).standard_normal((8, structure.shape[1]))
    return np.abs([structure.apply(probe) for probe in probes]).max(axis=0)


def _rows(fields: Floats, axis: int) -> Floats:
    return np.ascontiguousarray(fields.swapaxes(axis, -1)).reshape(-1, fields.shape[axis])


def _slice_weights(volumes: Floats | None, axis: int) -> Floats | None:
    """A row for each slice, or a single one if they are all alike."""
    if volumes is None:
        return None
    rows = _rows(volumes, axis)
    return rows[0].copy() if (rows == rows[0]).all() else rows
