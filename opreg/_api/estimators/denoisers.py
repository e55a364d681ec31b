"""The scikit-learn transformers."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from opreg._api.batch import denoise_rows
from opreg._api.functions import solve_signal
from opreg._api.losses import LossLike
from opreg._api.method import Method, check_method, check_options
from opreg._api.terms import Bounds, Constraints
from opreg._data.containers import has_short_rows, is_table, result_dtype, values_of, wrap_like
from opreg._data.labels import align, labels_of
from opreg._data.rows import Rows, as_rows
from opreg._selection.choice import noise_model
from opreg._selection.error import ErrorEstimate
from opreg._selection.series import total_weight
from opreg._support.checks import finite_array, require_samples, thread_count
from opreg._support.pickling import VersionedEstimator
from opreg._support.types import Mode, Shape
from opreg._support.warnings import warn
from opreg.operators import OperatorLike

# λ is chosen on evenly spaced rows, once they are this many and hold this many samples.
_ENOUGH_ROWS, _ENOUGH_SAMPLES = 256, 1 << 16


class _RowDenoiser(OneToOneFeatureMixin, TransformerMixin, VersionedEstimator):
    operator: OperatorLike
    lam: float | str
    mode: Mode
    solver: str
    operator_params: Mapping[str, Any] | None
    sigma: float | None
    n_jobs: int | None
    loss: LossLike
    bounds: Bounds | None
    constraints: Constraints | None
    _fitted_with_weights = False
    _added_attributes: ClassVar = dict.fromkeys(("rule_", "noise_", "sigma_"))

    # A pipeline's sample weights are meant for its last step, unless these are requested.
    __metadata_request__fit: ClassVar = {"sample_weight": False}
    __metadata_request__score: ClassVar = {"sample_weight": False}

    def fit(self, X: Any, y: Any = None, weights: ArrayLike | None = None, **aliases: Any) -> Self:
        """Build the operator, and choose one λ for all the rows of `X`. `y` is ignored.

        ``sample_weight`` may stand for `weights`, as in `score`. It is not declared, because
        scikit-learn would then take it for a count of repeated rows.
        """
        weights = _either_weights(X, weights, **aliases)
        rows = self._rows(X, weights, reset=True)
        if weights is not None or self._fitted_with_weights:
            self._fitted_with_weights = weights is not None
        method = self._method(rows.shape, self.operator, self.lam, self.operator_params)
        problem = method.problem(rows)
        stride = max(problem.count // max(_ENOUGH_ROWS, _ENOUGH_SAMPLES // rows.shape[0]), 1)
        signals = [problem.signals(k) for k in range(0, problem.count, stride)]
        choice = method.shared_choice(signals, rows.shape)
        self.lam_, self.rule_ = float(choice.lam), choice.rule
        self.noise_, self.sigma_ = choice.noise, choice.sigma
        self.operator_ = method.operator
        return self

    def transform(self, X: Any, weights: ArrayLike | None = None) -> Any:
        return self._denoise(X, weights)

    def score(
        self,
        X: Any,
        y: Any = None,
        weights: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Minus the mean squared error, if `y` has the shape of `X` and so is the clean signals.

        Otherwise, minus an estimate of the error in predicting a new noisy copy, made as for
        ``lam="auto"``. Under white noise it is Mallows' Cp.

        `sample_weight` is `weights` under the name that a search passes on: one for each row of
        `X`, or one for each of its entries.
        """
        weights = _either_weights(X, weights, sample_weight)
        if weights is None and self._fitted_with_weights:
            warn(
                f"this {type(self).__name__} was fitted with weights, but is scored without: in a "
                "search, pass them as sample_weight (from scikit-learn 1.7), or request them with "
                "set_fit_request and set_score_request"
            )
        method, rows = self._fitted_method(), self._rows(X, weights)
        if y is not None and np.asarray(y).shape == rows.layout.batch_shape + rows.shape:
            x = denoise_rows(method, rows)
            return -float(np.nanmean((x - finite_array(y, "y")) ** 2))
        error = weight = 0.0
        batch = method.problem(rows)
        for problem in map(batch.signals, range(batch.count)):
            fit = solve_signal(method, problem, rows.shape)
            noise = noise_model(problem, rows.shape, method.sigma)
            estimate = ErrorEstimate(problem, rows.shape, noise)
            error += estimate.prediction_error(fit) * total_weight(problem)
            weight += total_weight(problem)
        return -error / weight

    def _denoise(self, X: Any, weights: ArrayLike | None) -> np.ndarray:
        x = denoise_rows(self._fitted_method(), self._rows(X, weights))
        return x.astype(result_dtype(X), copy=False)

    def _fitted_method(self) -> Method:
        check_is_fitted(self, "lam_")
        return self._method((self.n_features_in_,), self.operator_, self.lam_, None)

    def _method(self, shape: Shape, operator: Any, lam: Any, params: Any) -> Method:
        terms, threads = (self.loss, self.bounds, self.constraints), thread_count(self.n_jobs)
        options = check_options(self.mode, self.solver, self.sigma, None, *terms, threads)
        return check_method(shape, operator, params, lam, options)

    def _rows(self, X: Any, weights: ArrayLike | None, reset: bool = False) -> Rows:
        values = values_of(X, "X")
        if values.ndim > 2:
            raise ValueError(
                f"X has shape {values.shape}: give one signal, or a 2-D array with one a row. "
                "For images, use opreg.denoise with axis="
            )
        if values.ndim == 2 and not values.size:
            check_array(values, input_name="X", estimator=self)  # raises in scikit-learn's words
        require_samples(values.shape, "X")
        table = X if hasattr(X, "columns") else np.atleast_2d(values)
        validate_data(self, table, reset=reset, skip_check_array=True)
        if values.shape[1:] == (1,) and values.size > 1:
            warn(
                f"X has shape {values.shape}, so each row is a signal of a single sample: "
                "pass X.ravel() for one signal"
            )
        elif has_short_rows(values.shape):
            warn(
                f"X has shape {values.shape}, so each row is a signal of only {values.shape[1]} "
                "samples: to denoise its columns, use opreg.denoise with axis=0"
            )
        return as_rows(values, (values.ndim - 1,), align(X, weights, "weights"), "X", labels_of(X))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _either_weights(X: Any, weights: Any, sample_weight: Any = None, **unknown: Any) -> Any:
    if unknown:
        raise TypeError(f"fit takes weights or sample_weight; got {', '.join(unknown)}")
    if sample_weight is None:
        return weights
    if weights is not None:
        raise TypeError("weights and sample_weight are two names for one thing: give one of them")
    given, shape = values_of(align(X, sample_weight, "sample_weight"), "sample_weight"), np.shape(X)
    if given.ndim != 1 or len(shape) != 2:
        return given
    if len(given) != shape[0]:
        raise ValueError(
            f"sample_weight has shape {given.shape}: give one weight for each of the {shape[0]} "
            "rows of X, or an array of its shape"
        )
    return given[:, None]


class _OneSignalMixin:
    """Takes a 1-D signal around `set_output`, which wraps a transformer's own methods and would
    force it into a table."""

    def transform(self: Any, X: Any, weights: ArrayLike | None = None) -> Any:
        """Denoise one signal, or each row of a table, at `lam_`.

        `weights` has the shape of a row or of `X`. The result comes in the container of `X`.
        """
        if (X.ndim if hasattr(X, "ndim") else values_of(X, "X").ndim) == 1:
            return wrap_like(X, self._denoise(X, weights))
        x = _RowDenoiser.transform(self, X, weights)
        named = is_table(X) and (labels := labels_of(X)) and isinstance(labels[1].labels[0], str)
        # Names that `fit` never saw would contradict those it gives.
        if type(x) is not np.ndarray or (named and not hasattr(self, "feature_names_in_")):
            return x
        return wrap_like(X, x)

    def fit_transform(
        self: Any, X: Any, y: Any = None, weights: ArrayLike | None = None, **aliases: Any
    ) -> Any:
        """Fit, then transform, with the same weights."""
        weights = _either_weights(X, weights, **aliases)
        return self.fit(X, y, weights).transform(X, weights)


class AnalysisDenoiser(_OneSignalMixin, _RowDenoiser):
    """`denoise` as a scikit-learn transformer.

    It minimises ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ) for a 1-D signal, or for each row of a table.

    The parameters are those of `denoise`, except that `fit` chooses one λ for all the rows, and
    that `weights` go to the methods. NaN marks a missing sample.

    Attributes
    ----------
    lam_ : float
        The λ that `transform` uses.
    rule_, noise_, sigma_ : str, str and float, or None if `lam` is a number
        How λ was chosen, and what the noise was found to be, as in `Solution`.
    operator_ : Operator
    n_features_in_ : int
        The length of a signal.
    feature_names_in_ : ndarray of str
        If the columns of `X` had names.

    Examples
    --------
    >>> import opreg
    >>> opreg.AnalysisDenoiser("tv", 0.5).fit_transform([0, 0, 1, 1])
    array([0.25, 0.25, 0.75, 0.75])
    """

    __module__ = "opreg"  # the path that pickles record

    def __init__(
        self,
        operator: OperatorLike = "tv",
        lam: float | str = "auto",
        *,
        mode: Mode = "analysis",
        solver: str = "auto",
        operator_params: Mapping[str, Any] | None = None,
        sigma: float | None = None,
        n_jobs: int | None = None,
        loss: LossLike = "squared",
        bounds: Bounds | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self.operator = operator
        self.lam = lam
        self.mode = mode
        self.solver = solver
        self.operator_params = operator_params
        self.sigma = sigma
        self.n_jobs = n_jobs
        self.loss = loss
        self.bounds = bounds
        self.constraints = constraints


class SynthesisDenoiser(_OneSignalMixin, _RowDenoiser):
    """`AnalysisDenoiser` in synthesis mode, with the squared loss alone.

    It minimises ‖z‖₁ + the misfit of x in D†z + ker D.

    Examples
    --------
    >>> import opreg
    >>> opreg.SynthesisDenoiser("tv", 0.5).fit_transform([0, 0, 1, 1])
    array([0.25, 0.25, 0.75, 0.75])
    """

    __module__ = "opreg"  # the path that pickles record
    mode, loss, bounds, constraints = "synthesis", "squared", None, None

    def __init__(
        self,
        operator: OperatorLike = "tv",
        lam: float | str = "auto",
        *,
        solver: str = "auto",
        operator_params: Mapping[str, Any] | None = None,
        sigma: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.operator = operator
        self.lam = lam
        self.solver = solver
        self.operator_params = operator_params
        self.sigma = sigma
        self.n_jobs = n_jobs
