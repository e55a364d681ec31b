"""Copies a user's dense matrix, sparse matrix or LinearOperator into the canonical form."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from opreg._support.checks import finite_array
from opreg._support.types import Floats
from opreg.operators._structure.matrices import canonical, require_entries

_BLOCK_ENTRIES = 1 << 21  # of a dense block of columns
_COMB_PERIODS = (31, 257)  # tried in turn: each reads rows up to about that wide
_PRODUCT_ROUNDING = 1e-12
_NONLINEARITY = 1e-4  # loose enough for an operator that computes in single precision


def is_linear_operator(value: object) -> bool:
    """True for SciPy's LinearOperator, and for PyLops', which does not derive from it."""
    return hasattr(value, "matvec") and hasattr(value, "shape") and not isinstance(value, type)


def to_canonical(matrix: Any) -> csr_array:
    if is_linear_operator(matrix):
        return _from_products(matrix)
    if not sparse.issparse(matrix):
        matrix = finite_array(matrix, "operator")
    if matrix.ndim != 2 or matrix.shape[1] == 0:
        raise ValueError(
            f"operator must be a 2-D matrix with one column a sample; got shape {matrix.shape}"
        )
    if not sparse.issparse(matrix):
        require_entries(int(np.count_nonzero(matrix)), matrix.shape)
        return canonical(csr_array(matrix))
    require_entries(matrix.nnz, matrix.shape)
    copy = csr_array(matrix, copy=True)
    copy.check_format()
    copy.data = finite_array(copy.data, "operator")
    return canonical(copy)


def probe_image(operator: Any) -> Floats:
    """The product with a fixed random vector, which tells one linear map from another."""
    return _product(operator, _probe(operator.shape[1]))


def _probe(n: int) -> Floats:
    return np.random.default_rng(0).standard_normal(n)


def _product(operator: Any, x: Floats) -> Floats:
    # Each side gets a copy: a user's function may write to its input, or reuse its output.
    return finite_array(operator.matvec(x.copy()), "the operator's product").flatten()


def _from_products(operator: Any) -> csr_array:
    n = int(operator.shape[1])
    probe, image = _probe(n), probe_image(operator)

    def reproduces(matrix: csr_array, tolerance: float) -> bool:
        size = abs(matrix) @ np.abs(probe)
        return bool(np.all(np.abs(matrix @ probe - image) <= tolerance * size))

    for period in _COMB_PERIODS:
        matrix = _from_combs(operator, period) if 4 * period < n else None
        if matrix is not None and reproduces(matrix, _PRODUCT_ROUNDING):
            return matrix
    matrix = _from_columns(operator)
    if np.abs(matrix @ probe - image).sum() > _NONLINEARITY * np.sum(abs(matrix) @ np.abs(probe)):
        raise ValueError(
            f"operator {operator!r} is not linear: its product with a vector differs from the "
            "sum of its columns. Remove any offset or nonlinear step from its matvec"
        )
    return matrix


def _from_combs(operator: Any, period: int) -> csr_array | None:
    """Reads a sparse operator from 2·period products, in place of n; None if it cannot.

    A comb picks the columns that are equal modulo the period. Where a row meets just one of them,
    the product is that entry, and the product with the comb times j is the entry times its column.
    """
    m, n = map(int, operator.shape)
    while n % period < period // 2 and n % period != 0:
        period += 1  # keeps the two ends of a cyclic band on different combs
    rows, columns, values = [], [], []
    for offset in range(period):
        comb = np.zeros(n)
        comb[offset::period] = 1
        entries, moments = _product(operator, comb), _product(operator, comb * np.arange(n))
        (met,) = np.nonzero(entries)
        where = np.rint(moments[met] / entries[met])
        if np.any((where < 0) | (where >= n) | (where % period != offset)):
            return None
        rows.append(met)
        columns.append(where.astype(np.intp))
        values.append(entries[met])
        require_entries(sum(map(len, values)), (m, n))
    places = np.concatenate(rows), np.concatenate(columns)
    return canonical(sparse.coo_array((np.concatenate(values), places), shape=(m, n)))


def _from_columns(operator: Any) -> csr_array:
    m, n = map(int, operator.shape)
    width = max(1, _BLOCK_ENTRIES // max(m, n))
    blocks, entries = [], 0
    for start in range(0, n, width):
        units = np.eye(min(width, n - start), n, start)
        blocks.append(csr_array(np.array([_product(operator, unit) for unit in units])))
        entries += blocks[-1].nnz
        require_entries(entries, (m, n))
    return canonical(sparse.vstack(blocks).T)
