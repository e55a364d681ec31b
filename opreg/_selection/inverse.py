"""Chooses λ for an inverse problem, from the residual and the degrees of freedom of its fits.

A fit with df degrees of freedom to m measurements leaves a squared residual of σ²(m − df).
With σ known, λ is where the residual is that large (Hall and Titterington, 1987). The plain
discrepancy principle asks for m, and so smooths too much. But noise that is louder than σ by chance
would be fitted to make up the difference, so λ stays above the minimum of Stein's risk. Without σ,
λ minimises generalised cross-validation, which is that risk with σ from the same equation.
"""

from collections.abc import Callable
from functools import cache
from math import inf, log

import numpy as np

from opreg._support.warnings import warn
from opreg.solvers import Restoration

_RATIO = 2.5  # between the λ of one fit and the next
_LOWEST, _HIGHEST = -9, 24  # in such steps from the first guess
_USUAL_NOISE = 0.05  # of the spread of b: the first guess at σ
# Plain cross-validation has a false minimum where x interpolates (Kim and Gu, 2004).
_DF_INFLATION = 1.3
_CLEAR_GAIN = 1e-4  # in the logarithm of the score, as opposed to the error of a rough fit
_LOW_CAUSE = "The measurements may have no noise, or more than sigma says"
_HIGH_CAUSE = "The measurements may be only noise, or have less than sigma says"


def choose_inverse_lam(restoration: Restoration, sigma: float | None) -> float:
    """It leaves `restoration` near the solution for that λ."""
    problem, scaled = restoration.problem, restoration.scaled
    seen = scaled.b if problem.weights is None else scaled.b[problem.weights > 0]
    spread = (
        float(np.std(seen) if np.ptp(seen) else abs(seen[0]) or 1.0) * scaled.unit * scaled.gain
    )
    noise = _USUAL_NOISE * spread if sigma is None else sigma
    guess, count = noise * scaled.gain / restoration.penalty.row_size, seen.size

    @cache
    def fit_at(place: int) -> tuple[float, float]:
        """The squared residual over σ², and the degrees of freedom."""
        lam = guess * _RATIO**place
        restoration.solve_roughly(lam)
        squares = float(np.square(restoration.residual / noise).sum()) or np.finfo(float).tiny
        return squares, restoration.degrees_of_freedom(lam)

    def cross_validation(place: int) -> float:
        squares, df = fit_at(place)
        spare = count - _DF_INFLATION * df
        return log(squares) - 2 * log(spare) if spare > 0 else inf

    def risk(place: int) -> float:
        squares, df = fit_at(place)
        return (squares + 2 * _DF_INFLATION * df) / count

    def excess_smoothing(place: int) -> float:
        squares, df = fit_at(place)
        discrepancy = log(squares / max(count - df, 1.0))
        if discrepancy <= 0:
            return discrepancy
        return min(discrepancy, risk(place + 1) - risk(place) + _CLEAR_GAIN)

    place = _minimum(cross_validation) if sigma is None else _root(excess_smoothing)
    lam = guess * _RATIO**place
    if not _LOWEST < place < _HIGHEST:
        edge, cause = ("lower", _LOW_CAUSE) if place < 0 else ("upper", _HIGH_CAUSE)
        warn(
            f"The chosen lam, {lam:.3g}, is at the {edge} edge of the search. "
            f"{cause}: give lam, or another sigma"
        )
    return lam


def _root(rising: Callable[[int], float]) -> float:
    direction = -1 if rising(0) > 0 else 1
    place = 0
    while _LOWEST < place < _HIGHEST:
        here, there = rising(place), rising(place + direction)
        if direction * there >= 0:
            return place + direction * here / (here - there) if here != there else place
        place += direction
    return place


def _minimum(score: Callable[[int], float]) -> float:
    """The nearest one, placed by a parabola. A level stretch is the flat end of the path.

    The score is infinite for fits that all but interpolate, so the search starts above those.
    """
    place = next((place for place in range(_HIGHEST) if score(place) < inf), 0)
    while place > _LOWEST and score(place) + _CLEAR_GAIN > score(place - 1):
        place -= 1
    if place == _LOWEST:
        return place
    while place < _HIGHEST and score(place + 1) + _CLEAR_GAIN < score(place):
        place += 1
    below, here, above = score(place - 1), score(place), score(place + 1)
    bend = below - 2 * here + above
    return place + (float(np.clip((below - above) / (2 * bend), -1, 1)) if 0 < bend < inf else 0.0)
