"""The arguments that every entry point shares, checked once."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import Any

from opreg._data.rows import Rows
from opreg._selection.choice import Choice, choose_lam, warn_of_edges
from opreg._support.checks import check_mode, non_negative_number
from opreg._support.types import Mode, Shape
from opreg.operators import Operator, as_operator
from opreg.solvers import Problem, Settings, check_solver, simplest_mode

_RULES = ("auto", "cv", "cv-1se")


@dataclass(slots=True)
class Method:
    """How to denoise signals of one shape. It pickles without the registry of operators."""

    operator: Operator
    lam: float | str  # a value, or the rule that chooses one
    mode: Mode
    sigma: float | None
    settings: Settings

    def problem(self, rows: Rows) -> Problem:
        """Of all the rows. Its λ is 0 while a rule has yet to choose one."""
        lam = 0.0 if isinstance(self.lam, str) else self.lam
        return Problem(self.operator, rows.b, lam, rows.weights, self.mode, rows.extent or ())

    def choice(self, signals: list[Problem], shape: Shape) -> Choice:
        """The λ for these signals together. It does not depend on the solver."""
        if not isinstance(self.lam, str):
            return Choice(self.lam)
        return choose_lam(self.lam, signals, shape, self.sigma)

    def shared_lam(self, signals: list[Problem], shape: Shape) -> float:
        """That λ, with a warning if it was chosen at an edge."""
        choice = self.choice(signals, shape)
        warn_of_edges([choice])
        return choice.lam


def check_method(
    shape: Shape,
    operator: Any,
    lam: Any,
    mode: Any,
    solver: Any,
    params: Any,
    sigma: Any = None,
    threads: int = 1,
) -> Method:
    if type(lam) is not float or not 0 <= lam < inf:
        lam = _check_lam(lam)
    try:
        mode, sigma, settings = _remembered_options(mode, solver, sigma, threads)
    except TypeError:  # one of them cannot be hashed, or is wrong
        mode, sigma, settings = _check_options(mode, solver, sigma, threads)
    operator = as_operator(operator, shape, params)
    if mode != "analysis":
        mode = simplest_mode(operator, mode)
    return Method(operator, lam, mode, sigma, settings)


def _check_lam(lam: Any) -> float | str:
    if not isinstance(lam, str):
        return non_negative_number(lam, "lam")
    if lam not in _RULES:
        raise ValueError(f"lam must be a number, 0 or more, or one of {_RULES}; got {lam!r}")
    return lam


def _check_options(
    mode: Any, solver: Any, sigma: Any, threads: int
) -> tuple[Mode, float | None, Settings]:
    if sigma is not None:
        sigma = non_negative_number(sigma, "sigma")
    check_solver(solver)
    return check_mode(mode), sigma, Settings(solver, threads, x_only=True)


# A short signal is solved in less time than the checks take. The operator is left to its own cache,
# which knows of registrations, of changed parameters and of the limit on bytes.
_remembered_options = lru_cache(maxsize=256, typed=True)(_check_options)
