"""A penalty with its primal-dual steps: for a sparse matrix, and for a fast transform.

Each kind holds Dx and y in a layout of its own, which `pack` and `unpack` convert.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from opreg._support.cache import size_of
from opreg._support.native import core
from opreg._support.types import EPSILON, Floats
from opreg.operators import Structure, labels_of, row_norms
from opreg.solvers._groups.data import Data, Terms

_OVERSHOOT = 0.9  # of each step but the last: the over-relaxation of the kernels
_NORM_ACCURACY, _NORM_MARGIN = 1e-2, 1.05  # Lanczos's estimate of ‖D‖² is from below
_SMALLEST_LANCZOS = 32  # samples, below which DᵀD is formed instead
_NORMAL_MEDIAN = 0.6745  # of |z|
_LIGHTEST_ROW = 1e-20  # of a typical one: a lighter group steps as if it were this heavy


def typical_size(sizes: Floats) -> float:
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0


class Penalty:
    """Σ_g ‖(Dx)_g‖₂ for an operator that is only multiplied. It holds no state of a solve."""

    precision: type[np.floating] = np.float64  # that an iteration starts in
    step_factors: Floats | float = 1.0  # what each row multiplies the dual step by
    row_size = 1.0  # the norm of a typical row

    def __init__(self, structure: Structure) -> None:
        self.structure, self.rows = structure, structure.shape[0]
        self.labels = labels_of(structure.grouping, self.rows)
        if structure.matrix_free:
            noise = np.random.default_rng(0).standard_normal(structure.shape[1])
            self.row_size = typical_size(abs(structure.apply(noise))) / _NORMAL_MEDIAN
            self.step_factors = self.row_size**-2

    @property
    def nbytes(self) -> int:
        return size_of([value for name, value in vars(self).items() if name != "structure"])

    def apply(self, x: Floats) -> Floats:
        return self.structure.apply(x)

    def adjoint(self, y: Floats) -> Floats:
        return self.structure.adjoint(y)

    def norms(self, rows: Floats) -> Floats:
        """One for each group."""
        return np.sqrt(np.bincount(self.labels, rows * rows))

    def pack(self, rows: Floats) -> Floats:
        return rows.copy()

    def unpack(self, packed: Floats) -> Floats:
        return packed

    def coef(self, x: Floats) -> Floats:
        return self.unpack(self.apply(x))

    @property
    def obeys_maximum_principle(self) -> bool:
        """Whether clipping x never raises the penalty, as when each row is a difference."""
        return self.structure.graph is not None

    @cached_property
    def ignores_constants(self) -> bool:
        response = abs(self.apply(np.ones(self.structure.shape[1]))) * np.sqrt(self.step_factors)
        return bool(response.max() <= 16 * EPSILON)

    @cached_property
    def squared_norm(self) -> float:
        """A bound on ‖D‖², with each row scaled by the root of its step factor."""
        n = self.structure.shape[1]

        def gram(x: Floats) -> Floats:
            return self.adjoint(self.step_factors * self.apply(x))

        start = np.random.default_rng(0).standard_normal(n)
        if not gram(start).any():
            return 1.0
        if n < _SMALLEST_LANCZOS:
            return _NORM_MARGIN * np.linalg.eigvalsh([gram(unit) for unit in np.eye(n)])[-1]
        product = LinearOperator((n, n), gram, dtype=np.float64)
        return _NORM_MARGIN * float(eigsh(product, 1, v0=start, tol=_NORM_ACCURACY)[0][0])

    def advance(
        self, data: Data, x: Floats, y: Floats, step: float, count: int, threads: int
    ) -> None:
        """Moves x and y in place, by `count` steps of this size in x, and leaves them feasible."""
        retained = 1 / (1 + data.weighted(np.full(1, step / data.lam)))
        for remaining in reversed(range(count)):
            overshoot = _OVERSHOOT if remaining else 0.0
            moved = data.clip(data.b + retained * (x - data.b - step * self.adjoint(y)))
            trial = y + self.apply(2 * moved - x) * (self.step_factors / (step * self.squared_norm))
            trial /= np.maximum(self.norms(trial) * (1 + 8 * EPSILON), 1.0)[self.labels]
            x[:], y[:] = moved + overshoot * (moved - x), trial + overshoot * (trial - y)

    def measure(self, data: Data, x: Floats, y: Floats, threads: int = 1) -> Terms:
        imbalance = data.imbalance(x, self.adjoint(y))
        penalty, slack = self.value_and_slack(x, y)
        return Terms(penalty, data.misfit(x), slack, imbalance)

    def value_and_slack(self, x: Floats, y: Floats) -> tuple[float, float]:
        rows = self.apply(x)
        value = float(self.norms(rows).sum())
        return value, value - float(rows @ y)


class SparsePenalty(Penalty):
    """With the rows in the order of their groups, each of which steps as if it had unit norm."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self._order = np.argsort(self.labels, kind="stable")
        self.labels = self.labels[self._order]
        self._starts = np.searchsorted(self.labels, np.arange(self.labels[-1] + 2)).astype(np.int32)
        self.matrix = structure.csr[self._order]
        self._transpose = self.matrix.T.tocsr()
        sizes = np.maximum.reduceat(row_norms(self.matrix), self._starts[:-1])
        self.row_size = typical_size(sizes)
        self._group_factors = np.maximum(sizes, _LIGHTEST_ROW * self.row_size) ** -2
        self._group_factors[sizes == 0] = self.row_size**-2
        self.step_factors = self._group_factors[self.labels]

    def apply(self, x: Floats) -> Floats:
        return self.matrix @ x

    def adjoint(self, y: Floats) -> Floats:
        return self._transpose @ y

    def pack(self, rows: Floats) -> Floats:
        return rows[self._order]

    def unpack(self, packed: Floats) -> Floats:
        rows = np.empty_like(packed)
        rows[self._order] = packed
        return rows

    def advance(
        self, data: Data, x: Floats, y: Floats, step: float, count: int, threads: int
    ) -> None:
        rows = self.matrix, self._transpose, self._starts, self._group_factors
        core.advance_rows(x, y, *rows, data, (step, 1 / (step * self.squared_norm), count), threads)
