"""A loss, bounds and constraints mean the same at every entry point."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.isotonic import isotonic_regression

import opreg

N = 40
TRUTH = np.linspace(0.15, 0.85, N) ** 2
B = np.clip(TRUTH + 0.08 * np.random.default_rng(0).standard_t(3, (3, N)), 0.01, 0.99)
TERMS = [
    {"loss": "huber"},
    {"loss": opreg.Quantile(0.77)},
    {"loss": "poisson", "bounds": (0.1, None)},
    {"loss": "logistic", "constraints": "increasing"},
    {"bounds": (0.1, 0.6), "constraints": ["increasing", "concave"]},
]

pytestmark = pytest.mark.filterwarnings("ignore:The chosen lam")


@pytest.mark.parametrize("terms", TERMS, ids=str)
def test_the_entry_points_agree(terms):
    solutions = [opreg.solve(b, "trend", 0.3, **terms) for b in B]
    each, first = np.array([solution.x for solution in solutions]), solutions[0]
    assert all(solution.exact for solution in solutions)
    assert abs(first.x - opreg.denoise(B[0], "trend", 0.3)).max() > 1e-3
    denoiser = opreg.AnalysisDenoiser("trend", 0.3, **terms)
    for x in (
        opreg.denoise(B, "trend", 0.3, n_jobs=2, **terms),
        opreg.denoise(pd.DataFrame(B.T), "trend", 0.3, **terms).T,
        opreg.denoise(da.from_array(B, chunks=(2, 10)), "trend", 0.3, **terms).compute(),
        pickle.loads(pickle.dumps(clone(denoiser).fit(B))).transform(B),
    ):
        assert_array_equal(x, each)
    path = opreg.solve_path(B[0], "trend", [1.0, 0.3], **terms)
    comparison = opreg.compare(B[0], ["trend"], 0.3, **terms)
    for x in (path.x[1], comparison.solutions["trend"].x, pickle.loads(pickle.dumps(first)).x):
        assert_allclose(x, first.x, atol=1e-8)
    assert path.df[1] == comparison.rows[0].df == first.df
    assert np.isfinite([*path.risk, comparison.rows[0].risk, denoiser.fit(B).score(B)]).all()


@pytest.mark.parametrize("terms", TERMS[1:5], ids=str)
def test_a_regression_on_the_identity_denoises(terms):
    model = opreg.GeneralizedLasso("trend", 0.3, fit_intercept=False, **terms)
    if terms.get("loss") == "poisson":  # its bounds are on the coefficients, here the logarithms
        model.set_params(bounds=(np.log(0.1), None))
    x = model.fit(np.eye(N), B[0]).predict(np.eye(N))
    assert_allclose(x, opreg.denoise(B[0], "trend", 0.3, **terms), atol=1e-7)


@pytest.mark.parametrize("terms", TERMS, ids=str)
def test_the_path_starts_at_lam_max(terms):
    top, path = opreg.lam_max(B[0], **terms), opreg.solve_path(B[0], n_lams=4, **terms)
    assert path.lams[0] == top and path.exact.all()
    assert not opreg.solve(B[0], "tv", 1.01 * top, **terms).coef.any()
    assert opreg.solve(B[0], "tv", 0.99 * top, **terms).coef.any()


def test_without_a_penalty_it_is_isotonic_regression():
    x = opreg.denoise(B[0], "tv", 0.0, constraints="increasing")
    assert_allclose(x, isotonic_regression(B[0]), atol=1e-10)


def test_hubers_delta_follows_each_signal_and_not_the_weights():
    x = opreg.denoise(B[0], "tv", 0.2, loss="huber")
    assert_allclose(opreg.denoise(64 * B[0], "tv", 64 * 0.2, loss="huber"), 64 * x)
    assert_allclose(opreg.denoise(B[0], "tv", 0.8, loss="huber", weights=np.full(N, 4)), x)
    given = opreg.denoise(B[0], "tv", 0.2, loss="huber", sigma=0.02)
    assert_array_equal(given, opreg.denoise(B[0], "tv", 0.2, loss=opreg.Huber(1.345 * 0.02)))
    assert_array_equal(opreg.denoise(np.ones(5), "tv", 0.2, loss="huber"), np.ones(5))


def test_a_robust_regression_ignores_outliers():
    rng, truth = np.random.default_rng(1), np.repeat([1.0, -2.0], 4)
    X = rng.standard_normal((60, 8))
    y = X @ truth + rng.normal(3, 0.1, 60) + 100 * (np.arange(60) % 12 == 0)
    for lam in (0.5, "cv"):
        assert_allclose(
            opreg.GeneralizedLasso("tv", lam, loss="huber").fit(X, y).coef_, truth, atol=0.06
        )


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        (B[0], {"loss": "huber", "mode": "synthesis"}, "squared loss alone"),
        (B[0], {"bounds": (0, 1), "mode": "synthesis"}, "squared loss alone"),
        (B, {"constraints": "convex", "axis": (0, 1)}, "1-D signal"),
        (B, {"loss": "absolute", "channel_axis": 0}, "Groups work in"),
        (B, {"loss": "absolute", "solver": "chain"}, "takes no loss"),
        (B - 0.5, {"loss": "poisson"}, "negative"),
        (B + 0.5, {"loss": "logistic"}, r"\[0, 1\]"),
        (B, {"loss": "l1"}, "loss must be"),
        (B, {"constraints": "monotone"}, "constraints must be"),
    ],
)
def test_what_cannot_be_combined(b, options, message):
    with pytest.raises(ValueError, match=message):
        opreg.denoise(b, "tv", 0.3, **options)


def test_bounds_may_be_two_quantiles_of_a_series():
    b = pd.Series(np.arange(5.0))
    assert opreg.denoise(b, "tv", 0, bounds=b.quantile([0.25, 0.75])).tolist() == [1, 1, 2, 3, 3]


def test_two_samples_have_a_path_under_a_loss_but_no_risk():
    path = opreg.solve_path([1.0, 2.0], "tv", [0.5], loss="absolute")
    np.testing.assert_allclose(path.x, [[1, 2]])
    assert np.isnan(path.risk).all()
