"""The generalised lasso as a scikit-learn regressor."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from opreg._api.estimators.regression import Regression
from opreg._api.losses import LossLike, as_loss
from opreg._api.terms import Bounds, Constraints, check_terms
from opreg._data.designs import require_undated
from opreg._support.checks import flag, non_negative_number, real_array, scale_factors
from opreg._support.pickling import VersionedEstimator
from opreg._support.types import Floats
from opreg.operators import OperatorLike, as_operator, require_ungrouped
from opreg.solvers import warn_inexact

_RULES = ("cv", "cv-1se")


class GeneralizedLasso(RegressorMixin, VersionedEstimator):
    """A linear regression whose coefficients change in few places.

    It minimises ‖Dw‖₁ + Σ sᵢ(Xᵢw + c − yᵢ)²/(2λ) exactly, for a dense or sparse X of any rank.
    There is no ridge term. If the minimiser is not unique, it finds one of them.

    Parameters
    ----------
    operator : str, Operator, callable or matrix
        D, which acts on the coefficients: "tv" is the fused lasso, and "identity" the lasso.
    lam : float, "cv" or "cv-1se"
        λ. The misfit is a sum, so this is Σs times the `alpha` of scikit-learn's Lasso, which is
        n_samples times it without sample weights. "cv" takes the least loss in 5-fold
        cross-validation, and "cv-1se" the largest λ within one standard error of that.
    fit_intercept : bool
        Whether to fit the unpenalised c, or to hold it at 0.
    operator_params : dict, optional
        The operator's parameters.
    loss : str, Huber or Quantile
        In place of the squared residual, as in `denoise`. For "huber", σ is that of the residuals.
    bounds, constraints : optional
        As in `denoise`, but on the coefficients. The intercept is free.

    Attributes
    ----------
    coef_, intercept_ : ndarray and float
        w and c.
    dual_ : ndarray
        A u within [−1, 1], with u = sign(Dw) where Dw ≠ 0. For the squared loss alone,
        Xᵀs(Xw + c − y) + λDᵀu = 0.
    objective_, gap_, exact_ : float, float and bool
        As in `Solution`.
    lam_ : float
        The λ that was used.
    operator_ : Operator
    n_features_in_, feature_names_in_ : int and ndarray of str
        As in scikit-learn.

    Examples
    --------
    >>> import opreg
    >>> import numpy as np
    >>> model = opreg.GeneralizedLasso("tv", 0.5, fit_intercept=False)
    >>> model.fit(np.eye(4), [0, 0, 1, 1]).coef_
    array([0.25, 0.25, 0.75, 0.75])
    """

    __module__ = "opreg"  # the path that pickles record

    def __init__(
        self,
        operator: OperatorLike = "tv",
        lam: float | str = 1.0,
        *,
        fit_intercept: bool = True,
        operator_params: Mapping[str, Any] | None = None,
        loss: LossLike = "squared",
        bounds: Bounds | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self.operator = operator
        self.lam = lam
        self.fit_intercept = fit_intercept
        self.operator_params = operator_params
        self.loss = loss
        self.bounds = bounds
        self.constraints = constraints

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the minimiser, and warn if it is not exact. `sample_weight` is s."""
        lam = _check_lam(self.lam)
        terms = check_terms(self.loss, self.bounds, self.constraints)
        intercept = flag(self.fit_intercept, "fit_intercept")
        require_undated(X, "X")
        X, y = _unmasked(X, "X"), _unmasked(y, "y")
        X, y = validate_data(self, X, y, accept_sparse="csr", y_numeric=True)
        X, y = X.astype(np.float64, copy=False), real_array(y, "y")
        weights = None if sample_weight is None else _check_weights(sample_weight, len(y))
        operator = as_operator(self.operator, (X.shape[1],), self.operator_params)
        require_ungrouped(operator, "GeneralizedLasso")
        if terms and terms.loss:
            terms.loss.check(y, weights)

        regression, lam = Regression(operator, X, y, weights, intercept, terms).settled(lam)
        fit = regression.fit(lam)
        if not fit.verdict.exact:
            warn_inexact(fit.verdict.gap)
        self.coef_, self.intercept_, self.dual_ = fit.coef, fit.intercept, fit.dual
        self.objective_, self.gap_, self.exact_ = fit.verdict
        self.lam_, self.operator_ = lam, operator
        return self

    def predict(self, X: Any) -> Floats:
        """Xw + c or, under the Poisson or the logistic loss, the mean that goes with it."""
        check_is_fitted(self, "coef_")
        require_undated(X, "X")
        X = validate_data(self, _unmasked(X, "X"), accept_sparse="csr", reset=False)
        eta, loss = X @ self.coef_ + self.intercept_, as_loss(self.loss)
        return eta if loss is None else loss.mean(eta)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"lam_": state["lam"], **state} if "coef_" in state else state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.positive_only = self.loss in ("poisson", "logistic")
        return tags


def _check_lam(lam: Any) -> float | str:
    if isinstance(lam, str) and lam not in _RULES:
        raise TypeError(f"lam must be a number, 0 or more, or one of {_RULES}; got {lam!r}")
    return lam if isinstance(lam, str) else non_negative_number(lam, "lam")


def _unmasked(data: Any, name: str) -> Any:
    """With NaN for masked entries, which scikit-learn would otherwise read as values."""
    return real_array(data, name) if isinstance(data, np.ma.MaskedArray | Sequence) else data


def _check_weights(sample_weight: ArrayLike, count: int) -> Floats:
    weights = scale_factors(sample_weight, "sample_weight", count, "row")
    if not weights.any():
        raise ValueError("sample_weight is all zero: give at least one row a positive weight")
    return weights
