"""The arguments that every entry point shares, checked once."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from opreg._api.terms import Terms, check_terms
from opreg._data.rows import Rows
from opreg._data.times import warn_of_ignored_times
from opreg._selection.choice import RULES, choose_lam, warn_of_choices
from opreg._selection.noise import Noise
from opreg._selection.rules import Choice
from opreg._support.checks import check_mode, flag, non_negative_number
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


class Options(NamedTuple):
    """The checked arguments that depend on neither the data nor the operator."""

    mode: Mode
    sigma: float | None
    settings: Settings
    terms: Terms | None


@dataclass(slots=True)
class Method:
    """How to denoise signals of one shape. It pickles without the registry of operators."""

    operator: Operator
    lam: float  # 0 if there is a rule
    rule: str | None  # that chooses λ
    mode: Mode
    sigma: float | Noise | None  # what is known of the noise
    settings: Settings
    terms: Terms | None

    def at(self, lam: float | str) -> "Method":
        """With this λ or rule, which has been checked."""
        rule, lam = (lam, 0.0) if isinstance(lam, str) else (None, lam)
        return Method(self.operator, lam, rule, self.mode, self.sigma, self.settings, self.terms)

    def problem(self, rows: Rows) -> Problem:
        """Of all the rows. Its λ is 0 while a rule has yet to choose one."""
        if rows.labels is not None:
            warn_of_ignored_times(rows.sample_labels, self.operator)
        problem = Problem(self.operator, rows.b, self.lam, rows.weights, self.mode, rows.extent)
        return self.terms.applied_to(problem, rows.shape, self.sigma) if self.terms else problem

    def warn_unless_solved(self, problem: Problem, gap: PerSignal, exact: PerSignal) -> None:
        if exact is not True:
            warn_unless_solved(gap, exact, tolerance(problem, self.settings))

    def choice(self, signals: list[Problem], shape: Shape) -> Choice:
        """The λ for these signals together. It does not depend on the solver."""
        if self.rule is None:
            return Choice(self.lam)
        return choose_lam(self.rule, signals, shape, self.sigma)

    def shared_choice(self, signals: list[Problem], shape: Shape) -> Choice:
        """That choice, with its warnings."""
        choice = self.choice(signals, shape)
        warn_of_choices([choice])
        return choice


def check_method(
    shape: Shape, operator: Any, params: Any, lam: Any, options: Options, channels: bool = False
) -> Method:
    """With `channels`, the first axis of `shape` counts them."""
    lam = check_lam(lam)
    if channels:
        operator = across_channels(as_operator(operator, shape[1:], params), shape[0])
    else:
        operator = as_operator(operator, shape, params)
    mode, sigma, settings, terms = options
    if terms:
        terms.require_fit(operator, shape, mode)
    if mode != "analysis":
        require_ungrouped(operator, "mode='synthesis'")
        mode = simplest_mode(operator, mode)
    return Method(operator, 0.0, None, mode, sigma, settings, terms).at(lam)


def check_options(
    mode: Any,
    solver: Any = "auto",
    sigma: Any = None,
    tol: Any = None,
    loss: Any = "squared",
    bounds: Any = None,
    constraints: Any = None,
    threads: int = 1,
    progress: Any = False,
) -> Options:
    if sigma is not None:
        sigma = non_negative_number(sigma, "sigma")
    check_solver(solver)
    settings = Settings(solver, threads, True, check_tol(tol), flag(progress, "progress"))
    return Options(check_mode(mode), sigma, settings, check_terms(loss, bounds, constraints))


def check_tol(tol: Any) -> float | None:
    if tol is not None and not 0 < (tol := non_negative_number(tol, "tol")) < 1:
        raise ValueError(f"tol is a relative gap, between 0 and 1, such as 1e-4; got {tol:g}")
    return tol


def check_lam(lam: Any) -> float | str:
    if not isinstance(lam, str):
        return non_negative_number(lam, "lam")
    if lam not in RULES:
        raise ValueError(f"lam must be a number, 0 or more, or one of {RULES}; got {lam!r}")
    return lam
