"""Differences of any order around a ring, whose ranks are known in closed form.

Their singular values fall below rounding long before they reach zero, so no factor could tell.
"""

from math import comb

import numpy as np

from opreg._support.types import EPSILON, Floats
from opreg.operators import Structure


def ring_relation(structure: Structure) -> Floats | None:
    """The one v with Dᵀv = 0, if row i is a multiple of the k-th difference from sample i on."""
    return structure.remember("ring relation", lambda: _find_relation(structure))


def _find_relation(structure: Structure) -> Floats | None:
    m, n = structure.shape
    if m != n or structure.matrix_free:
        return None
    d = structure.csr
    width = d.nnz // n
    if not 1 < width < n or (np.diff(d.indptr) != width).any():
        return None
    places = (d.indices.reshape(n, width) - np.arange(n)[:, None]) % n
    if places.max() >= width:
        return None
    taps = np.empty((n, width))
    np.put_along_axis(taps, places, d.data.reshape(n, width), axis=1)
    expected = taps[:, :1] * [(-1.0) ** j * comb(width - 1, j) for j in range(width)]
    return 1 / taps[:, 0] if (abs(taps - expected) <= 2 * EPSILON * abs(taps)).all() else None
