"""The generalised lasso as a scikit-learn regressor."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from opreg._support.checks import flag, non_negative_number, real_array, scale_factors
from opreg._support.pickling import VersionedEstimator
from opreg._support.types import Floats
from opreg.operators import OperatorLike, as_operator, require_ungrouped, structure_of
from opreg.solvers import solve_regression, warn_inexact


class GeneralizedLasso(RegressorMixin, VersionedEstimator):
    """Minimises ‖Dw‖₁ + Σ sᵢ(Xᵢw + c − yᵢ)²/(2λ) exactly, for a dense or sparse X of any rank.

    There is no ridge term. If the minimiser is not unique, it finds one of them.

    Parameters
    ----------
    operator : str, Operator, callable or matrix
        D, which acts on the coefficients: "tv" is the fused lasso, and "identity" the lasso.
    lam : float
        λ. The misfit is a sum, so this is Σs times the `alpha` of scikit-learn's Lasso, which is
        n_samples times it without sample weights.
    fit_intercept : bool
        Whether to fit the unpenalised c, or to hold it at 0.
    operator_params : dict, optional
        The operator's parameters.

    Attributes
    ----------
    coef_, intercept_ : w and c.
    dual_ : u, with |u| ≤ 1, u = sign(Dw) where Dw ≠ 0, and Xᵀs(Xw + c − y) + λDᵀu = 0.
    objective_, gap_, exact_ : as in `Solution`, but the gap leaves out what rounding explains.
    operator_ : Operator
    n_features_in_, feature_names_in_ : as in scikit-learn.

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
        lam: float = 1.0,
        *,
        fit_intercept: bool = True,
        operator_params: Mapping[str, Any] | None = None,
    ) -> None:
        self.operator = operator
        self.lam = lam
        self.fit_intercept = fit_intercept
        self.operator_params = operator_params

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the minimiser, and warn if it is not exact. `sample_weight` is s."""
        lam = non_negative_number(self.lam, "lam")
        intercept = flag(self.fit_intercept, "fit_intercept")
        X, y = _unmasked(X, "X"), _unmasked(y, "y")
        X, y = validate_data(self, X, y, accept_sparse="csr", y_numeric=True)
        X, y = X.astype(np.float64, copy=False), real_array(y, "y")
        weights = None if sample_weight is None else _check_weights(sample_weight, len(y))
        operator = as_operator(self.operator, (X.shape[1],), self.operator_params)
        require_ungrouped(operator, "GeneralizedLasso")

        # The intercept absorbs any shift, so offsets are removed before they can cost digits.
        level = float(np.average(y, weights=weights)) if intercept else 0.0
        centre = np.zeros(X.shape[1])
        if intercept:
            X, centre = _centred(X, weights)
        x, dual, verdict = solve_regression(
            structure_of(operator), X, y - level, lam, weights, intercept=intercept
        )
        if not verdict.exact:
            warn_inexact(verdict.gap)

        self.coef_ = x[: X.shape[1]]
        self.intercept_ = float(x[-1] + level - centre @ self.coef_) if intercept else 0.0
        self.dual_, self.operator_ = dual, operator
        self.objective_, self.gap_, self.exact_ = verdict
        return self

    def predict(self, X: Any) -> Floats:
        """Xw + c."""
        check_is_fitted(self, "coef_")
        X = validate_data(self, _unmasked(X, "X"), accept_sparse="csr", reset=False)
        return X @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _unmasked(data: Any, name: str) -> Any:
    """With NaN for masked entries, which scikit-learn would otherwise read as values."""
    return real_array(data, name) if isinstance(data, np.ma.MaskedArray | Sequence) else data


def _centred(X: Any, weights: Floats | None) -> tuple[Any, Floats]:
    """X less the means of the columns that lie far from 0, and those means. Such columns have no
    zeros in the rows that count, so a sparse X stays as sparse."""
    weights = np.ones(X.shape[0]) if weights is None else weights
    means, counted = weights @ X / weights.sum(), X[weights > 0]
    spread = counted.max(axis=0) - counted.min(axis=0)
    if not sparse.issparse(X):
        centre = np.where(abs(means) > spread, means, 0.0)
        return X - centre, centre
    centre = np.where(abs(means) > spread.toarray().ravel(), means, 0.0)
    return X - sparse.csr_array(np.sign(weights)[:, None]) @ sparse.csr_array(centre[None]), centre


def _check_weights(sample_weight: ArrayLike, count: int) -> Floats:
    weights = scale_factors(sample_weight, "sample_weight", count, "row")
    if not weights.any():
        raise ValueError("sample_weight is all zero: give at least one row a positive weight")
    return weights
