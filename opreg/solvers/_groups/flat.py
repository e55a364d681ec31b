"""The end of the path, where x is the fit from ker D. An iteration would only creep up on it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, lsqr

from opreg._support.config import require_memory
from opreg._support.types import Floats
from opreg.operators import Structure, grid_of, null_space
from opreg.solvers._certificate.stored import ROUNDING
from opreg.solvers._groups.balance import Balance, into_balls
from opreg.solvers._groups.data import Answer, Data, Terms
from opreg.solvers._groups.penalties.general import Penalty

_VECTOR_ROUNDING = 1e-9  # in a vector of unit norm
_SPARE_VECTORS = 4  # random vectors beyond the least dimension that ker D can have
_ACCURACY = 1e-14  # of their projection on it


def kernel_basis(penalty: Penalty) -> tuple[int, Floats]:
    """The number of channels, and an orthonormal basis of ker D on one of them."""
    structure = penalty.structure
    n = structure.shape[1]
    if grid := grid_of(structure.definition):
        return grid.channels, np.full((n // grid.channels, 1), (n // grid.channels) ** -0.5)
    count, one = structure.definition.channels or (1, structure.definition)
    return count, structure.remember("kernel of a channel", lambda: _kernel_of(Structure(one)))


def _kernel_of(structure: Structure) -> Floats:
    """A fast transform's is found from what its rows leave of random vectors."""
    if not structure.matrix_free:
        return null_space(structure)
    n, generator = structure.shape[1], np.random.default_rng(0)
    adjoint = LinearOperator(structure.shape[::-1], structure.adjoint, structure.apply, dtype=float)
    width = max(n - structure.shape[0], 0) + _SPARE_VECTORS
    while True:
        require_memory(24 * n * width, "a basis of the operator's null space", "use more levels")
        block = generator.standard_normal((min(width, n), n)) / np.sqrt(n)
        for vector in block:
            vector -= adjoint @ lsqr(adjoint, vector, atol=_ACCURACY, btol=_ACCURACY)[0]
        _, sizes, basis = linalg.svd(block, full_matrices=False)
        if sizes[-1] < _VECTOR_ROUNDING or width >= n:
            return basis[sizes >= _VECTOR_ROUNDING].T
        width *= 2


class FlatFit:
    """The weighted least-squares fit to b from ker D, and the dual points that balance it."""

    def __init__(self, penalty: Penalty, data: Data) -> None:
        self._penalty, self._data = penalty, data
        self._channels, self._basis = kernel_basis(penalty)
        self.x = self._fit(data.b)
        residual = data.b - self.x
        self._residual = residual - self._fit(residual)  # x's rounding is no part of it
        self.force = data.weighted(self._residual)
        # Then x is the minimiser at every λ, for data that differ from b only by rounding.
        # b is of about unit size here.
        self.interpolates = abs(self._residual[self.force != 0]).max(initial=0) <= ROUNDING
        self.has_one_dual = penalty.structure.shape[0] == self.x.size - self.dimension

    @property
    def dimension(self) -> int:
        return self._channels * self._basis.shape[1]

    @cached_property
    def _balance(self) -> Balance:
        return Balance(self._penalty)

    def dual(self, near: Floats, lam: float) -> Floats | None:
        """The y nearest to this one for which λDᵀy balances the residual."""
        return self._balance(near, self.force / lam)

    def answer(self, near: Floats, steps: int) -> Answer | None:
        """The fit, if it is within the bounds and a y near this one proves it the minimiser."""
        data = self._data
        if self.x.min() < data.low or self.x.max() > data.high:
            return None
        if self.interpolates:
            return Answer(
                self.x, np.zeros(near.size), Terms(0.0, 0.0, 0.0, 0.0), steps, is_flat=True
            )
        y = self.dual(near, data.lam)
        if y is None or (factor := into_balls(self._penalty, y)) < 1 - _VECTOR_ROUNDING:
            return None
        misfit = float(self.force @ self._residual) / (2 * data.lam)
        terms = Terms(0.0, misfit, 0.0, misfit * (1 - factor) ** 2)
        return Answer(self.x, factor * y, terms, steps, is_flat=True)

    def _fit(self, values: Floats) -> Floats:
        basis, channels = self._basis, values.reshape(self._channels, -1)
        if self._data.weights is None or not basis.size:
            return (channels @ basis @ basis.T).ravel()
        roots = np.sqrt(self._data.weights).reshape(channels.shape)
        pairs = zip(roots, channels, strict=True)
        return np.concatenate(
            [basis @ linalg.lstsq(r[:, None] * basis, r * b)[0] for r, b in pairs]
        )
