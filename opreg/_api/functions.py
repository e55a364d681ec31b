"""denoise, solve and lam_max."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from math import isnan
from typing import Any

from numpy.typing import ArrayLike

from opreg import solvers
from opreg._api.batch import denoise_rows
from opreg._api.method import Method, check_method
from opreg._data.containers import align, bare, is_lazy, signal_axes, values_of, wrap_like
from opreg._data.rows import Rows, as_rows, layout_of, one_signal
from opreg._support.checks import flag, require_samples, thread_count
from opreg._support.types import Mode, Shape
from opreg.operators import OperatorLike
from opreg.solvers import Problem, Solution

_BRIEF = 1 << 14  # samples: a lone signal of fewer has no use for threads, so joblib is not asked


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
    lazy = is_lazy(b)
    values = bare(b) if lazy else values_of(b, "b")
    require_samples(values.shape, "b")
    if lazy and isnan(values.size):
        raise ValueError(f"b has the unknown shape {b.shape}: call b.compute_chunk_sizes() first")
    axes = signal_axes(b, values.shape, axis)
    layout = layout_of(values.shape, axes)
    threads = (
        1 if n_jobs is None and values.size < _BRIEF and values.ndim == 1 else thread_count(n_jobs)
    )
    method = check_method(
        layout.shape, operator, lam, mode, solver, operator_params, sigma, threads
    )
    weights = None if weights is None else align(b, weights, "weights", len(axes))
    progress = progress is not False and flag(progress, "progress")
    if lazy:
        from opreg._data.lazy import denoise_lazily

        return wrap_like(b, denoise_lazily(values, axes, weights, partial(denoise_rows, method)))
    return wrap_like(b, denoise_rows(method, as_rows(values, axes, weights), progress))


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
    return dressed_like(b, rows, solve_signal(method, method.problem(rows), rows.shape))


def solve_signal(method: Method, signal: Problem, shape: Shape) -> Solution:
    """The solution for a lone signal, with its warnings and a flat x."""
    lam = method.shared_lam([signal], shape)
    solution = solvers.solve(signal._replace(lam=lam), method.settings)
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
