"""denoise, solve and lam_max."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from math import isnan
from typing import Any

from numpy.typing import ArrayLike

from opreg import solvers
from opreg._api.batch import denoise_rows
from opreg._api.channels import axes_with_channels, channel_weights, lone_signal
from opreg._api.method import Bounds, Method, check_method, check_options
from opreg._data.containers import bare, is_lazy, signal_axes, values_of, wrap_like
from opreg._data.fills import warn_of_loose_fills
from opreg._data.labels import align, index_along, labels_of
from opreg._data.rows import Rows, as_rows, layout_of
from opreg._data.times import warn_of_ignored_times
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
    bounds: Bounds | None = None,
    channel_axis: int | str | None = None,
    tol: float | None = None,
) -> Any:
    """Minimise ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ) for each signal in `b`.

    Parameters
    ----------
    b : array-like, series or table (pandas, Polars, Arrow), DataArray or Dask array
        NaN, a masked entry, a null and pd.NA are missing samples, which the fit fills.
    operator : str, Operator, callable or matrix
        D. See `list_operators`.
    lam : float, "auto", "sure", "cv" or "cv-1se"
        λ, or the rule that chooses it for each signal separately. "auto" examines the noise, which
        may be uneven, heavy-tailed or correlated, and takes the least estimated error. "sure"
        assumes white noise. "cv" takes the least cross-validated error, and "cv-1se" the largest λ
        within one standard error of that.
    mode : "analysis" or "synthesis"
        They differ only if the rows of D are dependent.
    solver : str
        "auto" picks the fastest exact back end.
    operator_params : dict, optional
        The operator's parameters, such as ``{"degree": 2}``.
    weights : array-like, optional
        w ≥ 0, in the shape of one signal or in one that broadcasts to that of `b`.
    sigma : float, optional
        For "auto" and "sure", the standard deviation of white noise at weight 1, if it is known.
    axis : int, str or tuple, optional
        The axis of a signal, or the axes of an image; a DataArray's may be named. By default the
        last one, but a table's signals are its columns.
    n_jobs : int, optional
        Threads to share the signals among; -1 for all. The result does not depend on it.
    progress : bool
        Show a progress bar, unless the result is lazy.
    bounds : (low, high), optional
        Limits on x, which hold to the last bit. Either may be None.
    channel_axis : int or str, optional
        The axis of channels, such as colours, that share their edges or change points. All the
        other axes are then the signal, unless `axis` is given.
    tol : float, optional
        A grouped penalty (channels, ``isotropic=True`` or ``groups``) has no finite algorithm, and
        stops at this certified relative duality gap, by default 1e-4. Other problems are exact.

    Returns
    -------
    x, in the container that `b` came in: float32 if `b` is, and otherwise float64. It is lazy if
    `b` is. A result that is not exact, or misses `tol`, comes with a ConvergenceWarning.

    Examples
    --------
    >>> import opreg
    >>> opreg.denoise([0, 0, 1, 1], "tv", 0.5)
    array([0.25, 0.25, 0.75, 0.75])

    A missing sample is filled by the fit.

    >>> opreg.denoise([0, 1, None, 3], "trend", 0.5).round(6)
    array([0., 1., 2., 3.])
    """
    lazy = is_lazy(b)
    values = bare(b) if lazy else values_of(b, "b")
    require_samples(values.shape, "b")
    if lazy and isnan(values.size):
        raise ValueError(f"b has the unknown shape {b.shape}: call b.compute_chunk_sizes() first")
    has_channels = channel_axis is not None
    if has_channels:
        axes = axes_with_channels(b, values.shape, channel_axis, axis)
        weights = channel_weights(b, weights, values.shape, axes)
    else:
        axes = signal_axes(b, values.shape, axis)
        weights = None if weights is None else align(b, weights, "weights", len(axes))
    is_brief = n_jobs is None and values.ndim == 1 and values.size < _BRIEF
    options = check_options(
        mode, solver, sigma, tol, bounds, 1 if is_brief else thread_count(n_jobs)
    )
    shape = layout_of(values.shape, axes).shape
    method = check_method(shape, operator, operator_params, lam, options, has_channels)
    progress = progress is not False and flag(progress, "progress")
    labels = labels_of(b)
    if lazy:
        from opreg._data.lazy import denoise_lazily

        warn_of_ignored_times(index_along(labels, axes), method.operator)
        work = partial(denoise_rows, method)
        return wrap_like(b, denoise_lazily(values, axes, weights, labels, work))
    return wrap_like(b, denoise_rows(method, as_rows(values, axes, weights, "b", labels), progress))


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
    bounds: Bounds | None = None,
    channel_axis: int | str | None = None,
    tol: float | None = None,
) -> Solution:
    """Denoise one signal, and return the minimiser with its certificate.

    The parameters are those of `denoise`, but an N-D array is one signal, such as an image.

    Returns
    -------
    Solution
        Its `x` has the shape, container and precision of `b`; the certificate is of the float64
        values. `coef` and `dual` are flat float64 arrays.

    Examples
    --------
    >>> import opreg
    >>> solution = opreg.solve([0, 0, 1, 1], "tv", 0.5)
    >>> solution.coef
    array([0. , 0.5, 0. ])
    >>> solution.exact, solution.df
    (True, 2)
    """
    rows = lone_signal(b, weights, channel_axis)
    options = check_options(mode, solver, sigma, tol, bounds)
    method = check_method(
        rows.shape, operator, operator_params, lam, options, channel_axis is not None
    )
    return dressed_like(b, rows, solve_signal(method, method.problem(rows), rows.shape))


def solve_signal(method: Method, signal: Problem, shape: Shape) -> Solution:
    """The solution for a lone signal, with its warnings and a flat x."""
    choice = method.shared_choice([signal], shape)
    solution = solvers.solve(signal._replace(lam=choice.lam), method.settings)
    method.warn_unless_solved(signal, solution.gap, solution.exact)
    warn_of_loose_fills(signal, solution.x)
    if choice.rule is None:
        return solution
    return dataclasses.replace(solution, rule=choice.rule, noise=choice.noise, sigma=choice.sigma)


def dressed_like(b: Any, rows: Rows, solution: Solution) -> Solution:
    return dataclasses.replace(solution, x=wrap_like(b, rows.restore(solution.x)))


def lam_max(
    b: Any,
    operator: OperatorLike = "tv",
    *,
    mode: Mode = "analysis",
    operator_params: Mapping[str, Any] | None = None,
    weights: ArrayLike | None = None,
    bounds: Bounds | None = None,
    channel_axis: int | str | None = None,
) -> float:
    """The least λ at which Dx = 0, so that x is the least-squares fit to `b` from ker D.

    The parameters are those of `solve`. It costs one solve, or several if D is redundant.

    Examples
    --------
    >>> import opreg
    >>> opreg.lam_max([0, 0, 1, 1], "tv")
    1.0
    >>> opreg.denoise([0, 0, 1, 1], "tv", 1.0)
    array([0.5, 0.5, 0.5, 0.5])
    """
    rows = lone_signal(b, weights, channel_axis)
    options = check_options(mode, bounds=bounds)
    method = check_method(
        rows.shape, operator, operator_params, 0.0, options, channel_axis is not None
    )
    return solvers.lam_max(method.problem(rows))
