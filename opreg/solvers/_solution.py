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
    x : the signal.
    coef : Dx in analysis mode and z in synthesis mode, with exact zeros off the support.
    dual : y, as long as `coef`, with |y| ≤ 1 and y = sign(coef) on the support.
    objective, gap : the objective, and the duality gap relative to it, recomputed from the inputs.
    exact : whether the certificate holds.
    lam : the λ that was used.
    df : the degrees of freedom, computed when first read.
    n_steps : the steps or iterations that the back end took.
    solver : the name of that back end.
    history : for "di", "pdhg" and "admm", the "objective" and the "time" in seconds at each step.
    rule : how λ was chosen: "sure", "covariance", "cv" or "cv-1se". None if it was given.
    noise, sigma : what that choice found the noise to be, in words, and its standard deviation.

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

    @cached_property
    def df(self) -> int:
        return self._df() if callable(self._df) else self._df

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_df": self.df}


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
    if gap <= GREATEST_GAP:
        message += ", but it does not bound the error, as another condition of optimality fails"
    warn(f"{message}.", ConvergenceWarning)
