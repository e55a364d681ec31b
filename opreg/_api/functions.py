"""denoise, solve and lam_max."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from opreg import solvers
from opreg._api.call import plan_call
from opreg._api.channels import lone_signal
from opreg._api.losses import LossLike
from opreg._api.method import Method, check_method, check_options
from opreg._api.terms import Bounds, Constraints
from opreg._data.containers import open_values, wrap_like
from opreg._data.fills import warn_of_loose_fills
from opreg._data.rows import Rows
from opreg._support.types import Mode, Shape
from opreg.operators import OperatorLike
from opreg.solvers import Problem, Solution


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
    loss: LossLike = "squared",
    bounds: Bounds | None = None,
    constraints: Constraints | None = None,
    channel_axis: int | str | None = None,
    tol: float | None = None,
) -> Any:
    """Remove the noise from a signal, or from each of many.

    It minimises ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ) for each signal in `b`.

    Parameters
    ----------
    b : array-like, series or table (pandas, Polars, Arrow), DataArray or Dask array
        NaN, a masked entry, a null and pd.NA are missing samples, which the fit fills.
    operator : str, Operator, callable or matrix
        The matrix D that says what a clean signal is, or its name in `list_operators`: "tv" for
        flat pieces, "trend" for straight ones.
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
    loss : "squared", "huber", "absolute", "poisson", "logistic", Huber or Quantile
        What stands for the squared residual. "huber" and "absolute" resist outliers. "poisson" is
        for counts and "logistic" for labels or proportions: there D acts on the logarithm or the
        log-odds, and what comes back is the mean.
    bounds : (low, high), optional
        Limits on x, which hold to the last bit. Either may be None.
    constraints : "increasing", "decreasing", "convex", "concave" or a list of them, optional
        The shape that a 1-D signal must have, at the positions `t` if the operator has them.
    channel_axis : int or str, optional
        The axis of channels, such as colours, that share their edges or change points. All the
        other axes are then the signal, unless `axis` is given.
    tol : float, optional
        A grouped penalty (channels, ``isotropic=True`` or ``groups``) has no finite algorithm, and
        stops at this certified relative duality gap, by default 1e-4. Other problems are exact.

    Returns
    -------
    x : the type of `b`
        It is float32 if `b` is, and otherwise float64, and it is lazy if `b` is. A result that is
        not exact, or misses `tol`, comes with a ConvergenceWarning.

    Examples
    --------
    >>> import opreg
    >>> opreg.denoise([0, 0, 1, 1], "tv", 0.5)
    array([0.25, 0.25, 0.75, 0.75])

    A missing sample is filled by the fit.

    >>> opreg.denoise([0, 1, None, 3], "trend", 0.5).round(6)
    array([0., 1., 2., 3.])
    """
    values = open_values(b, "b")
    options = mode, solver, sigma, axis, n_jobs, progress, loss, constraints, channel_axis, tol
    call = plan_call(b, values.shape, operator, operator_params, bounds, options)
    return call.run(b, values, weights, lam)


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
    loss: LossLike = "squared",
    bounds: Bounds | None = None,
    constraints: Constraints | None = None,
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
    options = check_options(mode, solver, sigma, tol, loss, bounds, constraints)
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
    loss: LossLike = "squared",
    bounds: Bounds | None = None,
    constraints: Constraints | None = None,
    channel_axis: int | str | None = None,
) -> float:
    """The least λ at which no jump or bend is left.

    From there on Dx = 0, and x is the best fit to `b` from ker D.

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
    options = check_options(mode, loss=loss, bounds=bounds, constraints=constraints)
    method = check_method(
        rows.shape, operator, operator_params, 0.0, options, channel_axis is not None
    )
    return solvers.lam_max(method.problem(rows))
