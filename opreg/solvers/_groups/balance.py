"""Solves Dᵀy = force, which is what makes a dual point feasible where the data term cannot."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import LinearOperator, lsqr, splu

from opreg._support.types import Flags, Floats
from opreg.operators import Grid, line_of, reciprocal
from opreg.solvers._groups.penalties.general import Penalty, SparsePenalty
from opreg.solvers._groups.penalties.grid import GridPenalty

_ROUNDING = 1e-13  # of a balance, relative to its terms
_SHIFT = 1e-13  # singular values below this count as zero, for rows of unit norm
_REFINEMENTS = 6  # solves, each on what the last one left
_MOST_PRODUCTS = 2000  # in one solve by LSQR
# A factor of more than this many entries a column, as of a stack with a wavelet, fills in.
_DENSEST_FACTORED = 40
_SEPARABLE = ("tv", "fd4", "trend", "framelet_linear", "framelet_cubic")
_LONGEST_DIAGONALISED = 2048  # samples, up to which a dense decomposition is affordable


class Balance:
    """Makes the least change to y for which Dᵀy is a given force, on all samples or on `where`."""

    def __init__(self, penalty: Penalty, where: Flags | None = None) -> None:
        self._penalty, self._where = penalty, slice(None) if where is None else where
        inverse = _gram_inverse(penalty) if where is None else None
        if inverse is not None:
            self._least_change = lambda force: penalty.apply(inverse(force))
        elif isinstance(penalty, SparsePenalty) and _is_factorable(penalty.matrix):
            self._least_change = _by_factors(penalty, self._where)
        else:
            self._least_change = _by_products(penalty, self._where)

    def __call__(self, y: Floats, force: Floats) -> Floats | None:
        """None if the force cannot be met to rounding, as when it has a part in ker D."""
        penalty, y = self._penalty, y.astype(np.float64)
        for _ in range(_REFINEMENTS):
            residual = (force - penalty.adjoint(y))[self._where]
            terms = abs(force).max() + abs(y / np.sqrt(penalty.step_factors)).max()
            if abs(residual).max() <= _ROUNDING * terms:
                return y
            y += self._least_change(residual)
        return None


def into_balls(penalty: Penalty, y: Floats) -> float:
    """The largest factor, up to 1, that leaves no group of y with a norm above 1."""
    return 1 / max(float(penalty.norms(y).max()) * (1 + _ROUNDING), 1.0)


def _gram_inverse(penalty: Penalty) -> Callable[[Floats], Floats] | None:
    """(DᵀD)†, where D acts along each axis of an image, and so is diagonalised axis by axis."""
    if isinstance(penalty, GridPenalty):
        return _poisson_solver(penalty.grid)
    definition = penalty.structure.definition
    recipe = (definition.channels[1] if definition.channels else definition).recipe
    if recipe is None or recipe.family not in _SEPARABLE or "row_weights" in recipe.params:
        return None
    shape = [length for length in recipe.shape if length > 1]
    if len(shape) < 2 or max(shape) > _LONGEST_DIAGONALISED:
        return None
    values, bases = zip(*(_spectrum(line_of(recipe, n).build()) for n in shape), strict=True)
    gains = reciprocal(reduce(np.add.outer, values))

    def transform(pixels: Floats, side: int) -> Floats:
        for basis in bases:  # each product moves the first axis of a channel to the end
            pixels = np.tensordot(pixels, basis, (1, side))
        return pixels

    return lambda force: transform(gains * transform(force.reshape(-1, *shape), 0), 1).ravel()


def _spectrum(line: sparse.csr_array) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of DᵀD, with exact zeros for ker D."""
    n = line.shape[1]
    padded = np.vstack([line.toarray(), np.zeros((max(n - line.shape[0], 0), n))])
    _, values, vectors = linalg.svd(padded, full_matrices=False)
    return np.where(values > _SHIFT * values[0], values, 0.0) ** 2, vectors.T


def _poisson_solver(grid: Grid) -> Callable[[Floats], Floats]:
    turn = np.pi if grid.periodic else np.pi / 2
    values = [4 * np.sin(turn * np.arange(n) / n) ** 2 for n in grid.shape]
    gains, axes = reciprocal(reduce(np.add.outer, values)), range(1, 1 + len(grid.shape))
    forward, back = (fft.fftn, fft.ifftn) if grid.periodic else (fft.dctn, fft.idctn)

    def solve(force: Floats) -> Floats:
        spectrum = forward(force.reshape(-1, *grid.shape), axes=axes)
        return back(gains * spectrum, axes=axes, overwrite_x=True).real.ravel()

    return solve


def _is_factorable(matrix: sparse.csr_array) -> bool:
    n = matrix.shape[1]
    return matrix.nnz <= _DENSEST_FACTORED * n or n <= _LONGEST_DIAGONALISED


def _by_factors(penalty: SparsePenalty, where: Flags | slice) -> Callable[[Floats], Floats]:
    """Through [δI D; Dᵀ −δI], which does not square the condition number of D."""
    scale = np.sqrt(np.asarray(penalty.step_factors))
    matrix = sparse.csr_array(sparse.diags_array(scale) @ penalty.matrix)[:, where]
    touched = np.diff(matrix.indptr) > 0
    matrix = matrix[touched]
    m, n = matrix.shape
    corners = _SHIFT * sparse.eye_array(m), -_SHIFT * sparse.eye_array(n)
    factor = splu(sparse.block_array([[corners[0], matrix], [matrix.T, corners[1]]], format="csc"))

    def solve(force: Floats) -> Floats:
        change = np.zeros(penalty.rows)
        change[touched] = factor.solve(np.concatenate([np.zeros(m), force]))[:m]
        return scale * change

    return solve


def _by_products(penalty: Penalty, where: Flags | slice) -> Callable[[Floats], Floats]:
    n, scale = penalty.structure.shape[1], np.sqrt(penalty.step_factors)

    def apply(values: Floats) -> Floats:
        x = np.zeros(n)
        x[where] = values
        return scale * penalty.apply(x)

    def solve(force: Floats) -> Floats:
        shape, size = (force.size, penalty.rows), abs(force).max()
        adjoint = LinearOperator(
            shape, lambda y: penalty.adjoint(scale * y)[where], apply, dtype=float
        )
        limits = {"atol": _ROUNDING, "btol": _ROUNDING, "iter_lim": _MOST_PRODUCTS}
        return size * scale * lsqr(adjoint, force / size, **limits)[0]

    return solve
