"""The arguments that every entry point shares, checked once."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from opreg._data.rows import Rows
from opreg._data.times import warn_of_ignored_times
from opreg._selection.choice import RULES, Choice, choose_lam, warn_of_choices
from opreg._selection.noise import Noise
from opreg._support.checks import check_mode, non_negative_number, scalar
from opreg._support.types import Mode, PerSignal, Shape
from opreg.operators import Operator, across_channels, as_operator, require_ungrouped
from opreg.solvers import (
    Problem,
    Settings,
    check_solver,
    simplest_mode,
    tolerance,
    warn_unless_solved,
)

Bounds = tuple[float | None, float | None]


class Options(NamedTuple):
    """The checked arguments that depend on neither the data nor the operator."""

    mode: Mode
    sigma: float | None
    settings: Settings
    bounds: tuple[float, float] | None


@dataclass(slots=True)
class Method:
    """How to denoise signals of one shape. It pickles without the registry of operators."""

    operator: Operator
    lam: float | str  # a value, or the rule that chooses one
    mode: Mode
    sigma: float | Noise | None  # what is known of the noise
    settings: Settings
    bounds: tuple[float, float] | None

    def problem(self, rows: Rows) -> Problem:
        """Of all the rows. Its λ is 0 while a rule has yet to choose one."""
        if rows.labels is not None:
            warn_of_ignored_times(rows.sample_labels, self.operator)
        lam = 0.0 if isinstance(self.lam, str) else self.lam
        extent = rows.extent or ()
        return Problem(self.operator, rows.b, lam, rows.weights, self.mode, extent, self.bounds)

    def warn_unless_solved(self, problem: Problem, gap: PerSignal, exact: PerSignal) -> None:
        if exact is not True:
            warn_unless_solved(gap, exact, tolerance(problem, self.settings))

    def choice(self, signals: list[Problem], shape: Shape) -> Choice:
        """The λ for these signals together. It does not depend on the solver."""
        if not isinstance(self.lam, str):
            return Choice(self.lam)
        return choose_lam(self.lam, signals, shape, self.sigma)

    def shared_choice(self, signals: list[Problem], shape: Shape) -> Choice:
        """That choice, with its warnings."""
        choice = self.choice(signals, shape)
        warn_of_choices([choice])
        return choice


def check_method(
    shape: Shape, operator: Any, params: Any, lam: Any, options: Options, channels: bool = False
) -> Method:
    """With `channels`, the first axis of `shape` counts them."""
    if type(lam) is not float or not 0.0 <= lam < inf:
        lam = _check_lam(lam)
    if channels:
        operator = across_channels(as_operator(operator, shape[1:], params), shape[0])
    else:
        operator = as_operator(operator, shape, params)
    mode, sigma, settings, bounds = options
    if mode != "analysis":
        require_ungrouped(operator, "mode='synthesis'")
        mode = simplest_mode(operator, mode)
    return Method(operator, lam, mode, sigma, settings, bounds)


def check_options(
    mode: Any,
    solver: Any = "auto",
    sigma: Any = None,
    tol: Any = None,
    bounds: Any = None,
    threads: int = 1,
) -> Options:
    if bounds is not None:  # the types within a tuple would not be part of the key
        bounds = check_bounds(bounds)
    try:
        return _remembered_options(mode, solver, sigma, tol, bounds, threads)
    except TypeError:  # one of them cannot be hashed, or is wrong
        pass
    return _options(mode, solver, sigma, tol, bounds, threads)


def check_tol(tol: Any) -> float | None:
    if tol is not None and not 0 < (tol := non_negative_number(tol, "tol")) < 1:
        raise ValueError(f"tol is a relative gap, between 0 and 1, such as 1e-4; got {tol:g}")
    return tol


def check_bounds(bounds: Any) -> tuple[float, float] | None:
    """(low, high) with infinite open ends, or None if both are open."""
    if bounds is None:
        return None
    mend = "give (low, high), with None for an open end, such as (0, None)"
    if not isinstance(bounds, tuple | list | np.ndarray) or np.shape(np.array(bounds, object)) != (
        2,
    ):
        raise TypeError(f"bounds must be a pair; got {bounds!r}: {mend}")
    ends = [
        open_end if end is None else scalar(end)
        for end, open_end in zip(bounds, (-inf, inf), strict=True)
    ]
    if any(isinstance(end, bool) or not isinstance(end, Real) for end in ends):
        raise TypeError(f"bounds must hold two numbers; got {bounds!r}: {mend}")
    low, high = map(float, ends)
    if not low <= high or low == inf or high == -inf:
        raise ValueError(f"bounds={bounds!r} leave no value for x: low must be at most high")
    return None if (low, high) == (-inf, inf) else (low, high)


def _check_lam(lam: Any) -> float | str:
    if not isinstance(lam, str):
        return non_negative_number(lam, "lam")
    if lam not in RULES:
        raise ValueError(f"lam must be a number, 0 or more, or one of {RULES}; got {lam!r}")
    return lam


def _options(mode: Any, solver: Any, sigma: Any, tol: Any, bounds: Any, threads: int) -> Options:
    if sigma is not None:
        sigma = non_negative_number(sigma, "sigma")
    check_solver(solver)
    settings = Settings(solver, threads, x_only=True, tol=check_tol(tol))
    return Options(check_mode(mode), sigma, settings, bounds)


# A short signal is solved in less time than the checks take. The operator is left to its own cache,
# which knows of registrations, of changed parameters and of the limit on bytes.
_remembered_options = lru_cache(maxsize=256, typed=True)(_options)
