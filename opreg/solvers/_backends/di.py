"""The paper's differential-inclusion method, on a band or on the dense pseudoinverse."""

import numpy as np
from scipy import linalg

from opreg._support.config import require_memory
from opreg._support.native import core
from opreg._support.types import EPSILON, Floats
from opreg.operators import structure_of
from opreg.solvers._backend import Backend, Candidate, Settings
from opreg.solvers._certificate.stored import ROUNDING
from opreg.solvers._face.rank import has_independent_rows, leans_on_light_rows
from opreg.solvers._lasso.certificate import Evidence
from opreg.solvers._lasso.dictionary import DenseDictionary
from opreg.solvers._lasso.forward_error import refine_fit
from opreg.solvers._problem import Problem

# A constraint this close to its bound counts as tight. It groups pivots into steps, as in the
# paper, and has no bearing on the accuracy of the answer.
_TIE = 1e-8

_Guess = tuple[Floats, Floats] | None


def _objection(problem: Problem) -> str | None:
    if problem.mode == "analysis" and not has_independent_rows(problem.operator):
        return (
            "it solves the synthesis problem, which differs from analysis for a redundant "
            "operator; use solver='auto', or mode='synthesis'"
        )
    return None


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    structure = problem.structure
    banded = (
        problem.mode == "analysis"
        and not (problem.has_missing or structure.matrix_free)
        and structure.remember("fits di's band", lambda: core.di_fits_band(structure.csr))
    )
    guess = None if start is None else (start.coef, start.dual)
    return _on_band(problem, guess) if banded else _on_pseudoinverse(problem, guess)


def _on_band(problem: Problem, guess: _Guess) -> Candidate:
    d = problem.structure.csr
    coef, dual, x, objective, time = core.di_banded(
        d, problem.b, problem.weights, problem.lam, _TIE, guess
    )
    return Candidate(x, coef, dual, len(time), history={"objective": objective, "time": time})


def _on_pseudoinverse(problem: Problem, guess: _Guess) -> Candidate:
    """With x = Mz + k, minimising over k in ker D leaves a LASSO in z."""
    operator, b = problem.operator, problem.b
    m, n = operator.shape
    require_memory(
        8 * (m * n * (1 if problem.weights is None else 3) + 1.5 * min(m, n) ** 2),
        f"solver='di' on the dense pseudoinverse of a {m} x {n} operator",
        "use mode='analysis' with solver='auto'",
    )
    inverse, kernel = operator.pinv(), operator.null_space()
    if problem.weights is None:
        root, basis, to_kernel, columns = np.ones(n), kernel, kernel, inverse.T
    else:
        root = np.sqrt(problem.weights)
        left, values, right = linalg.svd(root[:, None] * kernel, full_matrices=False)
        seen = values > n * EPSILON * root.max()
        basis, to_kernel = left[:, seen], kernel @ right[seen].T / values[seen]
        columns = _without(basis, inverse.T * root, root.max() * linalg.norm(inverse, axis=0))
    target = _without(basis, root * b, linalg.norm(root * b))

    coef, y, q, objective, time = core.di_dense(columns, target, problem.lam, _TIE, guess)
    dual = np.where(coef, np.sign(coef), y.clip(-1, 1))

    structure = structure_of(operator)
    x = inverse @ coef
    x += to_kernel @ (basis.T @ (root * (b - x)))
    x += inverse @ (coef - structure.apply(x))
    verdict = None
    if problem.mode == "synthesis" and leans_on_light_rows(operator):  # no other back end takes it
        found = Evidence(coef, q, coef @ columns, y)
        refined, verdict = refine_fit(DenseDictionary(columns.T), target, problem.lam, found)
        weighted_error = verdict.error + abs(refined.x - found.x).max()
        rounding = ROUNDING * (abs(inverse) @ abs(coef)).max()
        verdict = verdict._replace(error=float(weighted_error / root[root > 0].min() + rounding))
    history = {"objective": objective, "time": time}
    return Candidate(x, coef, dual, len(time), verdict, history=history)


def _without(basis: Floats, rows: Floats, sizes: Floats) -> Floats:
    """Projects an orthonormal basis out of each row, in place. What is left of a row that lay in
    its span is rounding of the row's size, and is cleared."""
    for _ in range(2):
        rows -= (rows @ basis) @ basis.T
    rows *= (linalg.norm(rows, axis=-1) > 16 * EPSILON * sizes)[..., None]
    return rows


BACKEND = Backend("di", _objection, _solve, solves_synthesis=True)
