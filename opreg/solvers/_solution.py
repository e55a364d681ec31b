"""The result of a solve, and the warning for one that is not exact."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from opreg._support.types import Floats, PerSignal
from opreg._support.warnings import warn
from opreg.solvers._certificate.judge import GREATEST_GAP


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """A minimiser, with the evidence that it is one.

    Attributes
    ----------
    x : array
        The fit.
    coef : ndarray
        Dx in analysis mode and z in synthesis mode, with exact zeros off the support.
    dual : ndarray
        The dual variable: within [−1, 1], as long as `coef`, and equal to its sign on the support.
    objective, gap : float
        The objective, and the duality gap relative to it.
    exact : bool
        Whether the certificate holds.
    lam : float
        The λ that was used.
    df : int
        The degrees of freedom, computed when first read.
    solver, n_steps : str and int
        The back end that was used, and the steps or iterations that it took.
    history : dict or None
        For "di", "pdhg" and "admm", the "objective" and the "time" in seconds at each step.
    rule : str or None
        How λ was chosen: "sure", "covariance", "cv" or "cv-1se", or for `restore`
        "discrepancy" or "gcv". None if it was given.
    noise, sigma : str and float, or None
        What that choice found the noise to be, in words, and its standard deviation.

    Examples
    --------
    >>> import opreg
    >>> solution = opreg.solve([0, 0, 1, 1], "tv", 0.5)
    >>> solution.x
    array([0.25, 0.25, 0.75, 0.75])
    >>> solution.objective, solution.exact
    (0.75, True)
    """

    __module__ = "opreg"  # the name that pickles keep

    x: Floats = dataclasses.field(repr=False)
    coef: Floats = dataclasses.field(repr=False)
    dual: Floats = dataclasses.field(repr=False)
    objective: float
    gap: float
    exact: bool
    lam: float
    n_steps: int
    solver: str
    _df: int | Callable[[], int] = dataclasses.field(repr=False)
    history: dict[str, Floats] | None = dataclasses.field(default=None, repr=False)
    rule: str | None = dataclasses.field(default=None, kw_only=True)
    noise: str | None = dataclasses.field(default=None, kw_only=True)
    sigma: float | None = dataclasses.field(default=None, kw_only=True)
    _eta: Floats | None = dataclasses.field(default=None, kw_only=True, repr=False)
    _state: Any = dataclasses.field(default=None, kw_only=True, repr=False)  # for a warm start

    @cached_property
    def df(self) -> int:
        return self._df() if callable(self._df) else self._df

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_df": self.df, "_state": None}


def warn_unless_solved(gap: PerSignal, exact: PerSignal, tol: float | None) -> None:
    """For one result or many. Each must be exact or, if there is a `tol`, have a gap within it."""
    solved = exact if tol is None else np.less_equal(gap, tol)
    gaps = np.extract(np.logical_not(solved), gap)
    if gaps.size and tol is None:
        warn_inexact(gaps.max(), gaps.size)
    elif gaps.size:
        subject = "The result" if gaps.size == 1 else f"{gaps.size} results"
        warn(
            f"{subject} did not reach tol={tol:g}: the relative duality gap is "
            f"{'up to ' * (gaps.size > 1)}{gaps.max():.1e}. Give a larger tol.",
            ConvergenceWarning,
        )


def warn_inexact(gap: float, count: int = 1) -> None:
    subject = "The result is" if count == 1 else f"{count} results are"
    message = f"{subject} not exact: the relative duality gap is {'up to ' * (count > 1)}{gap:.1e}"
    if not np.isfinite(gap):
        message = f"{subject} not exact: the solver ran out of precision before it had a proof"
    elif gap <= GREATEST_GAP:
        message += ", but it does not bound the error, as another condition of optimality fails"
    warn(f"{message}.", ConvergenceWarning)
