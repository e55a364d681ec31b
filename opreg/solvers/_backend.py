"""The back end: a solver that declares which problems it takes, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from opreg._support.types import Floats, PerSignal
from opreg.solvers._problem import Problem


class Settings(NamedTuple):
    """How a problem is to be solved. None of it changes the minimiser."""

    solver: str = "auto"
    threads: int = 1  # for the signals of a batch, or for the parts of a lone one
    x_only: bool = False  # whether coef and the dual may be left out
    tol: float | None = None  # the gap at which an iterative back end stops; None for its default
    progress: bool = False  # whether such a back end shows a bar
    # The route itself, for a back end that takes extensions and poses plain problems on its way.
    route: Callable[[Problem, Settings, Candidate | None], Any] | None = None


class Verdict(NamedTuple):
    """What the certificate found. `is_exact` has the last word."""

    objective: PerSignal
    gap: PerSignal  # relative to the objective; both are of the solution before its rounding
    error: PerSignal  # a bound on max|x − x*| over the observed samples, or infinity


class Candidate(NamedTuple):
    """A back end's answer, with the meanings of `Solution`."""

    x: Floats
    coef: Floats  # this and the dual may be None under `Settings.x_only`
    dual: Floats
    n_steps: PerSignal
    verdict: Verdict | None = None  # None if it has converged, but another back end must prove that
    history: dict[str, Floats] | None = None  # "objective" and "time", one entry a step
    solver: str | None = None  # if the back end handed the work to another
    eta: Floats | None = None  # what D acts on, if a loss makes that other than x
    state: Any = None  # whatever else the back end wants to find in a start


_new = tuple.__new__  # a named tuple's own constructor is thrice as slow


def from_kernel(solved: tuple) -> Candidate:
    """For what `solve_signals` in native/bindings/batch.hpp returns."""
    x, coef, dual, steps, verdict = solved
    return _new(Candidate, (x, coef, dual, steps, _new(Verdict, verdict), None, None, None, None))


@dataclass(frozen=True, slots=True)
class Backend:
    """A solver, and what it needs of a problem.

    It sees only problems that have been through presolve: λ > 0, an operator with rows, data of a
    moderate size and level, and synthesis mode only where that differs from analysis mode.
    """

    name: str
    # Why it cannot take this signal, as a clause for an error message; None if it can. It may not
    # depend on λ or on the values of b.
    objection: Callable[[Problem], str | None]
    # The candidate is the answer to a nearby problem, to start from or to ignore.
    solve: Callable[[Problem, Candidate | None, Settings], Candidate]
    takes: tuple[str, ...] = ()  # which of `Problem.extensions`
    takes_batches: bool = False  # if so, it gives each signal's verdict
    solves_synthesis: bool = False
    needs_moderate_lam: bool = False  # whether an extreme λ would overflow its arithmetic
    fills_missing: bool = False  # whether its fill is already the one that `fill_missing` chooses
    is_final: bool = False  # if not, a general back end goes on from an answer that is inexact
    # If set, it has no finite end, and stops at this gap unless `Settings.tol` is given. It takes
    # the problem as it is, and since its answers are never exact, none is judged or finished.
    default_tol: float | None = None
    # For a back end that counts them better than `Face` can.
    degrees_of_freedom: Callable[[Problem, Candidate, Settings], int] | None = None
