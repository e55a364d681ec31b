"""The dense pseudoinverse M = D†, by the most accurate route that the pattern of D allows."""

import numpy as np
from scipy import fft, linalg
from scipy.linalg.lapack import dtbtrs
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from opreg._support.config import require_memory
from opreg._support.types import EPSILON, Floats
from opreg.operators._structure.matrices import reciprocal, row_norms, scale_rows
from opreg.operators._structure.null_space import (
    augmented,
    difference_order,
    null_space,
    numerical_rank,
)
from opreg.operators._structure.patterns import staircase_taps
from opreg.operators._structure.structure import Structure

_COLUMNS_AT_ONCE = 256


def pseudoinverse(structure: Structure) -> Floats:
    m, n = structure.shape
    _require(m * n, structure.shape)
    matrix = structure.csr
    if matrix.nnz == 0:
        return np.zeros((n, m))
    taps = staircase_taps(matrix)
    if taps is not None and (structure.definition.kernel or difference_order(matrix)):
        return _of_differences(taps, null_space(structure))
    if structure.orthogonal is not None and not structure.orthogonal.coupling.rows.size:
        return _of_orthogonal_rows(structure)
    if _is_stack_of_circulants(matrix):
        return _of_circulants(matrix[::n].toarray())
    inverse = _of_independent_rows(matrix) if _is_banded(matrix) else None
    return _by_factorisation(matrix) if inverse is None else inverse


def _of_differences(taps: Floats, kernel: Floats) -> Floats:
    """Column i solves Dx = eᵢ by repeated summation, then loses its part in ker D.

    Summing towards the nearer end keeps that part, and so the cancellation, small. Unlike a
    factorisation, this loses nothing to the condition number, which grows like nᵏ at order k.
    """
    m, (n, order) = len(taps), kernel.shape
    lead = taps[:, -1]
    taps = taps / lead[:, None]
    inverse = np.zeros((n, m), order="F")
    # LAPACK's band storage of the transposes of D's first and last m columns is `taps` itself.
    band = np.asfortranarray(taps.T)
    for start in range(0, m, _COLUMNS_AT_ONCE):
        columns = np.arange(start, min(start + _COLUMNS_AT_ONCE, m))
        for side, rows, triangle in (
            (columns[columns < m // 2], slice(0, m), "L"),
            (columns[columns >= m // 2], slice(order, n), "U"),
        ):
            if side.size:
                units = np.eye(side.size, m, side[0]).T
                inverse[rows, side] = dtbtrs(band, units, uplo=triangle, trans="T")[0]
        block = inverse[:, start : start + _COLUMNS_AT_ONCE]
        for _ in range(2):
            block -= kernel @ (kernel.T @ block)
    inverse /= lead
    return inverse


def _of_orthogonal_rows(structure: Structure) -> Floats:
    """With unit rows M = Dᵀ(DDᵀ)⁻¹, and 2I − DDᵀ inverts the DDᵀ of rounded filters."""
    inverse_norms = reciprocal(row_norms(structure.csr))
    unit_rows = scale_rows(structure.csr, inverse_norms)
    inverse = scale_rows(unit_rows, inverse_norms).toarray().T
    probe = np.random.default_rng(0).standard_normal(len(inverse)) @ unit_rows.T
    if np.abs(unit_rows @ (probe @ unit_rows) - probe).max() > 64 * EPSILON:
        for start in range(0, inverse.shape[1], _COLUMNS_AT_ONCE):
            block = inverse[:, start : start + _COLUMNS_AT_ONCE]
            block += block - unit_rows.T @ (unit_rows @ block)
    return inverse


def _is_stack_of_circulants(matrix: csr_array) -> bool:
    m, n = matrix.shape
    if m % n:
        return False
    rows = np.arange(m)
    rotated = matrix[rows - rows % n + (rows + 1) % n][:, (np.arange(n) + 1) % n]
    return (rotated != matrix).nnz == 0


def _of_circulants(first_rows: Floats) -> Floats:
    """The Fourier basis diagonalises every block, and so M = (DᵀD)†Dᵀ."""
    bands, n = first_rows.shape
    spectra = fft.rfft(first_rows)
    gains = np.hypot.reduce(np.abs(spectra), axis=0)
    gains[gains <= 16 * EPSILON * np.abs(first_rows).sum()] = 0
    inverse = np.empty((bands * n, n))
    for band, column in enumerate(fft.irfft(spectra * reciprocal(gains) * reciprocal(gains), n)):
        shifts = np.lib.stride_tricks.sliding_window_view(np.tile(column, 2), n)
        inverse[band * n : (band + 1) * n] = shifts[n:0:-1]
    return inverse.T


def _is_banded(matrix: csr_array) -> bool:
    """Whether each row lies within a short arc of the columns, taken as a circle."""
    n = matrix.shape[1]
    firsts = matrix.indices[np.repeat(matrix.indptr[:-1], np.diff(matrix.indptr))]
    reach = matrix.indices - firsts
    return bool(8 * np.minimum(reach, n - reach).max() < n)


def _of_independent_rows(matrix: csr_array) -> Floats | None:
    """Column i is the least x with Dx = eᵢ, by a sparse solve; None if the rows are dependent."""
    norms = row_norms(matrix)
    (kept,) = np.nonzero(norms)
    unit_rows = scale_rows(matrix, reciprocal(norms))[kept]
    m, n = unit_rows.shape
    least = _least_singular_value(unit_rows) if m <= n else 0.0
    if least <= n * EPSILON:
        return None
    # With this corner the system is about as well conditioned as D itself.
    factor = splu(augmented(unit_rows, least, 0.0))
    inverse = np.zeros(matrix.shape[::-1], order="F")
    for start in range(0, m, _COLUMNS_AT_ONCE):
        columns = kept[start : start + _COLUMNS_AT_ONCE]
        units = np.eye(columns.size, n + m, n + start).T
        inverse[:, columns] = factor.solve(units)[:n] / norms[columns]
    return inverse


def _least_singular_value(unit_rows: csr_array) -> float:
    """Roughly, by inverse iteration with δ²I + DDᵀ, and never much less than δ."""
    m, n = unit_rows.shape
    shift = n * EPSILON / 4
    factor = splu(augmented(unit_rows, shift, shift))
    probe = np.random.default_rng(0).standard_normal(m)
    for _ in range(4):
        probe = factor.solve(np.append(np.zeros(n), probe / linalg.norm(probe)))[n:]
    return float(np.sqrt(shift / linalg.norm(probe)))


def _by_factorisation(matrix: csr_array) -> Floats:
    """The rank is read from the rows at unit norm, so that a small row is not taken for noise."""
    m, n = matrix.shape
    _require(4 * m * n + 4 * min(m, n) ** 2, matrix.shape)
    norms = row_norms(matrix)
    unit_rows = scale_rows(matrix, reciprocal(norms)).toarray()
    left, values, right = linalg.svd(unit_rows, full_matrices=False, overwrite_a=True)
    rank = numerical_rank(values, matrix.shape)
    left, values, right = left[:, :rank], values[:rank], right[:rank]
    if rank == np.count_nonzero(norms):
        return ((reciprocal(norms)[:, None] * left / values) @ right).T
    # D = (DV)Vᵀ, and DV has full column rank. Householder's QR is stable row by row when the
    # rows fall in size and the columns are pivoted.
    order = np.argsort(-norms, kind="stable")
    q, r, pivots = linalg.qr(matrix[order] @ right.T, mode="economic", pivoting=True)
    inverse = np.empty((n, m), order="F")
    inverse[:, order] = right[pivots].T @ linalg.solve_triangular(r, q.T)
    return inverse


def _require(entries: int, shape: tuple[int, int]) -> None:
    require_memory(
        8 * entries,
        f"the dense pseudoinverse of a {shape[0]} x {shape[1]} operator",
        "use mode='analysis' with solver='auto', which never forms it",
    )
