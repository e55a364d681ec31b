"""The linear-time back end for banded and cyclic banded operators."""

from opreg._support.memory import within_memory
from opreg._support.native import core
from opreg.solvers._backend import Backend, Candidate, Settings, from_kernel
from opreg.solvers._problem import Problem


def _objection(problem: Problem) -> str | None:
    if problem.structure.band is None:
        return "the operator is not a narrow band"
    return None


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    band = problem.structure.band
    signals = problem.b, problem.lam, problem.weights
    guess = None if start is None else (start.x, start.dual)
    x_only = settings.x_only and (problem.is_batch or problem.weights is None)
    return from_kernel(
        within_memory(core.solve_band, band, *signals, guess, settings.threads, x_only)
    )


BACKEND = Backend(
    "band", _objection, _solve, takes_batches=True, needs_moderate_lam=True, is_final=True
)
