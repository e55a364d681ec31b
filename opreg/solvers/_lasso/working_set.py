"""The LASSO with any matrix: the exact engine on a working set, verified on all columns."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import norm

from opreg._support.native import core
from opreg._support.types import EPSILON, Floats
from opreg.solvers._certificate.judge import is_exact
from opreg.solvers._lasso.certificate import Evidence, distance_from_range, refine_fit
from opreg.solvers._lasso.dictionary import Dictionary, Indices
from opreg.solvers._solution import Solution

_TIE = 1e-13  # the engine counts a constraint this close to its bound as tight
_FEWEST_ADDED = 64  # columns that join the working set in a round
_PROMISING = 0.8  # the |Aᵀq| from which a column may join it
# Below this share of the largest useful λ, no digit of the answer depends on λ.
_VANISHING = 1e-100
# Coordinate descent follows λ down in these stages. Below the last it is too slow to be of use.
_STAGE, _LAST_STAGE = 0.3, 1e-5
_ROUNDS, _SWEEPS, _TOLERANCE = 4, 100, 0.005  # working sets in a stage, and the effort on each
# The columns that a stage may miss, as a share of its working set. They cost little in the next
# stage, and much in the exact solve that follows the last.
_MISSED, _MISSED_AT_LAST = 0.5, 0.02


def solve_lasso(a: Dictionary, b: Floats, lam: float, correlation: Floats) -> Solution:
    """min ‖z‖₁ + ‖Az − b‖²/(2λ), given `correlation` = Aᵀb. The caller warns if it is not exact."""
    # A power of two changes no digit, and keeps the squares of b in range.
    unit = 2.0 ** (math.frexp(abs(b).max())[1] - 1)
    b, correlation, scaled = b / unit, correlation / unit, min(lam / unit, np.finfo(float).max)
    posed = max(scaled, _VANISHING * float(abs(correlation).max() or 1.0))

    steps = 0
    for found, taken in _attempts(a, b, posed, correlation):
        steps += taken
        if lam == 0 and (distance := distance_from_range(a, b, posed, found)):
            raise ValueError(
                "lam=0 asks for Az = b, but b lies outside the range of A, by "
                f"{distance / norm(b):.1e} of its norm: give a positive lam, or project b on the "
                "range first"
            )
        refined, verdict = refine_fit(a, b, posed, found)
        if lam == 0:
            verdict = verdict._replace(error=verdict.error + float(abs(b - refined.x).max()))
        if exact := bool(is_exact(core.extent(b), verdict)):
            break

    z, x = refined.z * unit, refined.x * unit
    if exact and posed == scaled:
        objective = verdict.objective * unit
    else:
        misfit = float(norm(b - found.x, check_finite=False)) * unit
        objective = float(abs(z).sum()) + (misfit / lam * misfit / 2 if lam else 0.0)
    dual = np.where(z, np.sign(z), refined.y.clip(-1, 1))
    df = int(np.count_nonzero(z))  # the engine keeps the columns of the support independent
    return Solution(x, z, dual, objective, verdict.gap, exact, lam, steps, "di", df)


def _attempts(
    a: Dictionary, b: Floats, lam: float, correlation: Floats
) -> Iterator[tuple[Evidence, int]]:
    """Answers with the steps that each took, the quickest first."""
    largest = abs(correlation).max()
    if lam >= largest:
        yield Evidence(np.zeros(a.shape[1]), b / lam, np.zeros_like(b), correlation / lam), 0
        return
    guess = _guess(a, b, lam, correlation)
    if lam >= _LAST_STAGE * largest:
        yield _on_working_sets(a, b, lam, *guess, warm=True)
    # A cold start is slower, but it keeps q feasible, which decides among fits that are equal.
    yield _on_working_sets(a, b, lam, *guess, warm=False)


def _guess(a: Dictionary, b: Floats, lam: float, correlation: Floats) -> tuple[Floats, Floats]:
    """A rough z, and Aᵀ(b − Az)/λ for the λ that it aims at."""
    z, level = np.zeros(a.shape[1]), abs(correlation).max()
    last = max(lam, _LAST_STAGE * level)
    stages = np.geomspace(level, last, math.ceil(math.log(last / level, _STAGE)) + 1)
    for stage in stages[1:]:
        for _ in range(_ROUNDS):
            chosen = _grown(np.flatnonzero(z), correlation / stage)
            columns, rows = a.block(chosen)
            residual = b.copy()
            z[chosen], residual[rows] = core.descend_coordinates(
                columns, b[rows], stage, z[chosen], _SWEEPS, _TOLERANCE
            )
            correlation = a.adjoint(residual)
            missed = np.count_nonzero(np.delete(abs(correlation), chosen) > stage)
            if missed <= len(chosen) * (_MISSED_AT_LAST if stage == last else _MISSED):
                break
    return z, correlation / last


def _on_working_sets(
    a: Dictionary, b: Floats, lam: float, z: Floats, y: Floats, warm: bool
) -> tuple[Evidence, int]:
    """Solves on a set of columns that only grows, until none outside it breaks |y| ≤ 1."""
    chosen, steps = _grown(np.flatnonzero(z), y), 0
    while True:
        columns, rows = a.block(chosen)
        start = (z[chosen], y[chosen]) if warm else None
        z, q = np.zeros_like(z), b / lam
        z[chosen], _, q[rows], _, times = core.di_dense(columns, b[rows], lam, _TIE, start)
        steps += len(times)
        y = a.adjoint(q)
        if np.delete(abs(y), chosen).max(initial=0) <= 1 + 64 * EPSILON:
            x = np.zeros_like(b)
            x[rows] = z[chosen] @ columns
            return Evidence(z, q, x, y), steps
        chosen = _grown(chosen, y)


def _grown(chosen: Indices, y: Floats) -> Indices:
    """These columns, and up to as many more of those that break |y| ≤ 1 or come near to it."""
    score = abs(y)
    score[chosen] = 0
    added = np.flatnonzero(score > _PROMISING)
    room = max(len(chosen), _FEWEST_ADDED)
    if len(added) > room:
        added = added[np.argpartition(score[added], -room)[-room:]]
    return np.sort(np.concatenate([chosen, added]))
