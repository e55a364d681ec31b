"""Trend filtering: higher differences, on even or uneven positions."""

from functools import partial
from math import prod
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opreg._support.checks import one_of, whole_number
from opreg._support.types import Floats, Shape
from opreg.operators._families.axes import along_axes, long_axes
from opreg.operators._families.differences import forward_difference, ring
from opreg.operators._families.positions import as_positions
from opreg.operators._structure.definition import Definition, Recipe
from opreg.operators._structure.matrices import Run, from_runs
from opreg.operators._structure.null_space import constants, polynomials
from opreg.operators._structure.patterns import HIGHEST_DEGREE, Trend, binomials

_ROWS_AT_ONCE = 1 << 14


def trend(shape: Shape, degree: int = 1, t: Any = None, boundary: str = "open") -> Definition:
    boundary = one_of(boundary, "boundary", ("open", "periodic"))
    degree = whole_number(degree, "degree", least=0)
    if degree > HIGHEST_DEGREE:
        raise ValueError(f"degree must be at most {HIGHEST_DEGREE}; got {degree}")
    if t is not None:
        if boundary == "periodic":
            raise ValueError("boundary='periodic' needs even spacing: leave t out")
        if len(long_axes(shape)) > 1:
            raise ValueError(
                f"t gives positions along one axis, but the signal has shape {shape}: "
                "denoise along one axis, or leave t out"
            )
        t = as_positions(t, prod(shape))

    def line(n: int) -> Definition:
        return _differences(n, degree + 1, t) if boundary == "open" else _on_ring(n, degree + 1)

    recipe = Recipe("trend", shape, {"degree": degree, "t": t, "boundary": boundary})
    return along_axes(line, shape)._replace(recipe=recipe, held=t)


def _on_ring(n: int, order: int) -> Definition:
    """The leading zeros make row i start at sample i."""
    stencil = 1.0, (0,) * order + binomials(order)
    return ring(stencil, n)._replace(kernel=partial(constants, n))


def _differences(n: int, order: int, t: Floats | None) -> Definition:
    if order == 1:
        return forward_difference(n)
    rows = max(n - order, 0)

    def build() -> csr_array:
        matrix = from_runs([Run(rows, range(order + 1), binomials(order))], n)
        if t is not None:
            taps = matrix.data.reshape(rows, order + 1)
            for start in range(0, rows, _ROWS_AT_ONCE):
                stop = start + _ROWS_AT_ONCE
                taps[start:stop] = _uneven_taps(t[start : stop + order], order).T
        return matrix

    def kernel() -> Floats:
        return polynomials(np.arange(n, dtype=float) if t is None else t, min(order, n))

    is_unit_grid = t is None or bool(np.all(t == t[0] + np.arange(n)) and t[0] % 1 == 0)
    pattern = Trend(n, order - 1, None if is_unit_grid else t) if rows else None
    return Definition((rows, n), build, kernel=kernel, trend=pattern)


def _uneven_taps(t: Floats, order: int) -> Floats:
    """Dᵏ⁺¹ = D¹·diag(k/(tᵢ₊ₖ − tᵢ))·Dᵏ, with the taps of row i in column i."""
    taps = np.repeat([[-1.0], [1.0]], t.size - 1, axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(1, order):
            scaled = taps * (k / (t[k:] - t[:-k]))
            taps = np.zeros((k + 2, scaled.shape[1] - 1))
            taps[1:] = scaled[:, 1:]
            taps[:-1] -= scaled[:, :-1]
    if not (np.isfinite(taps).all() and taps.all()):
        steps = np.diff(t)
        raise ValueError(
            f"t has steps from {steps.min():g} to {steps.max():g}, whose powers leave the range of "
            f"float64 at degree {order - 1}: change the unit of t so that a step is near 1"
        )
    return taps
