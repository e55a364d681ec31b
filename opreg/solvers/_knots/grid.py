"""A trend in the form that the kernels take."""

import math
from typing import NamedTuple

import numpy as np

from opreg._support.types import Floats
from opreg.operators import Operator, Trend, structure_of


class Grid(NamedTuple):
    """(Dx)ᵢ is gain·scale[i] times the change of the k-th divided difference of x over `t`."""

    order: int  # k + 1
    t: Floats  # the positions times `unit`, and then the last of them `order` more times
    gain: float
    scale: Floats | None
    unit: float  # a power of two that keeps the powers of both the steps and the span in range


def grid_of(operator: Operator) -> Grid:
    """For an operator whose structure has a `trend`."""
    structure = structure_of(operator)
    trend = structure.trend
    assert trend is not None
    return structure.remember("grid", lambda: _grid(trend))


def _grid(trend: Trend) -> Grid:
    n, degree, t, scale = trend
    positions = np.empty(n + degree + 1)
    positions[:n] = np.arange(n) if t is None else t
    positions[n:] = positions[n - 1]
    step, span = 1.0 if t is None else np.diff(t).min(), positions[-1] - positions[0]
    unit = math.ldexp(1.0, -(math.frexp(step)[1] + math.frexp(span)[1]) // 2)
    positions *= unit
    gain = math.prod(m * unit for m in range(1, degree + 1))
    return Grid(degree + 1, positions, float(gain), scale, unit)
