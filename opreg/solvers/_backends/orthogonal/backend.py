"""The back end for rows that are orthogonal, apart from a block of coupled ones.

One step on the dual solves it. Repeating the step on what is left of Dx removes rounding, and the
error of filters that are not quite orthogonal.
"""

import numpy as np

from opreg._support.types import EPSILON
from opreg.solvers._backend import Backend, Candidate, Settings
from opreg.solvers._backends.orthogonal.certificate import activity_of, certify_orthogonal
from opreg.solvers._backends.orthogonal.dual import OrthogonalDual
from opreg.solvers._backends.orthogonal.envelope import solve_weighted
from opreg.solvers._certificate.judge import is_exact
from opreg.solvers._certificate.stored import StoredPair
from opreg.solvers._problem import Problem

_SHORT = 384  # samples, up to which a sparse factor takes weights faster than iteration does
_PLAIN_ROUNDS = 5  # after which the coupled rows are factored again, more carefully
_MOST_ROUNDS = 15


def _objection(problem: Problem) -> str | None:
    structure = problem.structure
    weighted = _has_unequal_weights(problem)
    if weighted and (problem.b.size <= _SHORT or structure.band is not None):
        return (
            f"it leaves unequal weights or missing samples to a factor for a band, and up to "
            f"{_SHORT} samples; use solver='auto'"
        )
    if structure.orthogonal is None:
        return "the rows of the operator are not orthogonal; use solver='auto'"
    if weighted and structure.orthogonal.coupling.factor is None:
        return "too many rows are coupled for unequal weights or missing samples; use solver='auto'"
    return None


def _has_unequal_weights(problem: Problem) -> bool:
    return problem.weights is not None and problem.weights.min() != problem.weights.max()


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    if _has_unequal_weights(problem):
        return solve_weighted(problem, start)
    structure, b, weights = problem.structure, problem.b, problem.weights
    dual = OrthogonalDual(structure, problem.lam / (1.0 if weights is None else float(weights[0])))
    x, dx, last_gap = b, activity_of(structure, b), np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        x = dual.advance(x, dx)
        if rounds > 1:
            # Where x should vanish it would only shrink by a factor ε a round.
            x[np.abs(x) <= EPSILON**1.5 * np.abs(b).max()] = 0
        dx, y = activity_of(structure, x), dual.normalised()
        pair = StoredPair(problem, x, y, dx)
        verdict = certify_orthogonal(pair, dual.coupling) if pair.is_settled() else pair.unproven()
        stalled = dual.coupling.factor is None and not verdict.gap < last_gap / 2
        if stalled or is_exact(problem.extent, verdict):
            break
        last_gap = verdict.gap
        if rounds == _PLAIN_ROUNDS:
            dual.refine_factor()
    return Candidate(x, dual.jumps(b, dx, y), y, rounds, verdict)


BACKEND = Backend("orthogonal", _objection, _solve)
