"""The back end for trends. It works on the knots, and where they are dense it lets the band solver
find them."""

import numpy as np

from opreg._support.memory import within_memory
from opreg._support.native import core
from opreg._support.types import Floats
from opreg.operators import structure_of
from opreg.solvers._backend import Backend, Candidate, Settings, Verdict
from opreg.solvers._backends import band
from opreg.solvers._certificate.judge import is_exact
from opreg.solvers._knots.grid import grid_of
from opreg.solvers._presolve.lam import ModerateLam
from opreg.solvers._problem import Problem, for_any

# The samples for each knot at which the two solvers take the same time (measured).
_EVEN_SPACING = 32
# So few knots take no longer than a call to the band solver, however short the signal.
_FEW_KNOTS = 16


def _objection(problem: Problem) -> str | None:
    if structure_of(problem.operator).trend is None:
        return "the operator is not a trend with open ends, or a plain difference"
    return None


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    may_hand_over = settings.solver == "auto"
    if problem.is_batch:
        return _solve_batch(problem, settings)
    coef = None if start is None else start.coef
    if may_hand_over:
        if not _has_dense_knots(problem):
            most = max(2 * problem.b.size // _EVEN_SPACING, _FEW_KNOTS)
            if found := _on_knots(problem, coef, settings, most):
                return found
        if _suits_band(problem):
            found = band.BACKEND.solve(problem, start, settings)
            if _band_has_last_word(problem) and is_exact(problem.extent, found.verdict):  # type: ignore[arg-type]
                return found._replace(solver="band")
            coef = found.coef
    found = _on_knots(problem, coef, settings, problem.b.size)
    assert found is not None
    return found


def _solve_batch(problem: Problem, settings: Settings) -> Candidate:
    if (
        settings.solver == "auto"
        and _band_has_last_word(problem)
        and _has_dense_knots(problem.signals(int(np.argmax(problem.lam))))
        and _suits_band(problem)
    ):
        return band.BACKEND.solve(problem, None, settings)
    verdict = Verdict(*np.full((3, problem.count), np.inf))
    return Candidate(np.zeros(problem.b.shape), None, None, 0, verdict=verdict)  # type: ignore[arg-type]


def _has_dense_knots(problem: Problem) -> bool:
    return core.has_dense_knots(*_posed(problem), _EVEN_SPACING)


def _suits_band(problem: Problem) -> bool:
    return band.BACKEND.objection(problem) is None and not for_any(ModerateLam.is_needed(problem))


def _band_has_last_word(problem: Problem) -> bool:
    """Otherwise it has solved for other taps, or has not chosen the fill."""
    trend = structure_of(problem.operator).trend
    return trend is not None and trend.has_exact_taps and not problem.has_missing


def _posed(problem: Problem) -> tuple[tuple, Floats, Floats | None, float]:
    return grid_of(problem.operator), problem.b, problem.weights, problem.lam


def _on_knots(
    problem: Problem, start: Floats | None, settings: Settings, most_knots: int
) -> Candidate | None:
    """None if the solution seems to have more knots than that."""
    x, coef, dual, steps, finished, evidence = within_memory(
        core.solve_knots, *_posed(problem), start, most_knots, settings.threads
    )
    return Candidate(x, coef, dual, steps, verdict=Verdict(*evidence)) if finished else None


def certify(problem: Problem, x: Floats, coef: Floats) -> Verdict:
    """For any x, with the signs of `coef` as its face, against D in real arithmetic."""
    return Verdict(*within_memory(core.certify_knots, *_posed(problem), x, coef))


BACKEND = Backend(
    "knots", _objection, _solve, takes_batches=True, fills_missing=True, is_final=True
)
