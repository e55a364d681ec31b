"""denoise, solve and lam_max."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from math import inf, isnan
from typing import Any

import numpy as np
from numpy import ndarray  # a global is found faster than an attribute of numpy
from numpy.typing import ArrayLike

from opreg import solvers
from opreg._api.batch import denoise_rows
from opreg._api.method import Method, check_method
from opreg._data.containers import align, bare, is_lazy, signal_axes, values_of, wrap_like
from opreg._data.rows import Rows, as_rows, one_signal
from opreg._support.checks import flag, require_samples, thread_count
from opreg._support.types import Mode
from opreg.operators import OperatorLike, as_operator
from opreg.solvers import Solution, solve_plainly

_FLOAT64 = np.dtype(np.float64)
_PLAIN_NUMBERS = (float, np.float64, int)


def denoise(
    b: Any,
    operator: OperatorLike = "tv",
    lam: float | str = "auto",
    *,
    mode: Mode = "analysis",
    solver: str = "auto",
    operator_params: Mapping[str, Any] | None = None,
    weights: ArrayLike | None = None,
    sigma: float | None = None,
    axis: int | str | tuple[int | str, ...] | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Any:
    """Minimise ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ) for each signal in `b`.

    Parameters
    ----------
    b : array-like, Series, DataFrame, DataArray or Dask array
        NaN, a masked entry and pd.NA are missing samples, which the fit fills.
    operator : str, Operator, callable or matrix
        D. See `list_operators`.
    lam : float, "auto", "cv" or "cv-1se"
        λ, or the rule that chooses it for each signal separately: the least estimated risk (SURE),
        the least cross-validated error, or the largest λ within one standard error of that.
    mode : "analysis" or "synthesis"
        They differ only if the rows of D are dependent.
    solver : str
        "auto" picks the fastest exact back end.
    operator_params : dict, optional
        The operator's parameters, such as ``{"degree": 2}``.
    weights : array-like, optional
        w ≥ 0, in the shape of one signal or in one that broadcasts to that of `b`.
    sigma : float, optional
        For ``lam="auto"``, the standard deviation of the noise at weight 1, if it is known.
    axis : int, str or tuple, optional
        The axis of a signal, or the axes of an image; a DataArray's may be named. By default the
        last one, but a DataFrame's signals are its columns.
    n_jobs : int, optional
        Threads to share the signals among; -1 for all. The result does not depend on it.
    progress : bool
        Show a progress bar, unless the result is lazy.

    Returns
    -------
    x, in the container that `b` came in: float32 if `b` is, and otherwise float64. It is lazy if
    `b` is. A result that is not exact comes with a ConvergenceWarning.

    Examples
    --------
    >>> denoise([0, 0, 1, 1], "tv", 0.5)
    array([0.25, 0.25, 0.75, 0.75])
    """
    # A short signal is solved in less time than the general checks take.
    if (
        type(b) is ndarray
        and b.dtype is _FLOAT64
        and b.flags.aligned
        and len(shape := b.shape) == 1
        and shape[0] > 1
        and type(lam) in _PLAIN_NUMBERS
        and 0.0 < lam < inf  # type: ignore[operator]
        and weights is sigma is axis is n_jobs is None
        and progress is False
        and mode == "analysis"
        and solver == "auto"
    ):
        operator, operator_params = as_operator(operator, shape, operator_params), None
        if (x := solve_plainly(operator, b, lam)) is not None:  # type: ignore[arg-type]
            return x

    lazy = is_lazy(b)
    values = bare(b) if lazy else values_of(b, "b")
    require_samples(values.shape, "b")
    if lazy and isnan(values.size):
        raise ValueError(f"b has the unknown shape {b.shape}: call b.compute_chunk_sizes() first")
    axes = signal_axes(b, values.shape, axis)
    shape = tuple(values.shape[a] for a in axes)
    method = check_method(shape, operator, lam, mode, solver, operator_params, sigma)
    weights = None if weights is None else align(b, weights, "weights", len(axes))
    threads, progress = thread_count(n_jobs), flag(progress, "progress")
    if lazy:
        from opreg._data.lazy import denoise_lazily

        work = partial(denoise_rows, method, threads=threads)
        return wrap_like(b, denoise_lazily(values, axes, weights, work))
    return wrap_like(b, denoise_rows(method, as_rows(values, axes, weights), threads, progress))


def solve(
    b: Any,
    operator: OperatorLike = "tv",
    lam: float | str = "auto",
    *,
    mode: Mode = "analysis",
    solver: str = "auto",
    operator_params: Mapping[str, Any] | None = None,
    weights: ArrayLike | None = None,
    sigma: float | None = None,
) -> Solution:
    """Denoise one signal, and return the minimiser with its certificate.

    The parameters are those of `denoise`, but an N-D array is one signal, such as an image.

    Returns
    -------
    Solution
        Its `x` has the shape, container and precision of `b`; the certificate is of the float64
        values. `coef` and `dual` are flat float64 arrays.
    """
    rows = one_signal(b, weights)
    method = check_method(rows.shape, operator, lam, mode, solver, operator_params, sigma)
    return dressed_like(b, rows, solve_signal(method, rows))


def solve_signal(method: Method, rows: Rows, k: int = 0) -> Solution:
    """The solution for row k, with its warnings and a flat x."""
    solution = solvers.solve(method.problem(rows, k, method.shared_lam(rows, [k])), method.solver)
    if not solution.exact:
        solvers.warn_inexact(solution.gap)
    return solution


def dressed_like(b: Any, rows: Rows, solution: Solution) -> Solution:
    return dataclasses.replace(solution, x=wrap_like(b, solution.x.reshape(rows.shape)))


def lam_max(
    b: Any,
    operator: OperatorLike = "tv",
    *,
    mode: Mode = "analysis",
    operator_params: Mapping[str, Any] | None = None,
    weights: ArrayLike | None = None,
) -> float:
    """The least λ at which Dx = 0, so that x is the least-squares fit to `b` from ker D.

    The parameters are those of `solve`. It costs one solve, or several if D is redundant.
    """
    rows = one_signal(b, weights)
    method = check_method(rows.shape, operator, 0.0, mode, "auto", operator_params)
    return solvers.lam_max(method.problem(rows))
