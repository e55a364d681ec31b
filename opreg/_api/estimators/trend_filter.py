"""Trend filtering as a scikit-learn regressor of one feature."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from opreg._api.estimators.curve import (
    Limits,
    curve_through,
    is_polynomial,
    knot_samples,
    mean_derivative,
)
from opreg._api.functions import solve_signal
from opreg._api.losses import LossLike
from opreg._api.method import Method, check_method, check_options
from opreg._api.terms import Bounds, Constraints
from opreg._data.rows import as_rows
from opreg._data.scatter import Feature, Ruler, Scatter, read_feature, read_targets
from opreg._selection.noise import Noise
from opreg._support.checks import whole_number
from opreg._support.pickling import VersionedEstimator
from opreg._support.types import Floats
from opreg.operators import as_operator
from opreg.solvers import Problem, Repeats, Solution

# From this many positions on, neighbours tell the noise well, and also see what a tie shares.
_ENOUGH_POSITIONS = 50


class TrendFilter(RegressorMixin, VersionedEstimator):
    """Fits y as a piecewise polynomial in one feature, with knots where the data ask for them.

    The positions may come in any order, repeat, and be numbers or dates. At the distinct ones, the
    fit is the exact minimiser for the operator ``"trend"`` with these positions as ``t``.

    Parameters
    ----------
    degree : int
        Of the pieces: 0 for steps, 1 for straight lines, 2 or 3 for smooth curves.
    lam : float, "auto", "sure", "cv" or "cv-1se"
        λ, or the rule that chooses it, as in `denoise`. Multiplying X by c acts like dividing λ by
        c^degree. Dates count in their median step.
    loss : "squared", "huber", "absolute", "poisson", "logistic", Huber or Quantile
        As in `denoise`. Each row counts in it, also where rows share a position.
    bounds : (low, high), optional
        Limits on the fit at the positions. Either may be None.
    constraints : "increasing", "decreasing", "convex", "concave" or a list of them, optional
        The shape of the fit at the positions. At degree 1 it then holds everywhere.
    sigma : float, optional
        The standard deviation of the noise at weight 1, if it is known.

    Attributes
    ----------
    knots_ : ndarray
        Where one piece gives way to the next, in the units of X. Zoned dates are given in UTC.
    lam_ : float
        The λ that was used.
    df_ : int
        The degrees of freedom.
    exact_ : bool
        Whether the certificate holds. If not, `fit` warns.
    rule_, noise_, sigma_ : str, str and float, or None if `lam` is a number
        How λ was chosen, and what the noise was found to be, as in `Solution`.
    n_features_in_, feature_names_in_ : int and ndarray of str
        As in scikit-learn.

    Examples
    --------
    >>> import opreg
    >>> model = opreg.TrendFilter(lam=0).fit([4, 0, 2, 1, 1, 3], [0, 0, 2, 0.5, 1.5, 1])
    >>> model.knots_
    array([2.])
    >>> model.predict([0.5, 5]).round(6), model.predict([0.5, 5], derivative=1).round(6)
    (array([ 0.5, -1. ]), array([ 1., -1.]))
    """

    __module__ = "opreg"  # the path that pickles record

    def __init__(
        self,
        degree: int = 1,
        lam: float | str = "auto",
        *,
        loss: LossLike = "squared",
        bounds: Bounds | None = None,
        constraints: Constraints | None = None,
        sigma: float | None = None,
    ) -> None:
        self.degree = degree
        self.lam = lam
        self.loss = loss
        self.bounds = bounds
        self.constraints = constraints
        self.sigma = sigma

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the curve. X has the shape (n,) or (n, 1).

        A row whose y is missing, or whose weight is zero, is left out.
        """
        feature = read_feature(X)
        values, weights = read_targets(y, sample_weight, len(feature.values))
        kept = np.flatnonzero(weights)
        ruler = Ruler.of(feature.values[kept], feature.kind)
        positions = ruler.measure(feature.values[kept], feature.kind)
        scatter = Scatter(positions, values[kept], weights[kept])

        degree = whole_number(self.degree, "degree", least=0)
        fit = self._fit_pieces(degree, scatter)
        self._ruler = tuple(ruler)
        self.knots_ = feature.take(kept[scatter.rows[knot_samples(fit.coef, degree)]])
        self.lam_, self.df_, self.exact_ = float(fit.lam), int(fit.df), bool(fit.exact)
        self.rule_, self.noise_, self.sigma_ = fit.rule, fit.noise, fit.sigma
        self._record(feature)
        return self

    def predict(self, X: Any, derivative: int = 0) -> Floats:
        """The curve, or a derivative of it, at any positions. The end pieces go on beyond the data.

        It is clipped to `bounds`. Under "poisson" and "logistic" it is the mean. With dates, a
        derivative is per median step. At a knot it is that of the later piece.
        """
        curve, order = self.to_ppoly(), whole_number(derivative, "derivative", least=0)
        feature = read_feature(X)
        self._require_same_name(feature)
        t, limits = Ruler(*self._ruler).measure(feature.values, feature.kind), Limits(*self._limits)
        values = mean_derivative(curve, self._link, t, 0)
        if not order:
            return limits.on_values(t, values)
        return np.where(limits.clips(values), 0.0, mean_derivative(curve, self._link, t, order))

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², over the rows whose y is not missing."""
        predicted = self.predict(X)
        values, weights = read_targets(y, sample_weight, predicted.size)
        kept = weights > 0
        return float(r2_score(values[kept], predicted[kept], sample_weight=weights[kept]))

    def to_ppoly(self) -> PPoly:
        """The curve as a `scipy.interpolate.PPoly`, for its roots, integrals and the like.

        With dates, its argument counts median steps from the earliest one that was observed.
        Under "poisson" and "logistic" it is the logarithm or the log-odds of the mean. It is not
        clipped to `bounds`.
        """
        check_is_fitted(self, "knots_")
        return PPoly(*map(np.copy, self._pieces))

    def _fit_pieces(self, degree: int, scatter: Scatter) -> Solution:
        terms: dict = {"loss": self.loss, "bounds": self.bounds, "constraints": self.constraints}
        options = check_options("analysis", sigma=self.sigma, **terms)
        params = {"degree": degree, "t": scatter.t}
        method = check_method(scatter.t.shape, "trend", params, self.lam, options)
        problem = _posed(method, scatter)
        fit = solve_signal(method, problem, scatter.t.shape)

        spline = method.operator, degree, scatter.t, fit.x if fit._eta is None else fit._eta
        if not fit.lam and fit.coef.any() and is_polynomial(*spline):
            fit = replace(fit, coef=np.zeros_like(fit.coef), _df=min(fit.df, degree + 1))
        curve = curve_through(*spline, fit.coef)
        self._pieces, self._limits = (curve.c, curve.x), tuple(Limits.of(problem, fit.x))
        self._link = "identity" if problem.loss is None else problem.loss.link
        return fit

    def _record(self, feature: Feature) -> None:
        self.n_features_in_ = 1
        self.__dict__.pop("feature_names_in_", None)
        if isinstance(feature.name, str):
            self.feature_names_in_ = np.array([feature.name], dtype=object)

    def _require_same_name(self, feature: Feature) -> None:
        """Positions without a name are welcome, since a grid for a plot seldom has one."""
        (name,) = getattr(self, "feature_names_in_", [feature.name])
        if isinstance(feature.name, str) and feature.name != name:
            raise ValueError(
                f"X has the column {feature.name!r}, but the model was fitted to {name!r}: pass "
                "that column, or bare values"
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.two_d_array = False
        return tags


def _posed(method: Method, scatter: Scatter) -> Problem:
    """The problem with one unknown for each position. `method` learns what the ties tell."""
    terms = method.terms
    is_replicated = scatter.t.size < min(_ENOUGH_POSITIONS, 2 * scatter.repeats)
    if scatter.repeats and terms and terms.loss:
        # The domain of a loss, and Huber's delta, are those of single observations.
        shape = scatter.y.shape
        singly = Problem(as_operator("tv", shape), scatter.shuffled(), 0.0)
        method.terms = terms._replace(loss=terms.applied_to(singly, shape, method.sigma).loss)
    elif method.sigma is None and is_replicated and (spread := scatter.spread()):
        method.sigma = Noise(spread, premise="σ is from the repeated positions")
    weights = None if (scatter.totals == 1).all() else scatter.totals
    problem = method.problem(as_rows(scatter.means, (0,), weights, "y"))
    if not scatter.repeats or problem.loss is None or problem.loss.merges_ties:
        return problem
    return problem._replace(repeats=Repeats(scatter.sample, scatter.y, scatter.weights))
