"""Total variation of images and volumes, which needs no matrix."""

from __future__ import annotations

from math import prod

import numpy as np

from opreg._support.native import core
from opreg._support.types import Floats
from opreg.operators import Grid, Structure, grid_of
from opreg.solvers._groups.data import Data, Terms
from opreg.solvers._groups.penalties.general import Penalty, SparsePenalty


def penalty_of(structure: Structure) -> Penalty:
    """The fastest kind of penalty for this operator."""
    grid = grid_of(structure.definition)
    if grid is not None and len(grid.shape) in (2, 3):
        return GridPenalty(structure, grid)
    kind = Penalty if structure.matrix_free else SparsePenalty
    return structure.remember("penalty", lambda: kind(structure))


class GridPenalty(Penalty):
    """The layout is (channels, axes, *shape), with 0 for a difference past the last pixel."""

    precision = np.float32
    obeys_maximum_principle = ignores_constants = True

    def __init__(self, structure: Structure, grid: Grid) -> None:
        self.structure, self.grid = structure, grid
        self._work = np.empty(0)  # so each solve needs its own GridPenalty
        self._layout = grid.channels, len(grid.shape), *grid.shape
        self.rows, self.squared_norm = prod(self._layout), 4.0 * len(grid.shape)

    def apply(self, x: Floats) -> Floats:
        return self.pack(self.coef(x))

    def adjoint(self, y: Floats) -> Floats:
        force = np.zeros((self.grid.channels, *self.grid.shape))
        for axis, plane in enumerate(y.reshape(self._layout).swapaxes(0, 1), 1):
            force += np.roll(plane, 1, axis)
            force -= plane
        return force.ravel()

    def norms(self, rows: Floats) -> Floats:
        members = prod(self._layout[:2]) if self.grid.isotropic else self.grid.channels
        return np.sqrt(np.einsum("ij,ij->j", *[rows.reshape(members, -1)] * 2))

    def pack(self, rows: Floats) -> Floats:
        packed = np.zeros(self._layout)
        for axis, block in enumerate(self._blocks(rows)):
            packed[:, axis][tuple(map(slice, block.shape))] = block
        return packed.ravel()

    def unpack(self, packed: Floats) -> Floats:
        rows = np.empty(self.structure.shape[0])
        for axis, block in enumerate(self._blocks(rows)):
            block[...] = packed.reshape(self._layout)[:, axis][tuple(map(slice, block.shape))]
        return rows

    def coef(self, x: Floats) -> Floats:
        rows, pixels = np.empty(self.structure.shape[0]), x.reshape(-1, *self.grid.shape)
        for axis, block in enumerate(self._blocks(rows), 1):
            lines, out = pixels.swapaxes(0, axis), block.swapaxes(0, axis)
            np.subtract(lines[1:], lines[:-1], out=out[: len(lines) - 1], dtype=np.float64)
            if self.grid.periodic:
                np.subtract(lines[0], lines[-1], out=out[-1], dtype=np.float64)
        return rows

    def advance(
        self, data: Data, x: Floats, y: Floats, step: float, count: int, threads: int
    ) -> None:
        steps = step, 1 / (step * self.squared_norm), count
        if (self._work.size, self._work.dtype) != (x.size, x.dtype):
            self._work = np.empty_like(x)
        core.advance_grid(x, y, self._work, self.grid, data, steps, threads)

    def measure(self, data: Data, x: Floats, y: Floats, threads: int = 1) -> Terms:
        return Terms(*core.measure_grid(x, y, self.grid, data, threads))

    def _blocks(self, rows: Floats) -> list[Floats]:
        """Views of the rows of D along each axis, in the shape (channels, …)."""
        shape, channels = self.grid.shape, rows.reshape(self.grid.channels, -1)
        blocks, first = [], 0
        for axis, length in enumerate(shape):
            extent = *shape[:axis], length - (not self.grid.periodic), *shape[axis + 1 :]
            blocks.append(channels[:, first : first + prod(extent)].reshape(-1, *extent))
            first += prod(extent)
        return blocks
