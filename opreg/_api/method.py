"""The arguments that every entry point shares, checked once."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from opreg._data.rows import Rows
from opreg._selection.choice import Choice, choose_lam, warn_of_edges
from opreg._support.checks import check_mode, non_negative_number
from opreg._support.types import Mode, Shape
from opreg.operators import Operator, as_operator
from opreg.solvers import Problem, check_solver

_RULES = ("auto", "cv", "cv-1se")


class Method(NamedTuple):
    """How to denoise signals of one shape. It pickles without the registry of operators."""

    operator: Operator
    lam: float | str  # a value, or the rule that chooses one
    mode: Mode
    solver: str
    sigma: float | None

    def problem(self, rows: Rows, k: int = 0, lam: float = 0.0) -> Problem:
        return Problem(self.operator, rows.b[k], lam, rows.weights_of(k), self.mode)

    def choice(self, rows: Rows, which: Iterable[int]) -> Choice:
        """The λ for these rows together. It does not depend on the solver."""
        if not isinstance(self.lam, str):
            return Choice(self.lam)
        return choose_lam(self.lam, [self.problem(rows, k) for k in which], rows.shape, self.sigma)

    def shared_lam(self, rows: Rows, which: Iterable[int]) -> float:
        """That λ, with a warning if it was chosen at an edge."""
        choice = self.choice(rows, which)
        warn_of_edges([choice])
        return choice.lam


def check_method(
    shape: Shape, operator: Any, lam: Any, mode: Any, solver: Any, params: Any, sigma: Any = None
) -> Method:
    if not isinstance(lam, str):
        lam = non_negative_number(lam, "lam")
    elif lam not in _RULES:
        raise ValueError(f"lam must be a number, 0 or more, or one of {_RULES}; got {lam!r}")
    if sigma is not None:
        sigma = non_negative_number(sigma, "sigma")
    check_solver(solver)
    return Method(as_operator(operator, shape, params), lam, check_mode(mode), solver, sigma)
