"""The curve through a fitted trend: its polynomial pieces, and the mean that they stand for."""

from math import factorial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly
from scipy.special import expit

from opreg._support.types import EPSILON, Flags, Floats
from opreg.operators import Operator
from opreg.solvers import Problem, spline_pieces

_ROUNDING = 1024 * EPSILON  # of a polynomial that was computed, fitted and computed again
_PIECE_ERROR = 1e-10  # of the range of x: a hundredth of what an exact result may be off by


def knot_samples(coef: Floats, degree: int) -> np.ndarray:
    """The sample at which each piece but the first takes over.

    Neighbouring pieces agree on `degree` samples, and change at the last of them. A step comes at
    the first sample of the new level.
    """
    return np.flatnonzero(coef) + max(degree, 1)


def curve_through(operator: Operator, degree: int, t: Floats, x: Floats, coef: Floats) -> PPoly:
    """The pieces of the discrete spline x.

    One that interpolates near ties is so large that its terms cancel at its own samples. It is
    expanded afresh about each sample that it would miss, and about the next few.
    """
    curve = _pieces(operator, degree, t, x, coef)
    missed = np.flatnonzero(abs(curve(t) - x) > _rounding(x))
    if not missed.size:
        return curve
    afresh = np.minimum(missed[:, None] + np.arange(degree + 1), t.size - 1)
    firsts = np.union1d(np.searchsorted(t, curve.x[:-1]), afresh)
    terms = [curve(t[firsts], m) / factorial(m) for m in range(degree, 0, -1)]
    return PPoly([*terms, x[firsts]], _breaks(t, firsts))


def _rounding(x: Floats) -> float:
    return float(_PIECE_ERROR * np.ptp(x) + 16 * EPSILON * abs(x).max())


def _breaks(t: Floats, firsts: np.ndarray) -> Floats:
    return np.append(t[firsts], max(t[-1], np.nextafter(t[firsts[-1]], np.inf)))


def _pieces(operator: Operator, degree: int, t: Floats, x: Floats, coef: Floats) -> PPoly:
    knots = np.flatnonzero(coef).astype(np.int32)
    starts, firsts = np.append(0, knots + 1), np.append(0, knot_samples(coef, degree))
    if not degree:
        return PPoly([x[firsts]], _breaks(t, firsts))
    if operator.shape[0]:
        differences = spline_pieces(operator, x, knots).differences
    else:
        differences = _divided_differences(t, x)[None]
    # Horner's rule takes Newton's form to the powers of the distance from each break.
    coefficients = np.zeros((degree + 1, firsts.size))
    coefficients[-1] = differences[:, -1]
    for m in reversed(range(differences.shape[1] - 1)):
        raised = np.roll(coefficients, -1, axis=0)
        raised[-1] = differences[:, m]
        coefficients = raised + coefficients * (t[firsts] - t[starts + m])
    # A piece through equal samples, as on a bound, is constant without any rounding.
    changes = np.append(0, np.cumsum(x[1:] != x[:-1]))
    flat = changes[starts] == changes[np.append(firsts[1:], -1)]
    coefficients[:-1, flat], coefficients[-1, flat] = 0, x[starts[flat]]
    return PPoly(coefficients, _breaks(t, firsts))


def is_polynomial(operator: Operator, degree: int, t: Floats, x: Floats) -> bool:
    """Whether any knots of x are only rounding. Between near ties they would give wild slopes."""
    if not (degree and operator.shape[0]):
        return False
    curve = _pieces(operator, degree, t, x, np.zeros(0))
    return bool(abs(curve(t) - x).max() <= _ROUNDING * abs(x).max())


def _divided_differences(t: Floats, x: Floats) -> Floats:
    x = x.copy()
    for m in range(1, x.size):
        x[m:] = (x[m:] - x[m - 1 : -1]) / (t[m:] - t[:-m])
    return x


def mean_derivative(curve: PPoly, link: str, t: Floats, order: int) -> Floats:
    """The derivative of this order of the mean μ, where the curve is η = link(μ).

    The Taylor series of μ follows term by term from μ′ = μη′, or from μ′ = μ(1 − μ)η′.
    """
    if link == "identity":
        return curve(t, order)
    eta = curve(t)
    slope = [curve(t, m + 1) / factorial(m) for m in range(order)]
    mean, rest, gain = [np.exp(eta) if link == "log" else expit(eta)], [expit(-eta)], []
    for m in range(order):
        gain.append(mean[m] if link == "log" else _term_of_product(mean, rest, m))
        mean.append(_term_of_product(gain, slope, m) / (m + 1))
        rest.append(-mean[-1])
    return mean[order] * factorial(order)


def _term_of_product(left: list[Floats], right: list[Floats], m: int) -> Floats:
    return np.sum([left[j] * right[m - j] for j in range(m + 1)], axis=0)


class Limits(NamedTuple):
    """What holds exactly at the samples, and what the rounding of the pieces must not undo."""

    low: float
    high: float
    direction: float  # 1 for an increasing curve, −1 for a decreasing one, and otherwise 0
    rounding: float

    @classmethod
    def of(cls, problem: Problem, x: Floats) -> "Limits":
        direction = ("increasing" in problem.constraints) - ("decreasing" in problem.constraints)
        return cls(*(problem.bounds or (-np.inf, np.inf)), direction, _rounding(x))

    def on_values(self, t: Floats, values: Floats) -> Floats:
        if self.direction:
            order, highest = np.argsort(self.direction * t), np.empty_like(values)
            highest[order] = np.maximum.accumulate(values[order])
            values = np.where(values >= highest - self.rounding, highest, values)
        return np.clip(values, self.low, self.high)

    def clips(self, values: Floats) -> Flags:
        return (values < self.low - self.rounding) | (values > self.high + self.rounding)
