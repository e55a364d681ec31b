"""How far a LASSO's fit Az is from the true one, which a small backward error does not tell.

On the support S with signs s, the minimiser and the dual point solve  A_S z + λq = b, A_Sᵀq = s.
A Newton correction, from residuals of twice the working precision, removes most of the error in
them, and shows what is left.
"""

from math import inf, sqrt

import numpy as np
from scipy import linalg
from scipy.linalg.lapack import dpotrf

from opreg._support.native import core
from opreg._support.types import EPSILON, Floats
from opreg.solvers._backend import Verdict
from opreg.solvers._face.condition import condition_of
from opreg.solvers._lasso.certificate import Evidence
from opreg.solvers._lasso.dictionary import Dictionary

_RANK_TOLERANCE = 16 * EPSILON  # a column this near the span of others, for its norm, lies in it
_GRAM_CONDITION = 1e5  # up to which the Gram matrix, at a quarter of QR's cost, keeps six digits
# A column is looked at again if its |Aᵀq| is this near to 1, or this many times its uncertainty.
_NEAR_BOUND, _SAFETY = 1e-9, 1e3


class _Span:
    """Least squares with some columns, given as rows."""

    def __init__(self, columns: Floats) -> None:
        self.columns, self.norms = columns, linalg.norm(columns, axis=1)
        unit = columns / self.norms[:, None]
        self.triangle, failed = dpotrf(unit @ unit.T)
        self.basis: Floats | None = None
        condition = inf if failed else condition_of(self.triangle)
        self.relative_error = _RANK_TOLERANCE * condition * condition
        if condition > _GRAM_CONDITION and len(unit) <= unit.shape[1]:
            self.basis, self.triangle = linalg.qr(unit.T, mode="economic")
            self.relative_error = _RANK_TOLERANCE * condition_of(self.triangle)

    def least_norm(self, products: Floats) -> Floats:
        """The shortest vector with these products with the columns."""
        half = self._solve(products / self.norms, "T")
        if self.basis is not None:
            return self.basis @ half
        return (self._solve(half, "N") / self.norms) @ self.columns

    def coefficients(self, target: Floats) -> Floats:
        if self.basis is not None:
            return self._solve(target @ self.basis, "N") / self.norms
        return self._solve(self._solve(self.columns @ target / self.norms, "T"), "N") / self.norms

    def _solve(self, v: Floats, trans: str) -> Floats:
        return linalg.solve_triangular(self.triangle, v, trans, check_finite=False)


def refine_fit(a: Dictionary, b: Floats, lam: float, found: Evidence) -> tuple[Evidence, Verdict]:
    """The corrected answer, whose fit is Az as it was before z was rounded, and its verdict."""
    support = np.flatnonzero(found.z)
    z, q = found.z[support], found.q
    penalty = float(abs(z).sum())
    objective = penalty + float((lam * q) @ q) / 2
    if not support.size:
        over = max(float(abs(found.y).max()) - 1, 0.0)  # q/(1 + over) is feasible
        return found, Verdict(objective, over * over, over * float(linalg.norm(b)))
    columns, rows = a.block(support)
    span = _Span(columns)
    if not span.relative_error < 1:
        return found, Verdict(objective, inf, inf)

    dz, dq, unmet, fit = _correction(span, rows, b, lam, z, q)
    flipped = np.maximum(-np.sign(z) * (z + dz), 0)
    refined = found.z.copy()
    refined[support] = np.where(np.sign(z + dz) == np.sign(z), z + dz, z)

    uncertainty = (EPSILON * linalg.norm(q) + linalg.norm(dq)) * span.norms.max()
    near = (abs(found.y) >= 1 - _NEAR_BOUND - _SAFETY * uncertainty) & (found.z == 0)
    overshoot, move = _entering(a, support, np.flatnonzero(near), q, dq)
    error = linalg.norm(unmet) + lam * linalg.norm(dq) * span.relative_error + flipped @ span.norms
    error += min(lam * move, sqrt(2 * lam * overshoot * penalty) + lam * overshoot * linalg.norm(q))
    penalty = float(abs(refined).sum())
    objective = penalty + float((lam * (q + dq)) @ (q + dq)) / 2
    gap = (overshoot * penalty + 2 * flipped.sum()) / objective
    return Evidence(refined, q + dq, fit, found.y), Verdict(objective, float(gap), float(error))


def _correction(
    span: _Span, rows: np.ndarray | slice, b: Floats, lam: float, z: Floats, q: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The changes in z and q, what is then left of b − Az − λq, and Az."""
    infeasibility = core.wide_product(span.columns, -q[rows], np.sign(z), False)
    dz, dq = np.zeros_like(z), np.zeros_like(q)
    for is_last in (False, True):
        dq[rows] += span.least_norm(
            core.wide_product(span.columns, -dq[rows], infeasibility, False)
        )
        fit = b - lam * (q + dq)
        unmet = fit.copy()
        unmet[rows] = core.wide_product(span.columns, -z, fit[rows], True)
        dz += span.coefficients(core.wide_product(span.columns, -dz, unmet[rows], True))
        unmet[rows] = core.wide_product(span.columns, -dz, unmet[rows], True)
        # The rounding of b stays out of q, since a tiny λ would make it infeasible.
        if is_last or linalg.norm(unmet) <= _RANK_TOLERANCE * linalg.norm(b):
            break
        dq += unmet / lam
    return dz, dq, unmet, fit - unmet


def _entering(
    a: Dictionary, support: np.ndarray, near: np.ndarray, q: Floats, dq: Floats
) -> tuple[float, float]:
    """The most by which another column breaks |Aᵀq| ≤ 1, and how far mending that moves q."""
    if not near.size:
        return 0.0, 0.0
    columns, rows = a.block(np.concatenate([support, near]))
    passive, others = columns[: support.size], columns[support.size :]
    signs = np.sign(others @ q[rows])
    excess = signs * (core.wide_product(others, q[rows], -signs, False) + others @ dq[rows])
    others, excess = others[excess > 0], excess[excess > 0]
    if not excess.size:
        return 0.0, 0.0
    basis = linalg.qr(passive.T, mode="economic")[0]
    apart = others - (others @ basis) @ basis.T
    distance = linalg.norm(apart - (apart @ basis) @ basis.T, axis=1)
    rounding = _RANK_TOLERANCE * linalg.norm(others, axis=1)
    size = float(linalg.norm(q))
    excess = np.where(distance > rounding, excess, np.maximum(excess - rounding * size, 0))
    move = excess * np.where(distance > rounding, 1 / np.maximum(distance, rounding), size)
    return float(excess.max()), float(linalg.norm(move))
