"""A long trend, on the means of bins.

The penalty of a trend is the total variation of a derivative, whatever the spacing, so λ means the
same on the bins. While the knots are many bins apart, the fits and their risks are the same too.
"""

import numpy as np

from opreg._selection.series import Series, series_of, trend_of
from opreg.operators import as_operator
from opreg.solvers import Problem, Solution

_BINS = 1024  # at least, and under twice as many
_LEAST_HALVINGS = 2  # fewer would save too little
_BINS_PER_KNOT = 8  # at least, for the bins to stand for the samples
_HUMP = 1.3  # the most that a finer scale may be louder than the bins, by chance


def coarsened(problem: Problem) -> Problem | None:
    """None if the signal is short, or if the bins would average away an oscillation."""
    trend = trend_of(problem.operator)
    if trend is None or problem.b.size < _BINS << _LEAST_HALVINGS:
        return None
    scale = np.ones(1) if trend.scale is None else abs(trend.scale)
    if np.ptp(scale):
        return None
    series, loudest, width = series_of(problem), 0.0, 1
    unit = float(np.ptp(series.values)) or 1.0
    while series.values.size >= 2 * _BINS:
        loudest = max(loudest, _loudness(series, unit))
        series, width = series.halved(), 2 * width
    if width == 1 or loudest > _HUMP * _loudness(series, unit):
        return None
    b, weights, t = series
    t = width * np.arange(b.size, dtype=float) if t is None else t
    params = {"degree": trend.degree, "t": t, "row_weights": None if scale[0] == 1 else scale[0]}
    return problem._replace(operator=as_operator("trend", b.shape, params), b=b, weights=weights)


def resolves(fit: Solution) -> bool:
    """Whether the knots are few, and none is undone at once, as at a jump."""
    knots = np.flatnonzero(fit.coef)
    reversals = np.diff(np.sign(fit.coef[knots])) != 0
    return _BINS_PER_KNOT * knots.size < fit.x.size and not (np.diff(knots)[reversals] <= 2).any()


def leaves_signal(problem: Problem, binned: Problem, fit: Solution) -> bool:
    """Whether the bins' residuals are louder than independent noise in the samples would make them.
    A short burst of oscillation then passed for noise among the bins."""
    series = series_of(problem)
    unit = float(np.ptp(series.values)) or 1.0
    squares = np.square((binned.b - fit.x) / unit)
    energy = float(np.mean(squares if binned.weights is None else binned.weights * squares))
    return energy > _HUMP * _loudness(series, unit)


def _loudness(series: Series, unit: float) -> float:
    contrasts = series.curvature() / unit
    return float(contrasts @ contrasts / contrasts.size)
