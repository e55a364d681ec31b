"""Recognises matrices whose rows are differences: of two samples, or of a higher order."""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from opreg._support.types import Floats, Integers

# Beyond this, the binomial coefficients are not whole numbers in double precision.
HIGHEST_DEGREE = 55


class Chain(NamedTuple):
    """Row i is scale[i]·(x[i+1] − x[i]); if periodic, the last is scale[n−1]·(x[0] − x[n−1])."""

    scale: Floats | None  # any signs, zeros too; None for all ones
    periodic: bool


class Trend(NamedTuple):
    """Row i is scale[i] times row i of "trend" on n samples, taken in real arithmetic."""

    n: int
    degree: int
    t: Floats | None = None  # None for 0, 1, 2, …
    scale: Floats | None = None  # any signs, zeros too; None for all ones

    @property
    def has_exact_taps(self) -> bool:
        """Whether the stored matrix is surely this operator, with nothing lost to rounding."""
        return self.degree == 0 or (self.t is None and (self.scale is None or self.degree == 1))

    def apply(self, x: Floats) -> Floats:
        """Dx, with no matrix."""
        t = self.t
        for m in range(1, self.degree + 1):
            x = np.diff(x) if t is None else m * np.diff(x) / (t[m:] - t[:-m])
        return np.diff(x) if self.scale is None else self.scale * np.diff(x)

    def scaled(self, weights: Floats) -> "Trend":
        return self._replace(scale=weights if self.scale is None else self.scale * weights)


class Graph(NamedTuple):
    """Row i is scale[i]·(x[heads[i]] − x[tails[i]]). A zero row joins node 0 to itself."""

    tails: Integers
    heads: Integers
    scale: Floats  # never negative


def binomials(order: int) -> tuple[int, ...]:
    """The taps of a difference of this order."""
    return tuple((-1) ** (order - j) * comb(order, j) for j in range(order + 1))


def staircase_taps(matrix: csr_array) -> Floats | None:
    """The entries, one row a row, if row i fills exactly the columns i to i + n − m."""
    m, n = matrix.shape
    width = n - m + 1
    if m == 0 or width < 2 or np.any(np.diff(matrix.indptr) != width):
        return None
    columns, rows = matrix.indices.reshape(m, width), np.arange(m)
    if np.any(columns[:, 0] != rows) or np.any(columns[:, -1] != rows + width - 1):
        return None
    return matrix.data.reshape(m, width)


def detect_trend(matrix: csr_array) -> Trend | None:
    """Only if every row is a multiple of the difference at its place to the last bit, since a
    rounded multiple has another null space."""
    taps = staircase_taps(matrix)
    if taps is None or taps.shape[1] > HIGHEST_DEGREE + 2:
        return None
    order, scale = taps.shape[1] - 1, taps[:, -1].copy()
    mantissas = np.ldexp(np.frexp(scale)[0], 53).astype(np.int64)
    odd_parts = np.abs(mantissas // (mantissas & -mantissas))
    for column, tap in zip(taps.T, binomials(order), strict=True):
        has_room = int(odd_parts.max()) * abs(tap // (tap & -tap)) < 2**53
        if not (has_room and np.array_equal(column, tap * scale)):
            return None
    return Trend(matrix.shape[1], order - 1, scale=None if np.all(scale == 1) else scale)


def detect_graph(matrix: csr_array) -> Graph | None:
    rows = matrix.shape[0]
    if matrix.nnz > 2 * rows:
        return None
    counts = np.diff(matrix.indptr)
    edges = counts == 2
    left, right = matrix.data[0::2], matrix.data[1::2]
    if counts[~edges].any() or not np.array_equal(left, -right):
        return None
    first, second = matrix.indices[0::2], matrix.indices[1::2]
    graph = Graph(np.zeros(rows, np.int32), np.zeros(rows, np.int32), np.zeros(rows))
    graph.tails[edges] = np.where(right > 0, first, second)
    graph.heads[edges] = np.where(right > 0, second, first)
    graph.scale[edges] = np.abs(right)
    return graph


def detect_chain(matrix: csr_array) -> Chain | None:
    rows, n = matrix.shape
    graph = detect_graph(matrix) if n > 1 and rows in (n - 1, n) else None
    if graph is None:
        return None
    here = np.arange(rows, dtype=np.int32)
    following = (here + 1) % n
    forward = (graph.tails == here) & (graph.heads == following)
    backward = (graph.heads == here) & (graph.tails == following)
    if not np.all(forward | backward | (graph.scale == 0)):
        return None
    scale = np.where(backward, -graph.scale, graph.scale)
    return Chain(None if np.all(scale == 1) else scale, periodic=rows == n)
