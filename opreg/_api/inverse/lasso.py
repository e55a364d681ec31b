"""The LASSO and basis pursuit, for any matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from opreg._data.designs import require_undated
from opreg._support.checks import finite_array, non_negative_number, real_array, require_samples
from opreg.operators import is_linear_operator
from opreg.solvers import (
    DenseDictionary,
    Dictionary,
    ProductDictionary,
    Solution,
    SparseDictionary,
    solve_lasso,
    warn_inexact,
)


def lasso(A: Any, b: ArrayLike, lam: float) -> Solution:
    """Explain data by a few columns of a matrix.

    It minimises ‖z‖₁ + ‖Az − b‖²/(2λ) exactly.

    Parameters
    ----------
    A : array-like, sparse matrix or LinearOperator of shape (m, p)
        Its columns may be dependent, zero or of any scale. A LinearOperator needs `rmatvec`.
    b : array-like of shape (m,)
    lam : float
        λ ≥ 0, which is m times the `alpha` of scikit-learn's `Lasso`. With 0 the problem is basis
        pursuit: minimise ‖z‖₁ subject to Az = b.

    Returns
    -------
    Solution
        `coef` is z, `x` is Az and `dual` is Aᵀ(b − Az)/λ. Where z is not unique, it is a minimiser
        whose nonzeros belong to independent columns.

    Raises
    ------
    ValueError
        If λ is 0 and b lies outside the range of A by more than rounding.

    Warns
    -----
    ConvergenceWarning
        If the result fails its certificate.

    Examples
    --------
    >>> import opreg
    >>> opreg.lasso([[1, 0], [0, 1]], [3, 0.5], 1.0).coef
    array([2., 0.])
    """
    lam = non_negative_number(lam, "lam")
    dictionary = _as_dictionary(A)
    rows = dictionary.shape[0]
    b = finite_array(b, "b")
    if b.shape != (rows,):
        raise ValueError(
            f"b has shape {b.shape}, and A has shape {dictionary.shape}: give b as a 1-D array of "
            f"{rows} values, one for each row of A"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        correlation = dictionary.adjoint(b)
    finite = np.isfinite(correlation).all()
    # A finite Aᵀb vouches for a dense A without another pass, unless zeros of b were skipped.
    if isinstance(dictionary, DenseDictionary) and not (finite and b.all()):
        finite_array(dictionary.matrix, "A")
    if not finite:
        raise ValueError("the product of A with b overflows: scale A or b down, and lam with it")
    solution = solve_lasso(dictionary, b, lam, correlation)
    if not solution.exact:
        warn_inexact(solution.gap)
    return solution


def _as_dictionary(A: Any) -> Dictionary:
    if not (is_linear_operator(A) or sparse.issparse(A)):
        require_undated(A, "A")
        A = real_array(A, "A")
    if len(A.shape) != 2:
        raise ValueError(f"A has shape {A.shape}: give a 2-D matrix, one column a coefficient")
    require_samples(A.shape, "A")
    if is_linear_operator(A):
        return ProductDictionary(A)
    if sparse.issparse(A):
        A = sparse.csc_array(A)
        A.check_format()
        arrays = finite_array(A.data, "A.data"), A.indices, A.indptr
        return SparseDictionary(sparse.csc_array(arrays, shape=A.shape))
    # BLAS takes either order, but no other strides.
    return DenseDictionary(A if A.flags.forc else np.asfortranarray(A))
