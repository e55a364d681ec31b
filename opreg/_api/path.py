"""The solutions along a falling sequence of λ."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opreg import solvers
from opreg._api.channels import lone_signal
from opreg._api.losses import LossLike
from opreg._api.method import check_method, check_options
from opreg._api.terms import Bounds, Constraints
from opreg._data.containers import result_dtype
from opreg._data.fills import warn_of_loose_fills
from opreg._selection.choice import noise_level, noise_model
from opreg._selection.error import ErrorEstimate
from opreg._selection.risk import sure
from opreg._selection.scale import noise_threshold
from opreg._support.checks import flag, non_negative_array, whole_number
from opreg._support.progress import progress_bar
from opreg._support.types import Flags, Floats, Mode
from opreg.operators import OperatorLike
from opreg.solvers import Problem

# By default λ falls to this many times below both `lam_max` and the threshold of the noise, or, if
# there is no noise, to the last of these below `lam_max`.
_BELOW_TOP, _BELOW_NOISE, _NOISELESS_FALL = 100, 10, 1e4


@dataclass(frozen=True, eq=False, repr=False)
class SolutionPath:
    """The fits to one signal at many λ.

    Attributes
    ----------
    lams : ndarray
        The values of λ, falling. The other arrays have an entry for each.
    x : ndarray
        The fits, along the first axis.
    df, exact : ndarray
        The degrees of freedom, and whether each certificate holds.
    risk : ndarray
        The estimate of the mean squared error that ``lam="auto"`` goes by.
    noise : str
        What the noise was found to be, in words. If it is white, `risk` is `sure`.
    sure, sigma : ndarray and float
        Stein's estimate under white noise, which can be negative, and the noise level behind it.

    Examples
    --------
    >>> import opreg
    >>> path = opreg.solve_path([0, 0, 1, 1], "tv", [0.5, 2])
    >>> path.lams, path.df
    (array([2. , 0.5]), array([1, 2]))
    """

    __module__ = "opreg"  # the path that pickles record

    lams: Floats
    x: NDArray[np.floating]
    df: NDArray[np.int_]
    sure: Floats
    exact: Flags
    sigma: float
    _: KW_ONLY
    risk: Floats = None  # type: ignore[assignment]
    noise: str = "white (assumed)"

    def __post_init__(self) -> None:
        if self.risk is None:
            object.__setattr__(self, "risk", self.sure)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"risk": state["sure"], **state})

    def __repr__(self) -> str:
        return f"<SolutionPath of {len(self.lams)} lams, {self.lams[0]:.3g} to {self.lams[-1]:.3g}>"


def solve_path(
    b: Any,
    operator: OperatorLike = "tv",
    lams: ArrayLike | None = None,
    *,
    n_lams: int = 50,
    mode: Mode = "analysis",
    solver: str = "auto",
    operator_params: Mapping[str, Any] | None = None,
    weights: ArrayLike | None = None,
    sigma: float | None = None,
    progress: bool = False,
    loss: LossLike = "squared",
    bounds: Bounds | None = None,
    constraints: Constraints | None = None,
    channel_axis: int | str | None = None,
    tol: float | None = None,
) -> SolutionPath:
    """Solve one signal at many λ, each from the answer before.

    It also takes the parameters of `solve`, and `progress`, which shows a bar.

    Parameters
    ----------
    lams : array-like, optional
        In any order. By default they fall geometrically from `lam_max` to below the noise level;
        if `lam_max` is 0, that is the only one.
    n_lams : int
        How many there are by default.

    Returns
    -------
    SolutionPath

    Examples
    --------
    >>> import opreg
    >>> opreg.solve_path([0, 0, 1, 1], "tv", [2, 0.5]).x
    array([[0.5 , 0.5 , 0.5 , 0.5 ],
           [0.25, 0.25, 0.75, 0.75]])
    """
    rows = lone_signal(b, weights, channel_axis)
    options = check_options(mode, solver, sigma, tol, loss, bounds, constraints)
    method = check_method(
        rows.shape, operator, operator_params, 0.0, options, channel_axis is not None
    )
    count, progress = whole_number(n_lams, "n_lams", least=1), flag(progress, "progress")
    problem = method.problem(rows)
    sigma = noise_level(problem, rows.shape, options.sigma)
    noise = noise_model(problem, rows.shape, options.sigma)
    estimate = ErrorEstimate(problem, rows.shape, noise)
    grid = _default_lams(problem, sigma, count) if lams is None else _falling(lams)

    x = np.empty((len(grid), *rows.restore(rows.b).shape), result_dtype(b))
    df, exact = np.empty(len(grid), dtype=int), np.empty(len(grid), dtype=bool)
    plain, risk, gap = (np.empty(len(grid)) for _ in range(3))
    fit = None
    with progress_bar(len(grid), "lam", progress) as advance:
        for k, lam in enumerate(grid.tolist()):
            fit = solvers.solve(problem._replace(lam=lam), method.settings, start=fit)
            x[k], df[k], plain[k] = rows.restore(fit.x), fit.df, sure(problem, fit, sigma)
            risk[k] = estimate.risk(fit) if noise.kind or problem.loss else plain[k]
            exact[k], gap[k] = fit.exact, fit.gap
            advance(1)
    method.warn_unless_solved(problem, gap, exact)
    assert fit is not None
    warn_of_loose_fills(problem, fit.x)  # the least λ holds a fill least
    return SolutionPath(grid, x, df, plain, exact, sigma, risk=risk, noise=noise.describe())


def _default_lams(problem: Problem, sigma: float, count: int) -> Floats:
    top = solvers.lam_max(problem)
    if top == 0:
        return np.zeros(1)
    bottom = min(top / _BELOW_TOP, noise_threshold(problem, sigma) / _BELOW_NOISE)
    return np.geomspace(top, bottom or top / _NOISELESS_FALL, count)


def _falling(lams: ArrayLike) -> Floats:
    values = non_negative_array(lams, "lams")
    if values.ndim != 1 or not values.size:
        raise ValueError(f"lams has shape {values.shape}: give a list of one or more values of λ")
    return np.sort(values)[::-1].copy()
