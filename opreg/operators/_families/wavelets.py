"""Periodised orthogonal wavelet transforms, with PyWavelets' conventions.

Each level repeats the last sample along every odd axis, then takes an orthogonal step. So the
rows are orthogonal except near the repeated samples, and the adjoint is not PyWavelets' inverse.
"""

from functools import partial, reduce
from itertools import product
from math import prod, sqrt

import numpy as np
import pywt
from scipy import sparse
from scipy.sparse import csr_array

from opreg._support.checks import flag, whole_number
from opreg._support.native import core
from opreg._support.types import EPSILON, Floats, Shape
from opreg.operators._families.axes import long_axes
from opreg.operators._structure.definition import Coupling, Definition, Recipe, Transform
from opreg.operators._structure.matrices import canonical, require_entries, stack_rows
from opreg.operators._structure.orthogonality import NEGLIGIBLE_COUPLING

WAVELETS = [name for kind in ("haar", "db", "sym", "coif", "dmey") for name in pywt.wavelist(kind)]

_DEEPEST_LEVEL = 64


def wavelet(
    name: str, shape: Shape, level: int | None = None, penalize_approximation: bool = False
) -> Definition:
    filters, axes = pywt.Wavelet(name), long_axes(shape)
    if level is None:
        level = pywt.dwt_max_level(min(axes), filters)
    level = whole_number(level, "level", least=0)
    if level > _DEEPEST_LEVEL:
        raise ValueError(f"level must be at most {_DEEPEST_LEVEL}; got {level}")
    keep = flag(penalize_approximation, "penalize_approximation")
    params = {"level": level, "penalize_approximation": keep}
    pyramid = _Pyramid(filters, axes, level, keep)
    closed_form = len(axes) == 1 and _imperfection(filters) < NEGLIGIBLE_COUPLING
    return Definition(
        (pyramid.fast.rows, prod(shape)),
        pyramid.matrix,
        Recipe(name, shape, params),
        Transform(
            pyramid.fast.apply, pyramid.fast.adjoint, pyramid.coupling if closed_form else None
        ),
    )


class _Pyramid:
    """The rows are the approximation, if it is kept, then the details from coarse to fine."""

    def __init__(self, filters: pywt.Wavelet, shape: Shape, levels: int, keep: bool) -> None:
        self.filters, self.levels, self.keep = filters, levels, keep
        self.shapes = [tuple(-(-n >> level) for n in shape) for level in range(levels + 1)]
        self.fast = core.WaveletPyramid(filters.dec_lo, filters.dec_hi, shape, levels, keep)
        # One letter an axis: "a" for the low-pass filter and "d" for the high-pass one.
        _, *self.details = product("ad", repeat=len(shape))

    def coupling(self) -> Coupling:
        """The coupled rows of a 1-D transform, for the cost of four transforms.

        Repeating a sample stretches it by √2, and splits it between two places without changing
        its norm. Without the stretches the transform T would be an isometry, with TTᵀ = I − Σ ddᵀ,
        and each stretch multiplies it by I + (√2 − 1)ssᵀ. Here s and d are the coefficients of the
        sum and of the difference of a level's two places.
        """
        odd = [level for level, (n,) in enumerate(self.shapes[:-1]) if n % 2]
        vectors = [self._spread(level, sign) for level in odd for sign in (1, -1)]
        rows = reduce(np.union1d, [places for places, _ in vectors], np.empty(0, np.int32))
        dense = np.zeros((len(vectors), rows.size))
        for vector, (places, values) in zip(dense, vectors, strict=True):
            vector[rows.searchsorted(places)] = values
        factor = np.eye(rows.size) - dense[1::2].T @ dense[1::2]
        for s in dense[0::2]:
            factor += (sqrt(2) - 1) * np.outer(s, s @ factor)
        rows = rows.astype(np.int32) - (0 if self.keep else self.shapes[-1][0])
        error = 16 * max(_imperfection(self.filters), EPSILON)
        return Coupling(rows[rows >= 0], factor[rows >= 0], error)

    def _spread(self, level: int, sign: int) -> tuple[np.ndarray, Floats]:
        """The nonzeros of s or d, and their places among all the coefficients."""
        x, blocks = np.zeros(self.shapes[level][0] + 1), list[Floats]()
        x[-2:] = sqrt(0.5), sign * sqrt(0.5)
        for _ in range(level, self.levels):
            if x.size % 2:
                x[-1] *= sqrt(0.5)
            x, detail = pywt.dwt(x, self.filters, "periodization")
            blocks.insert(0, detail)
        coefficients = np.concatenate([x, *blocks])
        places = np.flatnonzero(coefficients)
        return places, coefficients[places]

    def matrix(self) -> csr_array:
        n = prod(self.shapes[0])
        require_entries(self._entries(), (self.fast.rows, n))
        # Per axis, the products of the steps so far; a band is their Kronecker product.
        lows = [csr_array(sparse.eye_array(length)) for length in self.shapes[0]]
        kron = partial(reduce, partial(sparse.kron, format="csr"))
        blocks: list[csr_array] = []
        for _ in range(self.levels):
            highs = [_step(self.filters.dec_hi, low.shape[0]) @ low for low in lows]
            lows = [_step(self.filters.dec_lo, low.shape[0]) @ low for low in lows]
            factors = {"a": lows, "d": highs}
            blocks[:0] = [
                kron([factors[letter][axis] for axis, letter in enumerate(key)])
                for key in self.details
            ]
        return stack_rows([kron(lows) if self.keep else csr_array((0, n)), *blocks])

    def _entries(self) -> int:
        """An upper bound on the nonzeros of the matrix."""

        def band(level: int) -> int:
            support = (self.filters.dec_len - 1) * (2**level - 1) + 1
            return prod(self.shapes[level]) * prod(min(support, n) for n in self.shapes[0])

        details = sum(map(band, range(1, self.levels + 1)))
        return self.keep * band(self.levels) + len(self.details) * details


def _step(taps: list[float], n: int) -> csr_array:
    """Pads n samples to an even number, filters them cyclically, and keeps every other one."""
    if n == 1 and abs(sum(taps)) < 8 * EPSILON:
        return csr_array((1, 1))  # one sample has no detail, and rounding must not give it one
    half, width = -(-n // 2), len(taps)
    columns = (2 * np.arange(half)[:, None] + width // 2 - np.arange(width)) % (2 * half)
    arrays = np.tile(taps, half), np.minimum(columns, n - 1).ravel(), width * np.arange(half + 1)
    return canonical(csr_array(arrays, shape=(half, n)))


def _imperfection(filters: pywt.Wavelet) -> float:
    """How far the tabulated filter is from being orthonormal to its own even shifts."""
    overlaps = np.correlate(filters.dec_lo, filters.dec_lo, "full")[filters.dec_len - 1 :: 2]
    overlaps[0] -= 1
    return float(np.abs(overlaps).max())
