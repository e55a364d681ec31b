"""Weights, gaps and uneven times against CVXPY, and real series against the certificate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels import datasets

import opreg
from examples.signals import noisy
from tests import reference

OPERATORS = ["tv", "fd4", "trend", "haar", "db4", "framelet_linear", "framelet_cubic"]
SERIES = {"nile": "volume", "co2": "co2", "macrodata": "realgdp", "sunspots": "SUNACTIVITY"}


def weighted_with_gaps(n):
    b, weights = noisy(n)[0], np.random.default_rng(1).uniform(0.1, 4, n)
    b[[0, 5, 17, 18, 19, n - 1]] = np.nan
    weights[11] = 0
    return b, weights, np.isfinite(b) & (weights > 0)


@pytest.mark.parametrize("operator", OPERATORS)
def test_weights_and_gaps_agree_with_cvxpy_in_both_modes(operator):
    b, weights, seen = weighted_with_gaps(48)
    D = opreg.get_operator(operator, 48)
    fit = opreg.solve(b, operator, 0.3, weights=weights)
    reference.assert_certified(D, b, 0.3, fit, weights)
    assert_allclose(fit.x[seen], reference.solve_analysis(D, b, 0.3, weights)[seen], atol=1e-5)
    x = opreg.denoise(b, operator, 0.3, weights=weights, mode="synthesis")
    assert_allclose(x[seen], reference.solve_synthesis(D, b, 0.3, weights)[0][seen], atol=1e-5)


@pytest.mark.parametrize("degree", [1, 2])
def test_uneven_times_agree_with_cvxpy(degree):
    b, weights, seen = weighted_with_gaps(48)
    t = np.cumsum(np.random.default_rng(2).uniform(0.2, 3, 48))
    D = np.diff(np.eye(48), axis=0)
    for k in range(1, degree + 1):
        D = np.diff(k / (t[k:] - t[:-k])[:, None] * D, axis=0)
    x = opreg.denoise(b, "trend", 0.7, weights=weights, operator_params={"degree": degree, "t": t})
    assert_allclose(x[seen], reference.solve_analysis(D, b, 0.7, weights)[seen], atol=1e-5)


@pytest.mark.parametrize("operator", ["tv", "trend", "haar"])
def test_an_image_with_missing_pixels_agrees_with_cvxpy(operator):
    b, weights, seen = weighted_with_gaps(48)
    fit = opreg.solve(b.reshape(6, 8), operator, 0.3, weights=weights.reshape(6, 8))
    expected = reference.solve_analysis(opreg.get_operator(operator, (6, 8)), b, 0.3, weights)
    assert fit.x.shape == (6, 8)
    assert_allclose(fit.x.ravel()[seen], expected[seen], atol=1e-5)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("name", SERIES)
def test_real_series_are_certified(name, operator):
    b = getattr(datasets, name).load_pandas().data[SERIES[name]].to_numpy()
    D = opreg.get_operator(operator, b.size)
    for lam in np.nanstd(b) * np.array([0.03, 0.3, 3, 30]):
        reference.assert_certified(D, b, lam, opreg.solve(b, operator, lam))
