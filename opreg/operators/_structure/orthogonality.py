"""Finds which rows of D are orthogonal to all the others, from one product with DDᵀ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, svdvals
from scipy.sparse import csr_array

from opreg._support.types import Flags, Floats, Integers
from opreg.operators._structure.definition import Coupling, Transform
from opreg.operators._structure.matrices import reciprocal, row_norms, scale_rows

# Weaker couplings, such as those left by the rounded filters of the symlets, are left to iteration.
NEGLIGIBLE_COUPLING = 1e-9
_ROUNDING_COUPLING = 2e-14
_OVER_BACKGROUND = 20  # times the median defect, from which a row counts as coupled
_WEAK_COUPLING = 0.1  # below which iteration converges fast, however many rows are coupled
_LARGEST_FACTOR = 512  # coupled rows
_TRIAL_ROWS = 1024
_COLUMNS_AT_ONCE = 4096


class Orthogonal(NamedTuple):
    """Divided by `scale`, each row is zero, or coupled, or a unit vector orthogonal to the rest."""

    scale: Floats | None  # None for all ones
    coupling: Coupling

    def rank(self, chosen: Flags) -> int | None:
        """The rank of some rows; None if some are coupled, and too many for a factor."""
        coupled, factor, error = self.coupling
        count = int(np.count_nonzero(chosen if self.scale is None else chosen & (self.scale > 0)))
        inside = chosen[coupled]
        if not inside.any():
            return count
        if factor is None:
            return None
        return count - int(inside.sum()) + int(np.sum(svdvals(factor[inside]) > error))


def probe_transform(transform: Transform, rows: int) -> Orthogonal:
    scale = transform.scale
    if transform.coupling is None:
        inverse = np.ones(rows) if scale is None else reciprocal(scale)
        defects = _defects(lambda y: transform.apply(transform.adjoint(y)), inverse)
        coupled = _rows_above(defects, _threshold(defects))
        return Orthogonal(scale, Coupling(coupled, None if coupled.size else np.empty((0, 0)), 0))
    coupled, factor, error = transform.coupling()
    if scale is not None and factor is not None:
        coupled, factor = coupled[scale[coupled] > 0], factor[scale[coupled] > 0]
    return Orthogonal(scale, Coupling(coupled, factor, error))


def detect_orthogonal(matrix: csr_array, is_transform: bool = False) -> Orthogonal | None:
    """None unless the coupling is weak, or confined to a few rows, or that of a transform."""
    rows = matrix.shape[0]
    if not is_transform and rows > 4 * _TRIAL_ROWS:
        # One slab of rows is enough to turn a long stencil away.
        _, defects = _matrix_defects(matrix[rows // 3 : rows // 3 + _TRIAL_ROWS])
        if np.median(defects) > _WEAK_COUPLING:
            return None
    norms, defects = _matrix_defects(matrix)
    threshold = _threshold(defects)
    coupled = _rows_above(defects, threshold)
    fits = coupled.size <= _LARGEST_FACTOR
    few = fits and coupled.size <= np.count_nonzero(norms) / 2
    if not (is_transform or few or defects.max() < _WEAK_COUPLING):
        return None
    factor = _compress(scale_rows(matrix[coupled], 1 / norms[coupled])) if fits else None
    return Orthogonal(norms, Coupling(coupled, factor, threshold))


def _matrix_defects(matrix: csr_array) -> tuple[Floats, Floats]:
    norms = row_norms(matrix)
    return norms, _defects(lambda y: matrix @ (matrix.T @ y), reciprocal(norms))


def _defects(gram_product: Callable[[Floats], Floats], inverse_scale: Floats) -> Floats:
    """|(G − I)v| for a random v, where G is the Gram matrix of the divided rows."""
    probe = np.random.default_rng(0).standard_normal(inverse_scale.size)
    probe[inverse_scale == 0] = 0
    return np.abs(inverse_scale * gram_product(inverse_scale * probe) - probe)


def _threshold(defects: Floats) -> float:
    """The defect that stands out from the imperfection that most rows share."""
    background = float(np.median(defects)) if defects.size else 0
    return min(NEGLIGIBLE_COUPLING, _ROUNDING_COUPLING + _OVER_BACKGROUND * background)


def _rows_above(defects: Floats, threshold: float) -> Integers:
    return np.flatnonzero(defects > threshold).astype(np.int32)


def _compress(block: csr_array) -> Floats:
    """A dense matrix, at most square, whose rows have the inner products of the block's rows."""
    columns = csr_array(block.T)[np.unique(block.indices)]
    triangle = np.zeros((0, block.shape[0]))
    for start in range(0, columns.shape[0], _COLUMNS_AT_ONCE):
        slab = columns[start : start + _COLUMNS_AT_ONCE].toarray()
        triangle = qr(np.vstack([triangle, slab]), mode="r")[0][: block.shape[0]]
    return np.ascontiguousarray(triangle.T)
