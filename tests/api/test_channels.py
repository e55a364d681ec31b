"""channel_axis, tol and bounds reach the solver from every entry point."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import opreg

TIGHT = {"tol": 1e-10}


def channels(n=30, count=3, seed=0):
    rng = np.random.default_rng(seed)
    return np.repeat(rng.standard_normal((3, count)), n // 3, axis=0) + rng.normal(
        0, 0.2, (n, count)
    )


def reference(b, lam, weights=1.0, bounds=(-1e3, 1e3)):
    x = cp.Variable(b.shape)
    misfit = cp.sum_squares(cp.multiply(np.sqrt(weights) * np.ones(b.shape), x - b))
    cost = cp.sum(cp.norm(cp.diff(x, axis=0), axis=1)) + misfit / (2 * lam)
    cp.Problem(cp.Minimize(cost), [x >= bounds[0], x <= bounds[1]]).solve(cp.CLARABEL)
    return x.value


def test_every_entry_point_agrees_with_cvxpy():
    b = channels()
    expected, options = reference(b, 0.7), {"channel_axis": -1, **TIGHT}
    comparison = opreg.compare(b, ["tv"], 0.7, truth=expected, **options)
    for x in (
        opreg.denoise(b, "tv", 0.7, **options),
        opreg.denoise(b.T, "tv", 0.7, channel_axis=0, progress=True, **TIGHT).T,
        opreg.solve(b, "tv", 0.7, **options).x,
        opreg.solve_path(b, "tv", [2, 0.7], **options).x[1],
        comparison.solutions["tv"].x,
    ):
        assert_allclose(x, expected, atol=1e-3)
    assert comparison.rows[0].error < 1e-6


@pytest.mark.parametrize("shape", [(30,), (30, 3), (3,)])
def test_weights_may_serve_every_channel(shape):
    b, weights = channels(), np.random.default_rng(1).uniform(0.2, 3, shape)
    expected = reference(b, 0.7, weights[:, None] if shape == (30,) else weights)
    for function in (opreg.denoise, lambda *a, **k: opreg.solve(*a, **k).x):
        x = function(b, "tv", 0.7, weights=weights, channel_axis=1, **TIGHT)
        assert_allclose(x, expected, atol=1e-3)


def test_bounds():
    b = channels()
    x = opreg.denoise(b, "tv", 0.7, channel_axis=1, bounds=(-0.2, 0.3), **TIGHT)
    assert_allclose(x, reference(b, 0.7, bounds=(-0.2, 0.3)), atol=1e-3)
    assert x.min() >= -0.2 and x.max() <= 0.3


def test_batches_labels_and_dask():
    stack, weights = np.array([channels(seed=seed) for seed in range(4)]), np.linspace(1, 2, 30)
    each = [opreg.denoise(b, "tv", 0.7, weights=weights, channel_axis=1) for b in stack]
    for data in (stack, da.from_array(stack, chunks=(2, 10, 1))):
        x = opreg.denoise(data, "tv", 0.7, weights=weights, axis=1, channel_axis=2, n_jobs=2)
        assert_array_equal(np.asarray(x), each)
    labelled = xr.DataArray(stack, dims=("site", "time", "band"))
    by_time = xr.DataArray(weights, dims="time")
    x = opreg.denoise(labelled, "tv", 0.7, weights=by_time, axis="time", channel_axis="band")
    assert_array_equal(x, each)
    frame = pd.DataFrame(stack[0], columns=list("abc"))
    solved = opreg.solve(frame, "tv", 0.7, weights=pd.Series(weights), channel_axis="columns").x
    pd.testing.assert_frame_equal(solved, pd.DataFrame(each[0], columns=list("abc")))


def test_only_a_missed_tol_warns():
    image, isotropic = channels(30, 30), {"operator_params": {"isotropic": True}}
    solution = opreg.solve(image, "tv", 0.3, tol=1e-3, **isotropic)
    assert not solution.exact and solution.gap <= 1e-3 and 0 < solution.df < image.size
    with pytest.warns(ConvergenceWarning, match="did not reach tol=1e-30"):
        opreg.denoise(image[:6, :6], "tv", 0.1, axis=(0, 1), tol=1e-30, **isotropic)
    assert opreg.solve(image, "tv", 0.3, tol=0.1).exact


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel_axis": 2}, "channel_axis=2 is out of range"),
        ({"channel_axis": (0, 1)}, "single axis"),
        ({"channel_axis": 1, "axis": 1}, "includes channel_axis"),
        ({"channel_axis": 1, "mode": "synthesis"}, "Groups work in"),
        ({"channel_axis": 1, "solver": "band"}, "takes no groups"),
        ({"axis": 0, "solver": "groups"}, "has no groups"),
        ({"axis": 0, "tol": 1}, "tol"),
        ({"axis": 0, "tol": 0}, "tol"),
        ({"axis": 0, "bounds": (1, 0)}, "low must be at most high"),
        ({"axis": 0, "bounds": (np.nan, 1)}, "bounds"),
        ({"axis": 0, "bounds": (True, 2)}, "two numbers"),
        ({"axis": 0, "bounds": 0}, "pair"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        opreg.denoise(channels(), "tv", 0.5, **options)


def test_what_takes_no_groups_says_so():
    params = {"operator_params": {"groups": np.arange(29) // 2}}
    with pytest.raises(ValueError, match="Groups work in"):
        opreg.tv_limit(channels()[:, 0], 0.5, **params)
    with pytest.raises(ValueError, match="Groups work in"):
        opreg.GeneralizedLasso(**params).fit(np.eye(30), channels()[:, 0])


@pytest.mark.parametrize("function", [opreg.denoise, opreg.solve, opreg.solve_path])
def test_a_channel_with_no_sample_stays_missing_and_is_named(function):
    frame = pd.DataFrame({"a": [0.0, 0, 1, 1], "dead": np.nan, "c": 5.0})
    lam = [0.5] if function is opreg.solve_path else 0.5
    with pytest.warns(UserWarning, match="channel 'dead' of b are missing"):
        found = function(frame, "tv", lam, channel_axis=1)
    x = np.asarray(found if function is opreg.denoise else found.x).reshape(4, 3)
    expected = np.c_[[0.25, 0.25, 0.75, 0.75], [np.nan] * 4, [5] * 4]
    np.testing.assert_allclose(x, expected, atol=1e-6)


def test_a_channel_is_missing_only_in_the_signals_that_lack_it():
    b = np.ones((3, 6, 2))
    b[0], b[2, :, 1] = np.nan, np.nan
    with pytest.warns(UserWarning, match="missing") as caught:
        x = opreg.denoise(b, "tv", 0.5, axis=1, channel_axis=2)
    assert "channel 1 of signal 2 of b" in str(caught[0].message)
    np.testing.assert_array_equal(x, b)


def test_channels_on_an_uneven_time_index_warn_that_it_is_ignored():
    days = pd.Timestamp("2020") + pd.to_timedelta(np.arange(9) ** 2, "D")
    frame = pd.DataFrame(np.eye(9, 2), index=days)
    with pytest.warns(UserWarning, match="uneven time index"):
        opreg.denoise(frame, "trend", 1.0, channel_axis=1)
    opreg.denoise(frame.T, "trend", 1.0, axis=(0, 1))  # an image, which takes no positions
