"""restore: the signal behind indirect measurements."""

import dataclasses
from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opreg import solvers
from opreg._api.inverse.forward import as_forward
from opreg._api.method import check_tol
from opreg._api.terms import check_bounds
from opreg._data.containers import is_complex_array, result_dtype, values_of, wrap_like
from opreg._data.labels import align
from opreg._selection.inverse import choose_inverse_lam
from opreg._support.checks import (
    first_found,
    flag,
    non_negative_array,
    non_negative_number,
    require_samples,
    whole_number,
)
from opreg._support.types import Floats, Shape
from opreg.operators import OperatorLike, as_operator
from opreg.solvers import InverseProblem, Restoration, Solution


def restore(
    b: Any,
    forward: Any,
    operator: OperatorLike = "tv",
    lam: float | str = "auto",
    *,
    shape: int | Shape | None = None,
    operator_params: Mapping[str, Any] | None = None,
    weights: ArrayLike | None = None,
    sigma: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    tol: float | None = None,
    progress: bool = False,
) -> Solution:
    """Recover a signal or an image from blurred or indirect measurements.

    For measurements b ≈ Ax, it minimises ‖Dx‖₁ + Σ wᵢ((Ax)ᵢ − bᵢ)²/(2λ).

    Parameters
    ----------
    b : array-like
        The measurements, in any shape, read in C order. NaN is a missing one. They may be complex
        if `forward` is, but x is always real.
    forward : array-like, sparse matrix or LinearOperator
        A, which acts on the flattened x. A SciPy or PyLops LinearOperator is only ever multiplied,
        and its adjoint is checked by a dot test.
    operator : str, Operator, callable or matrix
        The matrix D, or its name in `list_operators`.
    lam : float or "auto"
        λ. "auto" matches the residual to `sigma`, allowing for the degrees of freedom of the fit.
        Without `sigma` it uses generalised cross-validation.
    shape : int or tuple of int, optional
        The shape of x. By default it is the `dims` of a PyLops operator, or the shape of `b` if A
        is square, and otherwise x is 1-D.
    operator_params : dict, optional
        The operator's parameters, such as ``{"isotropic": True}``.
    weights : array-like, optional
        w ≥ 0, in the shape of `b` or in one that broadcasts to it.
    sigma : float, optional
        The standard deviation of the noise at weight 1; in each part, if `b` is complex.
    bounds : (low, high), optional
        Limits on x, with None for an open end.
    tol : float, optional
        The relative duality gap at which to stop, 1e-4 by default.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Solution
        Its `x` has `shape`. A small stored A with no groups and no bounds is solved exactly.
        Otherwise `exact` is False and `gap` is certified; a gap above `tol` comes with a
        ConvergenceWarning.

    See Also
    --------
    solve : For measurements of x itself.

    Examples
    --------
    Four samples are recovered from three averages of neighbours.

    >>> import opreg
    >>> averages = [[0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0.5, 0.5]]
    >>> opreg.restore([1, 2, 3], averages, "tv", 0.01).x
    array([1.01, 1.01, 2.99, 2.99])
    """
    real_forward, is_complex = as_forward(forward)
    m, n = real_forward.shape
    b_shape, values, weights = _measurements(b, weights, m // (1 + is_complex), is_complex)
    shape = _shape_of_x(shape, getattr(forward, "dims", None), b_shape, n)
    operator = as_operator(operator, shape, operator_params)
    problem = InverseProblem(operator, real_forward, values, weights, check_bounds(bounds))
    sigma = None if sigma is None else non_negative_number(sigma, "sigma")
    solution = _solve(
        problem, _check_lam(lam, sigma), sigma, check_tol(tol), flag(progress, "progress")
    )
    x = solution.x.reshape(shape)
    is_like_b = shape == b_shape and not is_complex_array(b)
    x = wrap_like(b, x) if is_like_b else x.astype(result_dtype(b), copy=False)
    return dataclasses.replace(solution, x=x)


def _solve(
    problem: InverseProblem,
    lam: float | None,
    sigma: float | None,
    tol: float | None,
    progress: bool,
) -> Solution:
    restoration, chosen = None, lam is None
    if lam is None:
        restoration = Restoration(problem)
        lam = choose_inverse_lam(restoration, sigma)
    if solvers.is_exactly_solvable(problem):
        solution, tol = solvers.solve_exactly(problem, lam), None
    elif lam == 0:
        raise ValueError(
            "lam=0 or sigma=0 asks for an exact fit, which needs a small stored matrix, with no "
            "groups and no bounds: give a small positive lam"
        )
    else:
        tol = tol or solvers.DEFAULT_TOL
        solution = (restoration or Restoration(problem)).solve(lam, tol, progress)
    solvers.warn_unless_solved(solution.gap, solution.exact, tol)
    if not chosen:
        return solution
    rule = "gcv" if sigma is None else "discrepancy"
    return dataclasses.replace(solution, rule=rule, noise="white (assumed)", sigma=sigma)


def _check_lam(lam: Any, sigma: float | None) -> float | None:
    """None if it is to be chosen."""
    if not isinstance(lam, str):
        return non_negative_number(lam, "lam")
    if lam != "auto":
        raise ValueError(f"lam must be a number, 0 or more, or 'auto'; got {lam!r}")
    return 0.0 if sigma == 0 else None


def _measurements(
    b: Any, weights: Any, count: int, is_complex: bool
) -> tuple[Shape, Floats, Floats | None]:
    """The shape of b, and its values and weights as real vectors, with 0 for what is missing."""
    if not is_complex_array(b):
        real = values_of(b, "b")
        parts = [real, np.zeros(real.shape)] if is_complex else [real]
    elif is_complex:
        parts = [values_of(np.real(b), "b"), values_of(np.imag(b), "b")]
    else:
        raise ValueError(
            "b is complex, but forward is real, and restore finds a real x: restore b.real and "
            "b.imag one after the other"
        )
    shape = parts[0].shape
    require_samples(shape, "b")
    if prod(shape) != count:
        raise ValueError(
            f"b has {prod(shape)} measurements, but forward has {count} rows: it must have one row "
            "for each measurement"
        )
    for part in parts:
        if np.isinf(part).any():
            raise ValueError(
                f"{first_found(part, np.isinf(part), 'b')}: use NaN for what is missing"
            )
    present = ~np.isnan(parts).any(axis=0)
    factors = present * (1.0 if weights is None else _in_shape(align(b, weights, "weights"), shape))
    if not factors.any():
        raise ValueError("b has no measurement with a value and a positive weight: give some")
    values = np.where(factors > 0, np.array(parts, dtype=np.float64), 0.0).ravel()
    return shape, values, None if (factors == 1).all() else np.tile(factors.ravel(), len(parts))


def _in_shape(weights: Any, shape: Shape) -> Floats:
    weights = non_negative_array(weights, "weights")
    try:
        return np.broadcast_to(
            weights.reshape(shape) if weights.shape == (prod(shape),) else weights, shape
        )
    except ValueError:
        raise ValueError(
            f"weights has shape {weights.shape}: give one a measurement, in the shape {shape}"
        ) from None


def _shape_of_x(shape: Any, dims: Any, b_shape: Shape, n: int) -> Shape:
    if shape is None:
        known = [dims if isinstance(dims, tuple) else (), b_shape]
        return next((tuple(map(int, s)) for s in known if len(s) > 1 and prod(s) == n), (n,))
    lengths = shape if np.iterable(shape) and not isinstance(shape, str) else [shape]
    checked = tuple(whole_number(length, "shape", least=1) for length in lengths)
    if not checked or prod(checked) != n:
        raise ValueError(
            f"shape={shape!r} does not have {n} samples, one for each column of forward: give the "
            "shape of x, not that of b"
        )
    return checked
