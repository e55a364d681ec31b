"""The observed samples of a 1-D signal, and the contrasts that cancel the signal among them."""

from typing import NamedTuple

import numpy as np

from opreg._support.types import EPSILON, Floats
from opreg.operators import Operator, Trend, from_definition, structure_of
from opreg.solvers import Problem

ROUNDING = 16 * EPSILON  # of a contrast, relative to the largest sample


class Series(NamedTuple):
    """Samples whose noise has the variance σ²/weights. None stands for ones, or for even steps."""

    values: Floats
    weights: Floats | None = None
    positions: Floats | None = None

    def take(self, which: np.ndarray | slice) -> "Series":
        return Series(*(None if part is None else part[which] for part in self))  # type: ignore[arg-type]

    def curvature(self, lag: int = 1) -> Floats:
        """Second divided differences over `lag` samples, scaled to the variance σ²."""
        before, here, after = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
        b, w, t = self
        share = 0.5 if t is None else (t[here] - t[before]) / (t[after] - t[before])
        bend = (b[here] - b[before]) - share * (b[after] - b[before])
        if w is None:
            return bend / np.sqrt(1 + share**2 + (1 - share) ** 2)
        with np.errstate(over="ignore"):
            return bend / np.sqrt(1 / w[here] + share**2 / w[after] + (1 - share) ** 2 / w[before])

    def padded_curvature(self) -> Floats:
        """One contrast for each sample: the ends repeat their neighbours'."""
        inner = self.curvature()
        return np.concatenate([inner[:1], inner, inner[-1:]])

    def halved(self) -> "Series":
        """The weighted means of pairs of samples. An odd one at the end is left out."""
        b, w, t = self
        first, second = slice(0, b.size - 1, 2), slice(1, None, 2)
        total = np.full(b.size // 2, 2.0) if w is None else w[first] + w[second]
        share = 0.5 if w is None else w[second] / total

        def mean(values: Floats) -> Floats:
            return values[first] + share * (values[second] - values[first])

        return Series(mean(b), total, None if t is None else mean(t))


def trend_of(operator: Operator) -> Trend | None:
    """None unless it is a trend of degree 1 or more, whose matrix is best left unformed."""
    structure = structure_of(operator)
    trend = structure.trend if structure.grouping is None else None
    return trend if trend and trend.degree else None


def observed(problem: Problem) -> np.ndarray | slice:
    return np.flatnonzero(problem.weights) if problem.has_missing else slice(None)  # type: ignore[arg-type]


def total_weight(problem: Problem) -> float:
    return float(problem.b.size if problem.weights is None else problem.weights.sum())


def observed_count(problem: Problem) -> int:
    return problem.b.size if problem.weights is None else int(np.count_nonzero(problem.weights))


def channels_of(problem: Problem) -> list[Problem]:
    """Each channel alone. There are none unless the operator was made across channels."""
    structure = problem.structure
    if structure.definition.channels is None:
        return []
    count, definition = structure.definition.channels
    operator = structure.remember("one channel", lambda: from_definition(definition))
    rows = problem.b.reshape(count, -1)
    weights = [None] * count if problem.weights is None else problem.weights.reshape(count, -1)
    return [Problem(operator, b, 0.0, w) for b, w in zip(rows, weights, strict=True)]


def series_of(problem: Problem) -> Series:
    trend = trend_of(problem.operator)
    positions = trend.t if trend else None
    if positions is None and problem.has_missing:
        positions = np.arange(problem.b.size, dtype=float)
    return Series(problem.b, problem.weights, positions).take(observed(problem))
