"""An interior-point method for grouped operators along one axis, such as trends with shared knots.

Across a run of L samples with no knot, first-order steps need L^(degree + 1) iterations, while
a Newton system is banded. Each group has p = (t, Dx) and q = (1, −y) in a second-order cone, and
the steps drive p·q to 0 with the scaling of Nesterov and Todd.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from opreg._support.types import Floats
from opreg.solvers._groups.data import Data
from opreg.solvers._groups.penalties.general import SparsePenalty

_WIDEST_BAND = 64  # samples, beyond which a factor costs more than it saves
_MOST_STEPS = 60
_TO_BOUNDARY = 0.95  # the share of the way to the edge of a cone that a step may go
_LEAST_CENTRING = 0.05  # the least share of p·q that a step aims to leave
_REGULARISATION = 1e-13  # a weight, for missing samples that D does not determine


class _Cones(NamedTuple):
    """One number for each group, and one for each row."""

    heads: Floats
    tails: Floats

    def plus(self, length: float, other: _Cones) -> _Cones:
        return _Cones(self.heads + length * other.heads, self.tails + length * other.tails)

    def dot(self, other: _Cones) -> float:
        return float(self.heads @ other.heads + self.tails @ other.tails)


def is_narrow(penalty: SparsePenalty) -> bool:
    """Whether the samples have an order in which each group touches only a short stretch."""
    entries = penalty.matrix.tocoo()
    touches = sparse.csr_array(
        (np.ones(entries.nnz), (penalty.labels[entries.row], entries.col)),
        shape=(penalty.labels[-1] + 1, entries.shape[1]),
    )
    if max(np.diff(touches.indptr).max(), np.bincount(penalty.labels).max()) > _WIDEST_BAND:
        return False
    links = sparse.csr_matrix(touches.T @ touches)
    places, pairs = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True)), links.tocoo()
    return bool(abs(places[pairs.row] - places[pairs.col]).max(initial=0) <= _WIDEST_BAND)


class InteriorPoint:
    """It takes no bounds."""

    def __init__(self, penalty: SparsePenalty, data: Data) -> None:
        self._penalty, self._data, self._labels = penalty, data, penalty.labels
        self._curvature = data.weighted(np.ones(data.b.size)) / data.lam

    def iterates(self, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        """x and y after each step, until rounding stops them."""
        rows = self._penalty.apply(x)
        norms = self._penalty.norms(rows)
        p = _Cones(norms + max(norms.mean(), self._data.misfit(x) / norms.size), rows)
        q = _Cones(np.ones(norms.size), np.zeros(rows.size))
        for _ in range(_MOST_STEPS):
            if not min(self._form(p, p).min(), self._form(q, q).min()) > 0:
                return
            direction = self._newton(x, p, q)
            _, dp, dq = direction(0.0)
            length = min(self._reach(p, dp), self._reach(q, dq), 1.0)
            centring = max((1 - length) ** 2, _LEAST_CENTRING)
            dx, dp, dq = direction(centring * p.dot(q) / norms.size)
            length = min(_TO_BOUNDARY * min(self._reach(p, dp), self._reach(q, dq)), 1.0)
            x, p, q = x + length * dx, p.plus(length, dp), q.plus(length, dq)
            yield x, -q.tails

    def _newton(
        self, x: Floats, p: _Cones, q: _Cones
    ) -> Callable[[float], tuple[Floats, _Cones, _Cones]]:
        """The steps towards p·q = μ in each group: dp + s(2wwᵀ − J)dq = μq⁻¹ − p."""
        labels, matrix = self._labels, self._penalty.matrix
        p_size, q_size = np.sqrt(self._form(p, p)), np.sqrt(self._form(q, q))
        overlap = (p.heads + self._sums(p.tails * q.tails)) / (p_size * q_size)
        scale, length = p_size / q_size, np.sqrt(2 + 2 * overlap)
        w_head = (p.heads / p_size + 1 / q_size) / length
        w = (p.tails / p_size[labels] - q.tails / q_size[labels]) / length[labels]
        columns = sparse.csr_array((np.sqrt(2 * scale)[labels] * w, (np.arange(w.size), labels)))
        lower = sparse.diags_array(scale[labels]) + columns @ columns.T
        upper = sparse.diags_array(self._curvature + _REGULARISATION / self._data.lam)
        system = sparse.block_array([[upper, matrix.T], [matrix, -lower]], format="csc")
        factor = splu(system)
        force = self._penalty.adjoint(q.tails) - self._curvature * (x - self._data.b)

        def direction(mu: float) -> tuple[Floats, _Cones, _Cones]:
            inverse = mu / q_size**2
            target = -inverse[labels] * q.tails - p.tails
            right = np.concatenate([force, target + p.tails - matrix @ x])
            step = factor.solve(right)
            step += factor.solve(right - system @ step)
            dx, dy = step[: x.size], step[x.size :]
            dt = inverse - p.heads + 2 * scale * w_head * self._sums(w * dy)
            return dx, _Cones(dt, target + lower @ dy), _Cones(0 * dt, -dy)

        return direction

    def _reach(self, point: _Cones, step: _Cones) -> float:
        """How far the step can go before some group leaves its cone."""
        a, b, c = self._form(step, step), self._form(point, step), self._form(point, point)
        rate = float(((np.sqrt(np.maximum(b * b - a * c, 0.0)) - b) / c).max())
        return 1 / rate if rate > 0 else np.inf

    def _form(self, u: _Cones, v: _Cones) -> Floats:
        """uᵀJv in each group, which for u = v is positive inside the cone."""
        return u.heads * v.heads - self._sums(u.tails * v.tails)

    def _sums(self, rows: Floats) -> Floats:
        return np.bincount(self._labels, rows).astype(np.float64, copy=False)
