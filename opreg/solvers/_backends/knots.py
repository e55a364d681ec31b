"""The back end for trends. It works on the knots, and where they are dense it lets the band solver
find them."""

from math import inf

import numpy as np

from opreg._support.memory import within_memory
from opreg._support.native import core
from opreg._support.types import Flags, Floats
from opreg.solvers._backend import Backend, Candidate, Settings, from_kernel
from opreg.solvers._backends import band
from opreg.solvers._certificate.judge import is_exact
from opreg.solvers._knots.grid import grid_of
from opreg.solvers._presolve.lam import ModerateLam
from opreg.solvers._problem import Problem, for_any

# The samples for each knot at which the two solvers take the same time (measured).
_BREAK_EVEN_SPACING = 32.0
# Between the first and the last decile of the steps in t. Random arrivals have about 22.
_WIDEST_STEP_RATIO = 100
_LONG_STRETCH = 64  # missing samples


def _objection(problem: Problem) -> str | None:
    if problem.structure.trend is None:
        return "the operator is not a trend with open ends, or a plain difference"
    return None


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    coef = None if start is None else start.coef
    if settings.solver != "auto" or _is_hard_in_sample_space(problem):
        return _on_knots(problem, coef, settings)
    found = _on_knots(problem, coef, settings, _BREAK_EVEN_SPACING)
    is_dense = found.verdict.objective == inf  # type: ignore[union-attr]
    if not for_any(is_dense):
        return found
    if problem.is_batch:
        return _with_dense_signals(problem, found, is_dense, settings)
    if not _suits_band(problem):
        return _on_knots(problem, coef, settings)
    if not _band_has_last_word(problem):
        proposal = band.BACKEND.solve(problem, start, settings._replace(x_only=False))
        return _on_knots(problem, proposal.coef, settings)
    found = band.BACKEND.solve(problem, start, settings)
    if found.coef is None:  # if it is not exact, the route asks again in full
        return found
    if found.verdict and is_exact(problem.extent, found.verdict):
        return found._replace(solver="band")
    return _on_knots(problem, found.coef, settings)


def _with_dense_signals(
    batch: Problem, found: Candidate, dense: Flags, settings: Settings
) -> Candidate:
    """What the band solver cannot settle is left without a proof, to be solved alone."""
    if not (_band_has_last_word(batch) and _suits_band(batch)):
        return found
    if dense.all():
        return band.BACKEND.solve(batch, None, settings)._replace(solver="band")
    lam, weights = np.broadcast_to(batch.lam, dense.shape), batch.weights
    weights = weights if weights is None or weights.ndim == 1 else weights[dense]
    signals = batch._replace(b=batch.b[dense], lam=lam[dense], weights=weights)
    part = band.BACKEND.solve(signals, None, settings)
    assert found.verdict is not None and part.verdict is not None
    for whole, values in zip((found.x, *found.verdict), (part.x, *part.verdict), strict=True):
        whole[dense] = values
    return found


def _is_hard_in_sample_space(problem: Problem) -> bool:
    """Close positions and long missing stretches cost the band solver more than dense knots do."""
    structure = problem.structure
    trend, weights = structure.trend, problem.weights
    assert trend is not None

    t = trend.t
    if t is not None and structure.remember("close positions", lambda: _has_close_positions(t)):
        return True
    if weights is None or weights.ndim > 1 or not problem.has_missing:
        return False
    return not np.logical_or.reduceat(weights > 0, np.arange(0, trend.n, _LONG_STRETCH)).all()


def _has_close_positions(t: Floats) -> bool:
    short, long = np.quantile(np.diff(t), [0.1, 0.9])
    return bool(long > _WIDEST_STEP_RATIO * short)


def _suits_band(problem: Problem) -> bool:
    return problem.structure.band is not None and not for_any(ModerateLam.is_needed(problem))


def _band_has_last_word(problem: Problem) -> bool:
    """Otherwise it solves for rounded taps, or does not choose the fill."""
    trend = problem.structure.trend
    return trend is not None and trend.has_exact_taps and not problem.has_missing


def _on_knots(
    problem: Problem, start: Floats | None, settings: Settings, least_spacing: float = 0.0
) -> Candidate:
    """Its objective is infinite if the knots lie closer than that, on average."""
    signals = grid_of(problem.operator), problem.b, problem.lam, problem.weights
    options = start, least_spacing, settings.threads, settings.x_only
    return from_kernel(within_memory(core.solve_knots, *signals, *options))


BACKEND = Backend(
    "knots", _objection, _solve, takes_batches=True, fills_missing=True, is_final=True
)
