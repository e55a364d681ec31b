"""The LASSO with any matrix: the exact engine on a working set, verified on all columns."""

import math

import numpy as np
from scipy.linalg import norm

from opreg._support.native import core
from opreg._support.types import EPSILON, Floats
from opreg.solvers._certificate.judge import is_exact
from opreg.solvers._lasso.certificate import Evidence, certify_lasso
from opreg.solvers._lasso.dictionary import Dictionary, Indices
from opreg.solvers._lasso.forward_error import refine_fit
from opreg.solvers._solution import Solution

_TIE = 1e-13
_FEWEST_ADDED = 64  # columns that join the working set in a round
# Below this share of the largest useful λ, no digit of the answer depends on λ.
_VANISHING = 1e-100
# Coordinate descent follows λ down in these stages. Below the last it is too slow to be of use.
_STAGE, _LAST_STAGE = 0.3, 1e-5
_ROUNDS, _SWEEPS, _TOLERANCE = 4, 100, 0.005  # working sets in a stage, and the effort on each


def solve_lasso(a: Dictionary, b: Floats, lam: float, correlation: Floats) -> Solution:
    """min ‖z‖₁ + ‖Az − b‖²/(2λ), given `correlation` = Aᵀb. The caller warns if it is not exact."""
    # A power of two changes no digit, and keeps the squares of b in range.
    unit = 2.0 ** (math.frexp(abs(b).max())[1] - 1)
    b, correlation, scaled = b / unit, correlation / unit, min(lam / unit, np.finfo(float).max)
    largest = float(abs(correlation).max())
    posed = max(scaled, _VANISHING * (largest or 1.0))
    judged = posed if lam else 0.0

    steps = 0
    if posed >= largest:
        found = Evidence(np.zeros(a.shape[1]), b / posed, np.zeros_like(b), correlation / posed)
        gap, exact = certify_lasso(a, b, judged, found)
    else:
        guess, guess_correlation = _guess(a, b, posed, correlation)
        # A cold start is slower, but it keeps q feasible, which decides among fits that are equal.
        for warm in (True, False) if posed >= _LAST_STAGE * largest else (False,):
            found, taken = _on_working_sets(a, b, posed, guess, guess_correlation, warm)
            gap, exact = certify_lasso(a, b, judged, found)
            steps += taken
            if exact:
                break

    misfit = float(norm(b - found.x, check_finite=False))
    if lam == 0 and not exact and certify_lasso(a, b, posed, found)[1]:
        raise ValueError(
            f"lam=0 asks for Az = b, but b lies outside the range of A, by {misfit / norm(b):.1e} "
            "of its norm: give a positive lam, or project b on the range first"
        )
    objective = float(abs(found.z).sum()) * unit + (
        misfit * unit / lam * misfit * unit / 2 if lam else 0.0
    )
    if exact:
        found, verdict = refine_fit(a, b, posed, found)
        if lam == 0:
            verdict = verdict._replace(error=verdict.error + float(abs(b - found.x).max()))
        elif posed == scaled:
            objective = verdict.objective * unit
        gap, exact = verdict.gap, bool(is_exact(core.extent(b), verdict))
    z = found.z * unit
    dual = np.where(z, np.sign(z), found.y.clip(-1, 1))
    df = int(np.count_nonzero(z))  # the engine keeps the columns of the support independent
    return Solution(found.x * unit, z, dual, objective, gap, exact, lam, steps, "di", df)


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
            # Missed columns cost little in the next stage, and much in the exact solve.
            missed = np.count_nonzero(np.delete(abs(correlation), chosen) > stage)
            if missed <= len(chosen) * (0.02 if stage == last else 0.5):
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
    added = np.flatnonzero(score > 0.8)
    room = max(len(chosen), _FEWEST_ADDED)
    if len(added) > room:
        added = added[np.argpartition(score[added], -room)[-room:]]
    return np.sort(np.concatenate([chosen, added]))
