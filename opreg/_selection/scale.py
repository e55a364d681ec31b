"""The size of λ that the noise and the operator suggest, from which a search sets out."""

import math

import numpy as np

from opreg._selection.series import observed_count, total_weight, trend_of
from opreg.operators import Operator, structure_of
from opreg.solvers import Loss, PiecewiseLoss, Problem

_BURST = 16  # steps, over which the spacing of samples that come in pairs or bursts is averaged
_SIGMA_PER_MEDIAN = 1.5  # roughly, of the size of a normal variable


def noise_threshold(problem: Problem, sigma: float) -> float:
    """The λ that would shrink by one standard deviation, were the rows of D orthogonal."""
    mean_weight = total_weight(problem) / observed_count(problem)
    slope = _typical_slope(problem.loss, sigma / mean_weight**0.5)
    return slope * mean_weight / _typical_row(problem.operator)


def _typical_slope(loss: Loss | None, residual: float) -> float:
    """Of the loss, at residuals of this size. For a likelihood too it is the residual itself."""
    if not isinstance(loss, PiecewiseLoss):
        return residual
    low, high = loss.slopes
    bound = (-low) ** 0.5 * high**0.5
    return min(bound, residual / loss.curvature) if loss.curvature else bound


def _typical_row(operator: Operator) -> float:
    """The norm of a row of D, roughly. For a trend it is of the mean step: rows that join close
    samples are far larger, but are zero at any λ that matters."""
    trend = trend_of(operator)
    if trend is None:
        return typical_and_largest_row(operator)[0]
    norm = math.comb(2 * trend.degree + 2, trend.degree + 1) ** 0.5
    if (t := trend.t) is not None:
        span = min(_BURST, t.size - 1)
        norm /= float(np.median(np.diff(t[::span])) / span) ** trend.degree
    if trend.scale is not None and trend.scale.any():
        norm *= float(np.median(abs(trend.scale[trend.scale != 0])))
    return norm


def typical_and_largest_row(operator: Operator) -> tuple[float, float]:
    """Roughly the typical and the largest, from the response to white noise."""
    structure = structure_of(operator)

    def measure() -> tuple[float, float]:
        sizes = abs(structure.apply(np.random.default_rng(0).standard_normal(operator.shape[1])))
        if not sizes.any():
            return 1.0, 1.0
        return _SIGMA_PER_MEDIAN * np.median(sizes[sizes > 0]), sizes.max()

    return structure.remember("row norms", measure)
