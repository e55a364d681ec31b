"""A model with a design matrix. Its bounds and shapes are on the coefficients."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from opreg._support.warnings import warn
from opreg.solvers._loss import Likelihood
from opreg.solvers._losses.fit import fit
from opreg.solvers._losses.model import Fit, Model
from opreg.solvers._losses.newton import newton


def fit_with_design(model: Model) -> Fit:
    loss, (_, b, weights) = model.loss, model.seen
    if not isinstance(loss, Likelihood):
        if b.any() or np.clip(0.0, *model.bounds):
            return fit(model)
        coef, dual = np.zeros((2, model.structure.shape[0]))
        return Fit(np.zeros(model.unknowns), coef, dual, 0, 0.0, 0.0)
    x = np.full(model.unknowns, loss.first_guess(b, weights))
    x[: model.n] = np.clip(0.0, *model.bounds)
    found, is_unbounded = newton(model, x)
    if is_unbounded:
        warn(
            "No finite coefficients minimise this loss, since the labels can be separated or the "
            "counts are zero. The predictions for these rows are at their limit, but the size of "
            "coef_ and intercept_ means nothing: give bounds, or an operator that penalises every "
            "coefficient, such as 'identity'.",
            ConvergenceWarning,
        )
    return found
