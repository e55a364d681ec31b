"""A regression as `GeneralizedLasso` poses it: its fit at one λ, and the choice of λ and delta."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from opreg._api.losses import HUBER_SIGMAS, OPEN_HUBER
from opreg._api.terms import Terms
from opreg._selection.error import warn_of_inexact
from opreg._selection.risk import SEED, Score
from opreg._selection.search import Search
from opreg._support.types import Flags, Floats
from opreg.operators import Operator, structure_of
from opreg.solvers import Loss, PiecewiseLoss, solve_regression

_FOLDS = 5
_MEDIAN_DEVIATION = 0.6745  # of a standard normal
_MOST_DELTAS, _SETTLED = 8, 0.9  # delta is taken once a new fit lowers it by less than a tenth
_FIRST_LAM = 0.1  # of the λ that would suit a target of pure noise


class Fit(NamedTuple):
    coef: Floats
    intercept: float
    dual: Floats
    verdict: Any  # (objective, gap, exact)

    @property
    def knots(self) -> int:
        return int(np.count_nonzero(abs(self.dual) == 1))


@dataclass(frozen=True)
class Regression:
    operator: Operator
    X: Any
    y: Floats
    weights: Floats | None
    has_intercept: bool
    terms: Terms | None

    @property
    def loss(self) -> Loss | None:
        return self.terms.loss if self.terms else None

    @property
    def all_weights(self) -> Floats:
        return np.ones(len(self.y)) if self.weights is None else self.weights

    def fit(self, lam: float) -> Fit:
        """The intercept absorbs any shift, so offsets are removed before they can cost digits."""
        X, level, centre = self.X, 0.0, np.zeros(self.X.shape[1])
        if self.has_intercept:
            X, centre = _centred(X, self.all_weights)
            if self.loss is None or self.loss.link == "identity":
                level = float(np.average(self.y, weights=self.weights))
        data = X, self.y - level, lam, self.weights
        terms = self.terms._asdict() if self.terms else {}
        x, dual, verdict = solve_regression(
            structure_of(self.operator), *data, intercept=self.has_intercept, **terms
        )
        coef = x[: centre.size]
        intercept = float(x[-1] + level - centre @ coef) if self.has_intercept else 0.0
        return Fit(coef, intercept, dual, verdict)

    def predict(self, fit: Fit) -> Floats:
        eta = self.X @ fit.coef + fit.intercept
        return eta if self.loss is None else self.loss.mean(eta)

    def settled(self, lam: float | str) -> tuple[Self, float]:
        """With Huber's delta, if it was left open, and with λ, if that is a rule.

        delta starts from the spread of y, and falls with that of the residuals of each new fit.
        """
        if self.loss != OPEN_HUBER:
            return self, self._chosen(lam) if isinstance(lam, str) else lam
        weights = self.all_weights
        count = np.count_nonzero(weights)
        sigma = _spread(self.y - _median(self.y, weights), weights) or 1.0
        for _ in range(_MOST_DELTAS):
            posed, value = self._with_huber(sigma).settled(lam)
            fit = posed.fit(value)
            unspent = 1 - (fit.knots + 1) / count  # the share of the noise left in the residuals
            found = _spread(self.y - posed.predict(fit), weights) / max(unspent, 1 / count) ** 0.5
            if not 0 < found < _SETTLED * sigma:
                break
            sigma = found
        return posed, value

    def _with_huber(self, sigma: float) -> Self:
        assert self.terms is not None
        loss = PiecewiseLoss.huber(HUBER_SIGMAS * sigma)
        return replace(self, terms=self.terms._replace(loss=loss))

    def _chosen(self, rule: str) -> float:
        criterion = _HeldOut(self)
        search = Search(criterion, self._first_lam())
        lam, _ = search.within_one_error() if rule == "cv-1se" else search.minimum()
        warn_of_inexact(criterion.inexact, "The choice of lam")
        return lam

    def _first_lam(self) -> float:
        """From the size of Xᵀ·slope, where the slope is that of the loss at a constant fit."""
        weights = self.all_weights
        slope = self.y - np.average(self.y, weights=weights)
        if isinstance(loss := self.loss, PiecewiseLoss):
            slope = np.clip(-slope, *loss.slopes) if loss.curvature else np.sign(slope) / 2
        X = _centred(self.X, weights)[0] if self.has_intercept else self.X
        squares = X.multiply(X) if sparse.issparse(X) else X * X
        unit = float(abs(slope).max()) or 1.0  # whose square might overflow
        size = unit * float(np.sqrt(np.mean((weights * slope / unit) ** 2 @ squares)))
        entries = abs(structure_of(self.operator).csr.data)
        return _FIRST_LAM * (size or 1.0) / (float(np.median(entries)) if entries.size else 1.0)


class _HeldOut:
    """The mean loss in predicting each fold of the rows from the others."""

    at_zero = inf

    def __init__(self, whole: Regression) -> None:
        weights = whole.all_weights
        rows = np.random.default_rng(SEED).permutation(np.flatnonzero(weights))
        if rows.size < 2:
            raise ValueError(
                f"lam='cv' needs 2 or more rows of positive weight, but n_samples={rows.size}: "
                "give lam as a number"
            )
        self.whole, self.inexact = whole, 0
        self.folds = [
            np.isin(np.arange(weights.size), rows[k::_FOLDS]) for k in range(min(_FOLDS, rows.size))
        ]

    def __call__(self, lam: float) -> Score:
        whole, predicted, knots = self.whole, self.whole.y.copy(), 0
        for held in self.folds:
            fit = self._without(held).fit(lam)
            predicted[held] = whole.predict(fit)[held]
            knots, self.inexact = knots + fit.knots, self.inexact + (not fit.verdict.exact)
        seen = whole.all_weights > 0
        errors = whole.all_weights[seen] * _scaled_loss(whole.loss, whole.y[seen], predicted[seen])
        if not np.isfinite(errors).all():  # a likelihood, and a certainty that was wrong
            return Score(inf, 0.0, knots)
        return Score(errors.mean(), errors.std() / np.sqrt(errors.size), knots)

    def _without(self, held: Flags) -> Regression:
        """The rest make up the lost weight, so that λ means what it does for all the rows."""
        weights = self.whole.all_weights
        rest = np.where(held, 0.0, weights)
        return replace(self.whole, weights=rest * (weights.sum() / rest.sum()))


def _scaled_loss(loss: Loss | None, y: Floats, predicted: Floats) -> Floats:
    """With y in units of its range, where the loss allows, so that no square overflows."""
    unit = float(np.ptp(y)) or 1.0
    if loss is None:
        return ((predicted - y) / unit) ** 2
    if isinstance(loss, PiecewiseLoss):
        return loss.in_units_of(unit).value(y / unit, predicted / unit)
    return loss.value(y, predicted)


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(below, below[-1] / 2)])


def _spread(residuals: Floats, weights: Floats) -> float:
    """A robust standard deviation, or the mean deviation if most of the residuals are zero."""
    sizes = abs(residuals)
    return _median(sizes, weights) / _MEDIAN_DEVIATION or float(np.average(sizes, weights=weights))


def _centred(X: Any, weights: Floats) -> tuple[Any, Floats]:
    """X less the means of the columns that lie far from 0, and those means. Such columns have no
    zeros in the rows that count, so a sparse X stays as sparse."""
    means, counted = weights @ X / weights.sum(), X[weights > 0]
    spread = counted.max(axis=0) - counted.min(axis=0)
    if not sparse.issparse(X):
        centre = np.where(abs(means) > spread, means, 0.0)
        return X - centre, centre
    centre = np.where(abs(means) > spread.toarray().ravel(), means, 0.0)
    return X - sparse.csr_array(np.sign(weights)[:, None]) @ sparse.csr_array(centre[None]), centre
