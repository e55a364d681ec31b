"""The true minimiser, in hundreds of digits, for a banded operator with independent rows.

It shares no code and no formula with the package. It solves DW⁻¹Dᵀu = Db on a face by a banded
LDLᵀ, and changes the face by Lawson and Hanson's rule until every condition of optimality holds.
A start only saves time: each face takes about 0.1 s for 10,000 samples.
"""

from itertools import groupby, pairwise
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr
from scipy import sparse

_BITS = 2000
# Each is negligible beside the one before it. A ridge on Dx picks the fill with the least ‖Dx‖₂,
# and a faint weight on the missing samples makes W invertible.
_ZERO, _RIDGE, _TIE, _FAINT = (mpfr(2) ** -bits for bits in (200, 300, 600, 900))


class Truth(NamedTuple):
    x: np.ndarray
    coef: np.ndarray
    dual: np.ndarray
    objective: float


def trend_rows(n, degree, t=None, row_weights=None):
    """The rows of "trend" by its definition, each as (first column, taps)."""
    with gmpy2.context(precision=_BITS):
        t = _numbers(np.arange(n) if t is None else t)
        taps = np.array([[mpfr(-1)] * (n - 1), [mpfr(1)] * (n - 1)], dtype=object)
        for k in range(1, min(degree + 1, n)):
            scaled = taps * (k / (t[k:] - t[:-k]))
            taps = np.full((k + 2, n - k - 1), mpfr(0), dtype=object)
            taps[1:] += scaled[:, 1:]
            taps[:-1] -= scaled[:, :-1]
        if row_weights is not None:
            taps = taps * _numbers(row_weights)
        return [(i, list(row)) for i, row in enumerate(taps.T)]


def matrix_rows(matrix):
    """The rows of a matrix whose floats are taken as exact. Any order will do, but the time grows
    with the square of the bandwidth of DDᵀ."""
    matrix, rows = sparse.csr_array(matrix), []
    for start, stop in pairwise(matrix.indptr):
        columns = matrix.indices[start:stop]
        first = int(min(columns, default=0))
        taps = np.bincount(columns - first, matrix.data[start:stop])
        rows.append((first, list(_numbers(taps))))
    return rows


def minimiser(rows, b, lam, weights=None, start=None):
    """min ‖Dx‖₁ + Σ w(x − b)²/(2λ) for λ > 0, from the signs of the coefficients `start`.

    A sample that is NaN or has no weight is missing, and gets the fill with the least ‖Dx‖₂.
    """
    with gmpy2.context(precision=_BITS):
        problem = _Problem(rows, b, lam, weights)
        signs = np.zeros(len(rows), int) if start is None else np.sign(start).astype(int)
        x, coef, dual = problem.descend(signs[problem.kept])
        objective = sum(abs(coef)) + sum(problem.w * (x - problem.b) ** 2) / (2 * problem.lam)
        coef[abs(coef) <= _ZERO * problem.norms * max(abs(problem.b))] = 0
        return Truth(x.astype(float), problem.spread(coef), problem.spread(dual), float(objective))


def trend(b, degree, lam, t=None, weights=None, row_weights=None, start=None):
    return minimiser(trend_rows(len(b), degree, t, row_weights), b, lam, weights, start)


def lam_max(rows, b, weights=None):
    with gmpy2.context(precision=_BITS):
        problem = _Problem(rows, b, 1.0, weights)
        return float(max(abs(problem.face(np.zeros(len(problem.rows), int))[2])))


def promised_error(b, weights=None):
    """The most that an exact result may be off, over the observed samples."""
    b = np.asarray(b, float)[observed(b, weights)]
    return 1e-8 * np.ptp(b) + 8 * np.spacing(abs(b).max())


def observed(b, weights=None):
    return ~np.isnan(b) & (True if weights is None else np.asarray(weights) > 0)


def _numbers(values):
    return np.array([mpfr(value) for value in np.asarray(values).tolist()], dtype=object)


def _dot(left, right):
    return sum(map(gmpy2.mul, left, right), mpfr(0))


class _Problem:
    def __init__(self, rows, b, lam, weights):
        seen = observed(b, weights)
        self.kept = np.array([any(taps) for _, taps in rows], bool)
        self.rows = [row for row, kept in zip(rows, self.kept, strict=True) if kept]
        self.norms = np.array([sum(map(abs, taps)) for _, taps in self.rows], dtype=object)
        self.b, self.lam = _numbers(np.where(seen, b, 0.0)), mpfr(float(lam))
        self.w = _numbers(np.where(seen, 1.0 if weights is None else weights, 0.0))
        self.variances = 1 / np.where(seen, self.w, _FAINT * min(self.w[seen]))
        largest_coef = max(self.norms, default=1) * (max(abs(self.b)) or 1)
        self.ridge = 0 if seen.all() else _RIDGE * self.lam / largest_coef
        self.gram, self.rhs = self._gram(), self.apply(self.b)

    def spread(self, values):
        full = np.zeros(len(self.kept))
        full[self.kept] = values.astype(float)
        return full

    def apply(self, x):
        products = [_dot(taps, x[first : first + len(taps)]) for first, taps in self.rows]
        return np.array(products, dtype=object)

    def _gram(self):
        """The lower triangle of DW⁻¹Dᵀ, as a dictionary for each row."""
        gram, met = [], [[] for _ in self.b]
        for i, (first, taps) in enumerate(self.rows):
            entries = {}
            for column, tap in enumerate(taps, first):
                if tap:
                    met[column].append((i, tap * self.variances[column]))
                    for j, other in met[column]:
                        entries[j] = entries.get(j, 0) + tap * other
            gram.append(entries)
        return gram

    def face(self, signs):
        """(x, Dx, y) with Dx = 0 where the sign is 0, and λy = λ·sign + ridge·Dx elsewhere."""
        signs = signs.tolist()
        # Without missing samples, a ridge too small to matter holds the dual at its bound.
        stiffness = 1 / self.ridge if self.ridge else max(self.variances) / _FAINT
        diagonal = [
            abs(sign) * stiffness * (1 if self.ridge else norm**2)
            for sign, norm in zip(signs, self.norms, strict=True)
        ]
        rhs = [v + self.lam * s * d for v, s, d in zip(self.rhs, signs, diagonal, strict=True)]
        u = _solve(self.gram, diagonal, rhs)
        force = [mpfr(0)] * len(self.b)
        for (first, taps), value in zip(self.rows, u, strict=True):
            for column, tap in enumerate(taps, first):
                force[column] += tap * value
        x = self.b - self.variances * np.array(force, dtype=object)
        return x, self.apply(x) * np.abs(signs).astype(object), np.array(u, object) / self.lam

    def descend(self, signs):
        x, coef, dual = self.face(signs)
        while (wrong := (signs != 0) & (coef * signs <= 0)).any():
            signs[wrong] = 0
            x, coef, dual = self.face(signs)
        while peaks := _peaks(dual, signs):
            signs[peaks] = np.where(dual[peaks] > 0, 1, -1)
            size = abs(coef)
            x, coef, dual = self.face(signs)
            while (wrong := np.flatnonzero((signs != 0) & (coef * signs < 0))).size:
                steps = size[wrong] / (size[wrong] + abs(coef[wrong]))
                size = size + min(steps) * (coef * signs - size)
                blocking = wrong[steps == min(steps)]
                signs[blocking], size[blocking] = 0, mpfr(0)
                x, coef, dual = self.face(signs)
        return x, coef, dual


def _peaks(dual, signs):
    """The worst row of each stretch where the dual is outside its box."""
    outside = (signs == 0) & (abs(dual) > 1 + _TIE)
    stretches = groupby(range(len(dual)), outside.__getitem__)
    return [max(rows, key=lambda i: abs(dual[i])) for violated, rows in stretches if violated]


def _solve(lower, diagonal, rhs):
    """By LDLᵀ within the envelope of the lower triangle."""
    factor, pivots, solution = [], [], []
    for i, entries in enumerate(lower):
        first, scaled = min(entries), []
        for j in range(first, i):
            above_first, above = factor[j]
            shared = max(first, above_first)
            inner = _dot(scaled[shared - first :], above[shared - above_first :])
            scaled.append(entries.get(j, 0) - inner)
        row = [value / pivot for value, pivot in zip(scaled, pivots[first:], strict=True)]
        factor.append((first, row))
        pivots.append(entries[i] + diagonal[i] - _dot(scaled, row))
        solution.append(rhs[i] - _dot(row, solution[first:]))
    solution = [value / pivot for value, pivot in zip(solution, pivots, strict=True)]
    for i, (first, row) in reversed(list(enumerate(factor))):
        for j, entry in enumerate(row, first):
            solution[j] -= entry * solution[i]
    return solution
