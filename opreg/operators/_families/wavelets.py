"""Orthogonal wavelet transforms, with PyWavelets' filters and its order of coefficients.

Each periodic level repeats the last sample along every odd axis, then takes an orthogonal step. So
the rows are orthogonal except near the repeated samples, and the adjoint is not PyWavelets'
inverse. With ends, all the rows are orthogonal for every shape.
"""

from functools import partial, reduce
from itertools import product
from math import prod, sqrt

import numpy as np
import pywt
from scipy import sparse
from scipy.sparse import csr_array

from opreg._support.checks import flag, one_of, whole_number
from opreg._support.native import core
from opreg._support.types import EPSILON, Floats, Shape
from opreg.operators._families.axes import long_axes
from opreg.operators._families.wavelet_steps import Step, periodic_steps, steps_with_ends
from opreg.operators._structure.definition import Coupling, Definition, Recipe, Transform
from opreg.operators._structure.matrices import require_entries, stack_rows
from opreg.operators._structure.orthogonality import NEGLIGIBLE_COUPLING

WAVELETS = [name for kind in ("haar", "db", "sym", "coif", "dmey") for name in pywt.wavelist(kind)]

_DEEPEST_LEVEL = 64
_STEPS = {"periodic": periodic_steps, "symmetric": steps_with_ends}


def wavelet(
    name: str,
    shape: Shape,
    level: int | None = None,
    penalize_approximation: bool = False,
    boundary: str = "periodic",
) -> Definition:
    filters, axes = pywt.Wavelet(name), long_axes(shape)
    if level is None:
        level = pywt.dwt_max_level(min(axes), filters)
    level = whole_number(level, "level", least=0)
    if level > _DEEPEST_LEVEL:
        raise ValueError(f"level must be at most {_DEEPEST_LEVEL}; got {level}")
    keep = flag(penalize_approximation, "penalize_approximation")
    params: dict[str, object] = {"level": level, "penalize_approximation": keep}
    boundary = one_of(boundary, "boundary", tuple(_STEPS))
    pyramid = _Pyramid(filters, axes, level, keep, boundary)
    coupling = pyramid.coupling_of_line if len(axes) == 1 else None
    if boundary != "periodic":
        params["boundary"], coupling = boundary, pyramid.no_coupling
    if _imperfection(filters) >= NEGLIGIBLE_COUPLING:
        coupling = None
    return Definition(
        (pyramid.fast.rows, prod(shape)),
        pyramid.matrix,
        Recipe(name, shape, params),
        Transform(pyramid.fast.apply, pyramid.fast.adjoint, coupling),
    )


class _Pyramid:
    """The rows are the approximation, if it is kept, then the details from coarse to fine."""

    def __init__(
        self, filters: pywt.Wavelet, shape: Shape, depth: int, keep: bool, boundary: str
    ) -> None:
        self.filters, self.shape, self.keep = filters, shape, keep
        self.taps = np.array([filters.rec_lo, filters.rec_hi])
        self.error = 16 * max(_imperfection(filters), EPSILON)
        # For each level, a step along each axis.
        self.levels: list[tuple[Step, ...]] = list(
            zip(*(_STEPS[boundary](self.taps, n, depth) for n in shape), strict=True)
        )
        self.approximation_size = prod([s.size(0) for s in self.levels[-1]] if depth else shape)
        steps = [[core.WaveletStep(*step) for step in level] for level in self.levels]
        self.fast = core.WaveletPyramid(filters.rec_lo, filters.rec_hi, prod(shape), steps, keep)
        # One digit an axis: 0 for the low-pass filter and 1 for the high-pass one.
        _, *self.details = product((0, 1), repeat=len(shape))

    def no_coupling(self) -> Coupling:
        return Coupling(np.empty(0, np.int32), np.empty((0, 0)), self.error)

    def coupling_of_line(self) -> Coupling:
        """The coupled rows of a periodic 1-D transform, for the cost of four transforms.

        Repeating a sample stretches it by √2, and splits it between two places without changing
        its norm. Without the stretches the transform T would be an isometry, with TTᵀ = I − Σ ddᵀ,
        and each stretch multiplies it by I + (√2 − 1)ssᵀ. Here s and d are the coefficients of the
        sum and of the difference of a level's two places.
        """
        odd = [k for k, (step,) in enumerate(self.levels) if step.length % 2]
        vectors = [self._spread(level, sign) for level in odd for sign in (1, -1)]
        rows = reduce(np.union1d, [places for places, _ in vectors], np.empty(0, np.int32))
        dense = np.zeros((len(vectors), rows.size))
        for vector, (places, values) in zip(dense, vectors, strict=True):
            vector[rows.searchsorted(places)] = values
        factor = np.eye(rows.size) - dense[1::2].T @ dense[1::2]
        for s in dense[0::2]:
            factor += (sqrt(2) - 1) * np.outer(s, s @ factor)
        rows = rows.astype(np.int32) - (0 if self.keep else self.approximation_size)
        return Coupling(rows[rows >= 0], factor[rows >= 0], self.error)

    def _spread(self, level: int, sign: int) -> tuple[np.ndarray, Floats]:
        """The nonzeros of s or d, and their places among all the coefficients."""
        x, blocks = np.zeros(self.levels[level][0].length + 1), list[Floats]()
        x[-2:] = sqrt(0.5), sign * sqrt(0.5)
        for _ in self.levels[level:]:
            if x.size % 2:
                x[-1] *= sqrt(0.5)
            x, detail = pywt.dwt(x, self.filters, "periodization")
            blocks.insert(0, detail)
        coefficients = np.concatenate([x, *blocks])
        places = np.flatnonzero(coefficients)
        return places, coefficients[places]

    def matrix(self) -> csr_array:
        n = prod(self.shape)
        require_entries(self._entries(), (self.fast.rows, n))
        # Per axis, the products of the steps so far; a band is their Kronecker product.
        lows = [csr_array(sparse.eye_array(length)) for length in self.shape]
        kron = partial(reduce, partial(sparse.kron, format="csr"))
        blocks: list[csr_array] = []
        for level in self.levels:
            factors = [
                [step.matrix(self.taps, band) @ low for band in (0, 1)]
                for step, low in zip(level, lows, strict=True)
            ]
            lows = [low for low, _ in factors]
            blocks[:0] = [
                kron([factors[axis][band] for axis, band in enumerate(key)]) for key in self.details
            ]
        return stack_rows([kron(lows) if self.keep else csr_array((0, n)), *blocks])

    def _entries(self) -> int:
        """About the number of nonzeros in the matrix; for periodic steps, an upper bound."""

        def support(depth: int) -> int:
            return prod(min((self.filters.dec_len - 1) * (2**depth - 1) + 1, n) for n in self.shape)

        return self.keep * self.approximation_size * support(len(self.levels)) + sum(
            prod(map(Step.size, level, key)) * support(depth)
            for depth, level in enumerate(self.levels, 1)
            for key in self.details
        )


def _imperfection(filters: pywt.Wavelet) -> float:
    """How far the tabulated filter is from being orthonormal to its own even shifts."""
    overlaps = np.correlate(filters.dec_lo, filters.dec_lo, "full")[filters.dec_len - 1 :: 2]
    overlaps[0] -= 1
    return float(np.abs(overlaps).max())
