"""TrendFilter: its values against high precision and CVXPY, its inputs, and scikit-learn."""

import datetime
import pickle
from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import InputTags, estimator_checks

import opreg
from opreg import TrendFilter
from tests import truth

pytestmark = pytest.mark.filterwarnings("ignore:.*chosen lam")

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(0, 10, 150).round(1)
Y = np.sin(X) + 0.2 * RANDOM.standard_normal(X.size)
W = RANDOM.uniform(0.5, 2, X.size)
GRID = np.linspace(-1, 11, 49)


@pytest.mark.parametrize("degree", range(4))
def test_unsorted_ties_and_weights_against_cvxpy(degree):
    t, sample = np.unique(X, return_inverse=True)
    x, D = cp.Variable(t.size), opreg.get_operator("trend", t.size, degree=degree, t=t).matrix
    misfit = W @ cp.square(x[sample] - Y) / 2
    cp.Problem(cp.Minimize(0.3 * cp.norm1(D @ x) + misfit)).solve(cp.CLARABEL, tol_gap_abs=1e-11)
    model = TrendFilter(degree, 0.3).fit(X, Y, W)
    assert_allclose(model.predict(t), x.value, atol=1e-4)
    assert (model.exact_, model.lam_, model.df_) == (True, 0.3, model.knots_.size + degree + 1)


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize(("first", "step"), [(0, 1), (1990, 1), (-7, 1), (0.5, 1), (1.7e9, 3600)])
def test_on_an_even_grid_it_is_the_plain_trend(degree, first, step):
    t = first + step * np.arange(40)
    model = TrendFilter(degree, 0.5 * step**degree).fit(t, Y[:40])
    assert_allclose(model.predict(t), truth.trend(Y[:40], degree, 0.5).x, atol=1e-10)


def through(nodes, values, at):
    """Lagrange's interpolation, in rational arithmetic."""
    nodes = [Fraction(node) for node in nodes]
    weights = [np.prod([(Fraction(at) - u) / (v - u) for u in nodes if u != v]) for v in nodes]
    return float(sum(w * Fraction(value) for w, value in zip(weights, values, strict=True)))


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_between_samples_it_follows_the_discrete_spline(degree):
    t = np.unique(X)
    b = np.sin(t) + 0.2 * np.cos(t**3)
    model, x = TrendFilter(degree, 0.05).fit(t, b), truth.trend(b, degree, 0.05, t).x
    ends = np.clip(np.searchsorted(t, GRID), degree, t.size - 1) + 1
    expected = [
        through(t[end - degree - 1 : end], x[end - degree - 1 : end], at)
        for end, at in zip(ends, GRID, strict=True)
    ]
    assert_allclose(model.predict(GRID), expected, atol=1e-9)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("jitter", [1e-6, 1e-12])
def test_near_ties_cost_no_digits_between_them(degree, jitter):
    r = np.random.default_rng(0)
    t = np.unique(r.integers(0, 50, 150) + jitter * r.random(150))
    b = np.sin(t / 4) + 0.3 * r.standard_normal(t.size)
    model, right = TrendFilter(degree, 30.0).fit(t, b), truth.trend(b, degree, 30.0, t)
    assert_allclose(model.predict(t), right.x, atol=1e-10)
    # Samples that lie far apart within one piece fix it to full precision.
    knots = np.flatnonzero(right.coef)
    firsts, lasts = np.append(0, knots + 1), np.append(knots + degree, t.size - 1)
    for first, last in zip(firsts, lasts, strict=True):
        if t[last] - t[first] > 2 * degree + 2:
            nodes = np.linspace(first, last, degree + 1).astype(int)
            at = np.floor(t[(first + last) // 2]) + 0.5
            assert model.predict([at])[0] == pytest.approx(
                through(t[nodes], right.x[nodes], at), abs=1e-9
            )


@pytest.mark.parametrize("degree", range(5))
@pytest.mark.parametrize("lam", [1.0, "auto"])
def test_a_polynomial_is_reproduced_with_its_derivatives(degree, lam):
    p = Polynomial([3, -2, 0.5, 0.1, -0.02][: degree + 1])
    x = 1000 + X + 1e-9 * W  # with near ties
    model = TrendFilter(degree, lam).fit(x, p(x - 1000))
    for order in range(degree + 2):
        assert_allclose(model.predict(GRID + 1000, order), p.deriv(order)(GRID), atol=1e-8)
    assert model.knots_.size == 0


def test_knots_and_the_ppoly_are_in_the_units_of_x():
    x = np.arange(0, 100, 2.5)
    model = TrendFilter(1, 0).fit(x, abs(x - 40))
    assert_array_equal(model.knots_, [40])
    assert_allclose(model.to_ppoly().solve(10.0), [30, 50])
    assert_allclose(model.predict([39, 40], derivative=1), [-1, 1])
    model.to_ppoly().c[:] = 0
    assert_allclose(model.predict([200]), [160])
    steps = TrendFilter(0, 1e-3).fit(x, (x >= 40) + 1.0 * (x == x[-1]))
    assert_array_equal(steps.knots_, [40, x[-1]])
    assert_allclose(steps.predict([-5, 39.9, 40, 97, x[-1], 200]), [0, 0, 1, 1, 2, 2], atol=2e-3)


@pytest.mark.parametrize("lam", [1.0, "auto"])
def test_few_positions_give_the_polynomial_of_least_degree(lam):
    assert_allclose(TrendFilter(3, lam).fit([2, 2], [1, 3]).predict([0, 9]), 2)
    assert_allclose(TrendFilter(3, lam).fit([0, 1], [1, 3]).predict([5]), 11)
    assert_allclose(TrendFilter(2, lam).fit([0, 3, 1], [0, 9, 1]).predict([-2]), 4)


@pytest.mark.parametrize("n", [4, 12])
def test_an_interpolant_of_near_ties_keeps_its_samples(n):
    x = np.arange(n) // 3 + 1e-8 * W[:n]
    assert_allclose(TrendFilter(3, 0).fit(x, Y[:n]).predict(x), Y[:n], atol=1e-9)


def test_missing_rows_and_rows_of_no_weight_are_left_out():
    gone = np.arange(X.size) % 5 == 0
    expected = TrendFilter(2).fit(X[~gone], Y[~gone])
    for y in (np.where(gone, np.nan, Y), np.ma.array(Y, mask=gone), pd.Series(Y).mask(gone)):
        model = TrendFilter(2).fit(X, y)
        assert_array_equal(model.predict(GRID), expected.predict(GRID))
        assert model.score(X, y) == expected.score(X[~gone], Y[~gone])
    assert_array_equal(TrendFilter(2).fit(X, Y, ~gone).predict(GRID), expected.predict(GRID))


def test_a_weight_counts_as_repeated_rows():
    t, counts = np.unique(X)[::3], RANDOM.integers(0, 4, np.unique(X)[::3].size)
    b = np.sin(t) + 0.2 * np.cos(t**3)
    repeated = TrendFilter().fit(np.repeat(t, counts), np.repeat(b, counts))
    assert_allclose(TrendFilter().fit(t, b, counts).predict(GRID), repeated.predict(GRID))


@pytest.mark.parametrize(("positions", "repeats"), [(10, 20), (25, 4), (100, 5)])
def test_auto_sees_the_noise_through_ties(positions, repeats):
    x = np.repeat(np.linspace(0, 10, positions), repeats)
    clean, ratios, sigmas = 3 * np.sin(x), [], []
    for seed in range(5):
        y = clean + 0.5 * np.random.default_rng(seed).standard_normal(x.size)
        models = [TrendFilter(2, lam).fit(x, y) for lam in ["auto", *np.geomspace(0.01, 30, 12)]]
        chosen, *others = (np.linalg.norm(model.predict(x) - clean) for model in models)
        ratios.append(chosen / min(others))
        sigmas.append(models[0].sigma_)
    assert np.median(sigmas) == pytest.approx(0.5, rel=0.15)
    assert np.median(ratios) < 1.25


CONTAINERS = {
    "list": list,
    "nested list": lambda v: [[entry] for entry in v],
    "column": lambda v: v[:, None],
    "masked": np.ma.array,
    "series": pd.Series,
    "frame": lambda v: pd.DataFrame({"v": v}),
    "polars series": pl.Series,
    "polars frame": lambda v: pl.DataFrame({"v": v}),
    "arrow array": pa.array,
    "arrow table": lambda v: pa.table({"v": v}),
    "xarray": xr.DataArray,
    "dask": lambda v: da.from_array(v, 40),
}
DAYS = np.datetime64("2024-01-01") + (10 * X).round().astype(int)


@pytest.mark.parametrize("wrap", CONTAINERS.values(), ids=CONTAINERS)
@pytest.mark.parametrize("x", [X, DAYS], ids=["numbers", "dates"])
def test_containers(wrap, x):
    expected, model = TrendFilter(2, 1.0).fit(x, Y), TrendFilter(2, 1.0).fit(wrap(x), wrap(Y))
    assert_allclose(model.predict(wrap(x)), expected.predict(x), rtol=1e-12)
    assert_array_equal(model.knots_, expected.knots_)


HOURS = 6 * np.array([5, 0, 1, 2, 2, 3, 4, 8, 9])
STAMPS = np.datetime64("2024-03-30T00") + HOURS
TIMES = {
    "numpy": STAMPS,
    "nanoseconds": STAMPS.astype("M8[ns]"),
    "zoned": pd.DatetimeIndex(STAMPS, tz="UTC").tz_convert("Europe/Paris"),
    "datetime": STAMPS.astype("M8[s]").tolist(),
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_dates_count_in_their_median_step(times):
    y = abs(HOURS - 18.0)
    model = TrendFilter(1, 0.5).fit(times, y)
    assert_allclose(model.predict(times), TrendFilter(1, 0.5).fit(HOURS / 6, y).predict(HOURS / 6))
    model.set_params(lam=0).fit(times, y)
    assert_array_equal(model.knots_, [np.datetime64("2024-03-30T18")])
    assert_allclose(model.predict([datetime.date(2024, 4, 9)], derivative=1), [6])
    assert_allclose(model.predict([np.datetime64("2024-03-29T23:30")]), [18.5])
    assert_allclose(model.to_ppoly()(3), 0, atol=1e-12)


def test_periods_durations_and_long_integers():
    months = pd.period_range("2020-01", periods=9, freq="M")
    y, ticks = abs(np.arange(9) - 3.0), 2**62 + np.arange(9)
    for x in (months, months.to_timestamp().to_numpy("M8[M]"), np.arange(9).astype("m8[h]"), ticks):
        model = TrendFilter(1, 0).fit(x[:7], y[:7])
        assert list(model.knots_) == [x[3]]
        assert_allclose(model.predict(x), y, atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((np.ones((4, 2)), np.ones(4)), ValueError, "one feature"),
        ((pl.DataFrame({"a": [1], "b": [2]}), [1]), ValueError, "one feature"),
        ((sparse.eye_array(1), [1]), TypeError, "sparse"),
        (([], []), ValueError, "X is empty"),
        (([0, np.nan], [1, 2]), ValueError, r"X\[1\] is nan"),
        ((["a", "b"], [1, 2]), TypeError, "X must hold real numbers"),
        (([0, 1], [1, 2, 3]), ValueError, "one for each row of X"),
        (([0, 1], None), ValueError, "y is None"),
        (([0, 1], [1, np.inf]), ValueError, r"y\[1\] is inf"),
        (([0, 1], [np.nan, 2], [1, 0]), ValueError, "all samples of y are missing"),
        (([0, 1], [1, 2], [1, -1]), ValueError, "sample_weight must not be negative"),
    ],
)
def test_bad_data(arguments, error, message):
    with pytest.raises(error, match=message):
        TrendFilter().fit(*arguments)


def test_bad_predictions():
    with pytest.raises(NotFittedError):
        TrendFilter().predict(X)
    model = TrendFilter(lam=1).fit(pd.DataFrame({"day": DAYS.astype("M8[ns]")}), Y)
    with pytest.raises(TypeError, match=r"holds numbers.*fitted to dates"):
        model.predict(X)
    with pytest.raises(ValueError, match=r"'night'.*fitted to 'day'"):
        model.predict(pl.DataFrame({"night": DAYS}))
    with pytest.raises(ValueError, match="derivative must be 0 or more"):
        model.predict(DAYS, derivative=-1)
    with pytest.raises(ValueError, match="coarser unit"):
        model.predict([np.datetime64("2500-01-01")])
    with pytest.raises(TypeError, match="fit to days"):
        model.fit(DAYS.astype("M8[M]"), Y).predict(DAYS)


@pytest.mark.parametrize("t", [[0, 2, 1], [0, 1, 1]])
def test_denoise_points_to_it(t):
    with pytest.raises(ValueError, match="TrendFilter"):
        opreg.denoise([1, 2, 3], "trend", 1, operator_params={"t": t})


def test_a_pickle_holds_only_the_pieces():
    x = RANDOM.random(20_000)
    model = TrendFilter(1, 10.0).fit(x, abs(x - 0.3) + 0.1 * RANDOM.standard_normal(x.size))
    saved = pickle.dumps(model)
    assert len(saved) < 2000
    assert b"opreg._" not in saved
    assert_array_equal(pickle.loads(saved).predict(GRID), model.predict(GRID))


def test_pipelines_searches_and_cross_validation():
    folds, column = KFold(3, shuffle=True, random_state=0), X[:, None]
    pipeline = make_pipeline(StandardScaler(), TrendFilter(1, 1 / X.std())).fit(column, Y)
    assert_allclose(pipeline.predict(column), TrendFilter(1, 1).fit(X, Y).predict(X), atol=1e-9)
    search = GridSearchCV(TrendFilter(), {"lam": [1e-6, 0.5, 1e6]}, cv=folds).fit(DAYS, Y)
    assert search.best_params_ == {"lam": 0.5}
    assert cross_val_score(TrendFilter(2), X, Y, cv=folds).min() > 0.85


class OnFirstColumn(TrendFilter):
    """scikit-learn's checks pass many features, and skip an estimator that takes only one."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(np.asarray(X)[:, :1], y, sample_weight)

    def predict(self, X):
        return super().predict(np.asarray(X)[:, :1])

    def __sklearn_tags__(self):
        return replace(super().__sklearn_tags__(), input_tags=InputTags())


CHECKS = """
dict_unchanged dont_overwrite_parameters estimators_dtypes estimators_fit_returns_self
estimators_overwrite_params estimators_pickle estimators_unfitted fit2d_1sample fit2d_1feature
fit_check_is_fitted fit_idempotent fit_score_takes_y get_params_invariance set_params
methods_sample_order_invariance methods_subset_invariance no_attributes_set_in_init
parameters_default_constructible pipeline_consistency readonly_memmap_input regressors_int
regressor_data_not_an_array requires_y_none sample_weights_list sample_weights_shape
sample_weights_not_overwritten sample_weights_pandas_series
sample_weight_equivalence_on_dense_data
"""


@pytest.mark.parametrize("check", CHECKS.split())
def test_scikit_learns_checks(check):
    getattr(estimator_checks, f"check_{check}")("TrendFilter", OnFirstColumn())


@pytest.mark.parametrize("x", [X, DAYS, pd.PeriodIndex(DAYS.astype("M8[s]"), freq="D")])
def test_the_display_draws_the_curve_and_its_knots(x):
    model = TrendFilter(2, 1.0).fit(x, Y)
    display = opreg.FitDisplay.from_estimator(model, x, Y, ax=Figure().subplots(), color="k")
    assert_array_equal(display.data_.get_ydata(), Y[np.argsort(X, kind="stable")])
    assert_allclose(display.knots_.get_ydata(), model.predict(model.knots_))
    if x is X:
        assert_allclose(display.line_.get_ydata(), model.predict(display.line_.get_xdata()))
        assert np.diff(display.line_.get_xdata()).max() < 0.011
    else:
        assert_allclose(display.knots_.get_xdata(), date2num(TrendFilter(2, 1).fit(DAYS, Y).knots_))


def test_the_display_takes_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), TrendFilter(1, 1)).fit(X[:, None], Y)
    display = opreg.FitDisplay.from_estimator(pipeline, X[:, None], Y, ax=Figure().subplots())
    assert_allclose(display.line_.get_ydata(), pipeline.predict(np.sort(X)[:, None]))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pd.Series(["2020-01-05"]), "holds text, such as '2020-01-05'.*to_datetime"),
        (pd.Timestamp("2020-01-05"), r"give an array of samples, such as \[X\]"),
    ],
)
def test_dates_in_another_form_are_told_the_mend(X, message):
    model = opreg.TrendFilter(lam=1).fit(pd.date_range("2020", periods=3), [0, 1, 2])
    with pytest.raises((TypeError, ValueError), match=message):
        model.predict(X)
