"""Checks the forward operator of `restore`, and makes a real one of it."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from opreg._data.containers import is_complex_array
from opreg._data.designs import require_undated
from opreg._support.checks import finite_array
from opreg._support.types import Floats
from opreg.operators import Operator, is_linear_operator
from opreg.solvers import Forward

_DOT_TRIALS = 2
_DOT_TOLERANCE = 1e-4  # of a typical product; loose enough for single precision
_SAFETY = 30  # from the error in the dot test to a bound on any product's


def as_forward(forward: Any) -> tuple[Forward, bool]:
    """A, and whether it is complex. If so, its rows are the real parts, then the imaginary ones."""
    if is_linear_operator(forward):
        return _from_products(forward)
    if isinstance(forward, Operator):
        forward = forward.matrix
    if callable(forward) or isinstance(forward, str) or forward is None:
        raise TypeError(
            f"forward must be a matrix or a LinearOperator; got {forward!r}. Wrap functions in "
            "scipy.sparse.linalg.LinearOperator((m, n), matvec=..., rmatvec=...)"
        )
    require_undated(forward, "forward")
    is_sparse, is_complex = sparse.issparse(forward), is_complex_array(forward)
    matrix = forward if is_sparse or is_complex else finite_array(forward, "forward")
    if np.ndim(matrix) != 2 or 0 in np.shape(matrix):
        raise ValueError(
            f"forward has shape {np.shape(matrix)}: give a matrix with one row for each "
            "measurement and one column for each sample of x"
        )
    if is_sparse:
        matrix = sparse.csr_array(matrix, copy=True)
        if is_complex:
            matrix = sparse.vstack([matrix.real, matrix.imag], format="csr")
        matrix.data = finite_array(matrix.data, "forward")
    elif is_complex:
        matrix = finite_array(np.vstack([np.real(matrix), np.imag(matrix)]), "forward")
    return Forward(matrix.shape, matrix.__matmul__, matrix.T.__matmul__, matrix), is_complex


def _from_products(operator: Any) -> tuple[Forward, bool]:
    m, n = map(int, operator.shape)
    # Each side gets a copy: a user's function may write to its input, or reuse its output.
    is_complex = bool(np.iscomplexobj(operator.matvec(np.ones(n))))

    def apply(x: Floats) -> Floats:
        product = np.ravel(operator.matvec(x.copy()))
        return _checked(np.concatenate([product.real, product.imag]) if is_complex else product)

    def adjoint(u: Floats) -> Floats:
        return _checked(np.real(operator.rmatvec(u[:m] + 1j * u[m:] if is_complex else u.copy())))

    forward = Forward((m * (1 + is_complex), n), apply, adjoint)
    try:
        error_seen = _dot_test(forward)
    except (NotImplementedError, AttributeError) as error:
        if isinstance(error, AttributeError) and hasattr(operator, "rmatvec"):
            raise
        raise TypeError(
            "forward has no adjoint: give the LinearOperator an rmatvec, the product with Aᵀ"
        ) from error
    return forward._replace(rounding=max(forward.rounding, _SAFETY * error_seen)), is_complex


def _checked(product: Any) -> Floats:
    return finite_array(product, "forward's product", "mend its matvec and rmatvec").flatten()


def _dot_test(forward: Forward) -> float:
    """Requires u·Ax to equal x·Aᵀu, and returns the relative error."""
    generator, worst = np.random.default_rng(0), 0.0
    for _ in range(_DOT_TRIALS):
        u, x = (generator.standard_normal(size) for size in forward.shape)
        forth, back = forward.apply(x), forward.adjoint(u)
        left, right = u @ forth, x @ back
        size = float(linalg.norm(forth) + linalg.norm(back)) or 1.0
        worst = max(worst, abs(float(left - right)) / size)
        if worst > _DOT_TOLERANCE:
            raise ValueError(
                f"forward fails the dot test: for random x and u, u·(Ax) is {left:.6g} but x·(Aᵀu) "
                f"is {right:.6g}. Its rmatvec must be the adjoint of its matvec, not the inverse: "
                "check the scale, the flip of a kernel, and the treatment of the boundary"
            )
    return worst
