"""The splines {x: Dx = 0 off the knots} of a trend: a basis, the dual, and the pieces of one.

Knots are rows of D, in rising order. Each function takes an operator whose structure has a `trend`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from opreg._support.memory import within_memory
from opreg._support.native import core
from opreg._support.types import Flags, Floats, Integers
from opreg.operators import Operator
from opreg.solvers._knots.grid import grid_of


class Basis(NamedTuple):
    """The discrete B-splines of K knots. They are not negative, and they sum to 1."""

    splines: csr_array  # B, n × (K + k + 1), with k + 1 neighbouring entries in each row
    reduced: csr_array  # K × (K + k + 1), which gives (DBc)[knots] from c


def basis(operator: Operator, knots: Integers) -> Basis:
    grid, n = grid_of(operator), operator.shape[1]
    values, spacings = core.b_splines(grid, knots)
    columns = np.searchsorted(knots, np.arange(n))[:, None] + np.arange(grid.order)
    starts, width = grid.order * np.arange(n + 1), len(knots) + grid.order
    splines = csr_array((values.ravel(), columns.ravel(), starts), shape=(n, width))
    factor = grid.gain * (np.ones(len(knots)) if grid.scale is None else grid.scale[knots])
    reduced = sparse.eye_array(width, format="csr")
    for multiplier in (*(1 / spacing for spacing in reversed(spacings)), factor):
        reduced = csr_array((reduced[1:] - reduced[:-1]).multiply(multiplier[:, None]))
    return Basis(splines, reduced)


def dimension(operator: Operator, support: Flags, observed: Flags | None = None) -> int:
    """dim {x[observed] : Dx = 0 off the support}. A row of weight zero is a knot of every x."""
    grid = grid_of(operator)
    free = support if grid.scale is None else support | (grid.scale == 0)
    if observed is None:
        return grid.order + int(np.count_nonzero(free))
    return core.spline_dimension(grid, np.flatnonzero(free).astype(np.int32), observed)


def dual(
    operator: Operator, force: Floats, knots: Integers | None = None, known: Floats | None = None
) -> Floats:
    """The y with Dᵀy = force, for a force that is orthogonal to ker D; 0 on a row of weight zero.

    Running sums drift. If y is `known` at some knots, the drift that shows there is taken out.
    """
    grid, (rows, n) = grid_of(operator), operator.shape
    sums = -np.cumsum(force)
    for m in range(1, grid.order):
        sums = -np.cumsum(sums * (grid.t[m : n + m] - grid.t[:n]))
    scale = grid.gain * (np.ones(rows) if grid.scale is None else grid.scale)
    places, drift = [-1, rows], [0.0, sums[rows]]
    if knots is not None and known is not None:
        places[1:1], drift[1:1] = knots, sums[knots] - known * scale[knots]
    sums = sums[:rows] - np.interp(np.arange(rows), places, drift)
    return np.divide(sums, scale, out=np.zeros(rows), where=scale != 0)


class Pieces(NamedTuple):
    """Piece j is Σₘ differences[j, m]·∏(t − nodes[j, :m]), in Newton's form.

    It passes through the samples from starts[j] to starts[j + 1] + k − 1, so neighbouring pieces
    agree on k samples. Tibshirani's discrete spline interpolation uses it for
    t[starts[j] + k − 1] < t ≤ t[starts[j + 1] + k − 1], and the end pieces beyond.
    """

    starts: Integers  # 0, and then each knot plus 1
    nodes: Floats  # (K + 1) × k
    differences: Floats  # (K + 1) × (k + 1)


def pieces(operator: Operator, x: Floats, knots: Integers) -> Pieces:
    """Of the spline x. Each is fitted to all its samples, so that near ties cost no digits."""
    grid = grid_of(operator)
    starts, powers = np.append(0, np.add(knots, 1, dtype=np.intp)), np.arange(grid.order)
    differences = within_memory(core.spline_pieces, grid, x, knots) * grid.unit**powers
    return Pieces(starts, grid.t[starts[:, None] + powers[:-1]] / grid.unit, differences)
