"""Data that is probably not what its owner thinks: each kind warns, and its neighbours do not."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import opreg

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NOISE = np.random.default_rng(0).standard_normal(256)
ONE_SIGNAL = {
    "denoise": lambda b, name: opreg.denoise(b, name, 0.01),
    "solve": lambda b, name: opreg.solve(b, name, 0.01),
    "solve_path": lambda b, name: opreg.solve_path(b, name, [0.01, 0.02]),
    "compare": lambda b, name: opreg.compare(b, [name], 0.01),
    "estimator": lambda b, name: opreg.AnalysisDenoiser(name, 0.01).fit_transform(b),
    "dask": lambda b, name: opreg.denoise(xr.DataArray(b).chunk(), name, 0.01).compute(),
}
each_entry_point = pytest.mark.parametrize("call", ONE_SIGNAL.values(), ids=ONE_SIGNAL)

DAILY = pd.date_range("2024-03-01", periods=60)
WORKDAYS = pd.bdate_range("2024-03-01", periods=60)
UNEVEN = DAILY[np.r_[:20, 40:60]]


def on(index):
    return pd.Series(NOISE[: len(index)], index)


@each_entry_point
def test_an_uneven_index_warns_wherever_a_trend_ignores_it(call):
    with pytest.warns(UserWarning, match=r"uneven time index.*'t': b\.index"):
        call(on(UNEVEN), "trend")


@pytest.mark.parametrize(
    "index",
    [
        UNEVEN.tz_localize("Europe/Paris"),
        UNEVEN.to_period("D"),
        UNEVEN - UNEVEN[0],
        UNEVEN[::-1],
        UNEVEN.astype("timestamp[ns][pyarrow]"),
        WORKDAYS[np.r_[:20, 40:60]],
        DAILY[[0, 2, 1, 3, 4]],
    ],
)
def test_kinds_of_uneven_index(index):
    for call in (lambda b: opreg.denoise(b, "trend", 1), lambda b: opreg.lam_max(b, "trend")):
        with pytest.warns(UserWarning, match="uneven time index"):
            call(on(index).to_frame())


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020", periods=30, freq="MS"),
        pd.date_range("2020", periods=9, freq="QS"),
        DAILY.tz_localize("Europe/Paris"),
        DAILY[::-1],
        DAILY + pd.to_timedelta(NOISE[:60], "h"),
        WORKDAYS,
        WORKDAYS.delete([20, 21, 45]).tz_localize("Asia/Tokyo"),
        WORKDAYS.to_period("D"),
    ],
)
def test_calendars_count_as_even(index):
    b = on(pd.Index(list(index)))  # with no `freq` to vouch for it
    assert_allclose(opreg.denoise(b, "trend", 1), opreg.denoise(b.to_numpy(), "trend", 1))


@pytest.mark.parametrize("params", [{"t": UNEVEN}, {"degree": 0}])
def test_an_index_that_is_passed_or_does_not_matter_is_no_cause(params):
    assert opreg.solve(on(UNEVEN), "trend", 1, operator_params=params).exact


@pytest.mark.parametrize("shape", [(20, 2), (8, 8, 3), (8, 8, 4)])
def test_very_short_signals_warn_unless_the_axis_is_given(shape):
    b = np.resize(NOISE, shape)
    for data in (b, da.from_array(b), xr.DataArray(b)):
        with pytest.warns(UserWarning, match=f"only {shape[-1]} samples.*axis"):
            x = opreg.denoise(data, "tv", 1)
        assert_allclose(x, opreg.denoise(b, "tv", 1, axis=-1))
    with pytest.warns(UserWarning, match="axis=0"):
        opreg.AnalysisDenoiser("tv", 1).fit(b.reshape(-1, shape[-1]))


def test_one_signal_that_looks_like_a_colour_image_warns():
    image = np.resize(NOISE, (16, 20, 3))
    with pytest.warns(UserWarning, match="across its last axis.*channel_axis"):
        x = opreg.solve(image, "tv", 1).x
    assert_allclose(x.T, opreg.solve(image.T, "tv", 1).x, atol=1e-12)


HOLED = {"north": [0, 0, 4, 4, 4], "south": [np.nan] * 5, "west": [0, 0, 4, 4, 4]}
ROWS = np.array(list(HOLED.values()))
SITES = xr.DataArray(ROWS, {"site": list(HOLED)}, ("site", "time"))


@pytest.mark.parametrize(
    ("b", "label"),
    [
        (ROWS, "1"),
        (ROWS[None], "0, 1"),
        (da.from_array(ROWS, (1, 5)), "1"),
        (pd.DataFrame(HOLED), "'south'"),
        (pl.DataFrame({**HOLED, "south": [None] * 5}), "'south'"),
        (pd.DataFrame({(name, 7): row for name, row in HOLED.items()}), "'south'/7"),
        (SITES, "site='south'"),
        (SITES.chunk(site=1), "site='south'"),
    ],
)
def test_a_signal_that_is_all_missing_stays_so_and_is_named(b, label):
    with pytest.warns(UserWarning, match=f"signal {label} of b are missing"):
        x = np.asarray(opreg.denoise(b, "tv", 3))
    solved = [1.5, 1.5, 3, 3, 3]
    assert_allclose(x.T if x.shape == (5, 3) else x.squeeze(), [solved, [np.nan] * 5, solved])


@pytest.mark.filterwarnings("ignore:.*chosen lam")
def test_such_a_signal_does_not_affect_the_choice_or_the_score():
    X = np.repeat([0, 3], 32) + NOISE.reshape(4, 64)
    holed = np.insert(X, 2, np.nan, axis=0)
    model, without = opreg.AnalysisDenoiser().fit(holed), opreg.AnalysisDenoiser().fit(X)
    assert (model.lam_, model.score(holed)) == pytest.approx((without.lam_, without.score(X)))
    with pytest.warns(UserWarning, match="signal 2 of"):
        assert_allclose(opreg.denoise(holed), np.insert(opreg.denoise(X), 2, np.nan, axis=0))
    with pytest.raises(ValueError, match="all samples of b are missing"):
        opreg.denoise(np.full((3, 9), np.nan))


def without_ends(signal, first, last):
    return np.r_[[np.nan] * first, signal[first:last], [np.nan] * (len(signal) - last)]


WAVY = without_ends(
    np.clip(0.5 + 0.25 * np.sin(np.arange(256) / 13.6) + NOISE / 30, 0.2, 0.8), 42, 214
)


@each_entry_point
@pytest.mark.parametrize("name", ["coif3", "trend"])
def test_a_fill_that_the_data_barely_determine_warns(call, name):
    with pytest.warns(UserWarning, match="barely determine.*cut off missing ends"):
        call(WAVY, name)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_it_does_so_in_any_unit(unit):
    with pytest.warns(UserWarning, match="barely determine"):
        opreg.denoise(unit * WAVY, "trend", 0.01 * unit)


def test_in_a_batch_it_is_named():
    with pytest.warns(UserWarning, match="signal 'b' of b barely"):
        opreg.denoise(pd.DataFrame({"a": NOISE, "b": WAVY}), "sym8", 0.05)


def test_a_fill_that_they_do_determine_does_not():
    ramp = np.linspace(0, 100, 256)
    assert 0.2 < opreg.denoise(WAVY, "tv", 0.01).min() < 0.8
    assert_allclose(opreg.denoise(without_ends(ramp + NOISE, 0, 90), "trend", 1e4), ramp, atol=2)
    bowl = opreg.denoise(without_ends(ramp**2, 0, 99), "trend", 1, operator_params={"degree": 2})
    assert_allclose(bowl, ramp**2, atol=1e-6)
    assert_allclose(opreg.denoise([7.1, 7.1, np.nan], "trend", 1), 7.1)
    assert_allclose(opreg.denoise([99, np.nan, 100], "identity", 1), [98, 0, 99], atol=1e-12)
