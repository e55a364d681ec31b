"""The curve through a fitted trend, in polynomial pieces."""

import numpy as np
from scipy.interpolate import PPoly

from opreg._support.types import EPSILON, Floats
from opreg.operators import Operator
from opreg.solvers import spline_pieces

_ROUNDING = 1024 * EPSILON  # of a polynomial that was computed, fitted and computed again


def knot_samples(coef: Floats, degree: int) -> np.ndarray:
    """The sample at which each piece but the first takes over.

    Neighbouring pieces agree on `degree` samples, and change at the last of them. A step comes at
    the first sample of the new level.
    """
    return np.flatnonzero(coef) + max(degree, 1)


def piecewise_polynomial(
    operator: Operator, degree: int, t: Floats, x: Floats, coef: Floats
) -> tuple[Floats, Floats]:
    """The coefficients and the breakpoints of the PPoly through the discrete spline x."""
    firsts = np.append(0, knot_samples(coef, degree))
    breaks = np.append(t[firsts], max(t[-1], np.nextafter(t[firsts[-1]], np.inf)))
    coefficients = np.zeros((degree + 1, firsts.size))
    if not degree or x.min() == x.max():
        coefficients[-1] = x[firsts]
        return coefficients, breaks
    if operator.shape[0]:
        _, nodes, differences = spline_pieces(operator, x, np.flatnonzero(coef).astype(np.int32))
    else:
        nodes, differences = t[None, :-1], _divided_differences(t, x)[None]
    # Horner's rule takes Newton's form to the powers of the distance from each break.
    coefficients[-1] = differences[:, -1]
    for m in reversed(range(nodes.shape[1])):
        raised = np.roll(coefficients, -1, axis=0)
        raised[-1] = differences[:, m]
        coefficients = raised + coefficients * (breaks[:-1] - nodes[:, m])
    return coefficients, breaks


def is_polynomial(operator: Operator, degree: int, t: Floats, x: Floats) -> bool:
    """Whether any knots of x are only rounding. Between near ties they would give wild slopes."""
    if not (degree and operator.shape[0]):
        return False
    curve = PPoly(*piecewise_polynomial(operator, degree, t, x, np.zeros(0)))
    return bool(abs(curve(t) - x).max() <= _ROUNDING * abs(x).max())


def _divided_differences(t: Floats, x: Floats) -> Floats:
    x = x.copy()
    for m in range(1, x.size):
        x[m:] = (x[m:] - x[m - 1 : -1]) / (t[m:] - t[:-m])
    return x
