"""Batches, axes, weights and labelled data in `denoise`."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import opreg

CUBE = np.random.default_rng(0).standard_normal((5, 12, 9)) + 4 * (np.arange(9) > 4)
TABLE = CUBE[0]


def one_by_one(b, operator, lam, weights=None):
    weights = np.broadcast_to(1.0 if weights is None else weights, b.shape)
    pairs = zip(b, weights, strict=True)
    return np.array([opreg.solve(row, operator, lam, weights=w).x for row, w in pairs])


@pytest.mark.filterwarnings("ignore:.*chosen lam")
@pytest.mark.parametrize("operator", ["tv", "fd4", "haar"])
@pytest.mark.parametrize("lam", [0.5, "auto"])
def test_a_batch_is_its_signals_one_by_one(operator, lam):
    b = np.asfortranarray(TABLE * np.arange(1, 13)[:, None])
    b[3, 2] = np.nan
    x = opreg.denoise(b, operator, lam)
    assert_allclose(x, one_by_one(b, operator, lam), atol=1e-9)
    assert_array_equal(opreg.denoise(b, operator, lam, n_jobs=2), x)
    assert_array_equal(opreg.denoise(b.T, operator, lam, axis=0), x.T)


def test_a_tuple_of_axes_makes_images():
    x = opreg.denoise(CUBE, "tv", 0.5, axis=(0, 2))
    assert_allclose(x.swapaxes(0, 1), one_by_one(CUBE.swapaxes(0, 1), "tv", 0.5), atol=1e-12)


def test_weights_lie_along_the_signal_or_broadcast():
    square, w = TABLE[:9], np.arange(1.0, 10)
    along = one_by_one(square.T, "tv", 2, w).T
    assert_allclose(opreg.denoise(square, "tv", 2, axis=0, weights=w), along)
    assert_allclose(opreg.denoise(square, "tv", 2, axis=0, weights=w[:, None]), along)
    across = one_by_one(square, "tv", 2, w[:, None])
    assert_allclose(opreg.denoise(square, "tv", 2, weights=w[:, None]), across)
    w = CUBE[:, 0] ** 2
    assert_allclose(
        opreg.denoise(CUBE, "tv", 2, axis=(2, 0), weights=w.T),
        opreg.denoise(CUBE, "tv", 2, axis=(0, 2), weights=w[:, None]),
    )


@pytest.mark.parametrize(
    ("dtype", "result"),
    [("Float64", "f8"), ("Int64", "f8"), ("Float32", "f4"), ("float32[pyarrow]", "f4")],
)
def test_a_series_keeps_its_labels(dtype, result):
    index = pd.date_range("2020", periods=5)
    b = pd.Series([0, 0, pd.NA, 4, 4], index, dtype, name="level")
    expected = pd.Series([0.5, 0.5, 2, 3.5, 3.5], index, result, name="level")
    pd.testing.assert_series_equal(opreg.denoise(b, "tv", 1), expected)
    pd.testing.assert_series_equal(opreg.solve(b, "tv", 1).x, expected)
    pd.testing.assert_series_equal(opreg.AnalysisDenoiser("tv", 1).fit_transform(b), expected)


def test_the_signals_of_a_frame_are_its_columns():
    frame = pd.DataFrame(TABLE, index=list("abcdefghijkl")).astype({2: "Float64"})
    frame.iloc[4, 2] = pd.NA
    values = frame.to_numpy(float, na_value=np.nan)
    w = pd.Series(np.arange(1.0, 13), frame.index)
    expected = pd.DataFrame(opreg.denoise(values, "tv", 1, axis=0, weights=w), frame.index)
    pd.testing.assert_frame_equal(opreg.denoise(frame, "tv", 1, weights=w), expected)
    assert_array_equal(
        opreg.denoise(frame, "tv", 1, axis="columns"), opreg.denoise(values, "tv", 1)
    )
    with pytest.raises(ValueError, match="labelled differently"):
        opreg.denoise(frame, "tv", 1, weights=w[::-1])
    with pytest.raises(ValueError, match="pass a column"):
        opreg.solve(frame, "tv", 1)
    with pytest.raises(TypeError, match="holds 'x'"):
        opreg.denoise(frame.assign(note="x"), "tv", 1)


def test_a_data_array_keeps_its_labels_and_names_its_axes():
    coords = {"y": np.arange(12) / 2}
    b = xr.DataArray(np.float32(CUBE), coords, ("t", "y", "x"), "heat", {"units": "K"})
    w = xr.DataArray(TABLE.T**2, coords, ("x", "y"))
    expected = opreg.denoise(b.values, "tv", 1, axis=1, weights=TABLE**2)
    xr.testing.assert_identical(
        opreg.denoise(b, "tv", 1, axis="y", weights=w), b.copy(data=expected)
    )
    images = opreg.denoise(b, "tv", 1, axis=("y", "x"))
    assert_array_equal(images, opreg.denoise(b.values, "tv", 1, axis=(1, 2)))
    with pytest.raises(ValueError, match="'z' is not a dimension"):
        opreg.denoise(b, "tv", 1, axis="z")


@pytest.mark.parametrize("number", [np.array, xr.DataArray, lambda v: xr.DataArray(v).chunk()])
def test_an_array_of_no_dimensions_is_a_number(number):
    b, one = xr.DataArray([0.0, 4]), number(1)
    assert_allclose(opreg.denoise(b, "tv", one), [1, 3])
    assert_allclose(opreg.denoise(b, "trend", one, operator_params={"degree": number(0)}), [1, 3])
    assert_allclose(opreg.tv_limit(b, one), [1, 3])
    assert_allclose(opreg.tv_limit(b, target_tv=one), [1.5, 2.5])
    assert_allclose(opreg.tv_limit(b, bounds=(one, number(3.0))), [1, 3])
    for bad in (number(True), number("1"), np.ma.masked):
        with pytest.raises(TypeError, match="lam must be a number"):
            opreg.denoise(b, "tv", bad)


def test_a_masked_array_comes_back_filled():
    x = opreg.denoise(np.ma.array([0, 99, 4], mask=[0, 1, 0]), "tv", 1)
    assert np.ma.isMaskedArray(x)
    assert x.tolist() == [1, 2, 3]


def test_masked_arrays_in_a_list_keep_their_masks():
    row, filled = np.ma.array([0, 99, 4], mask=[0, 1, 0]), [1, 2, 3]
    assert_allclose(opreg.denoise([[0, 2, 4], row], "tv", 1), [filled] * 2)
    assert_allclose(opreg.denoise([TABLE[:1, :3], (row,)], "tv", 1)[1], [filled])
    assert_allclose(opreg.AnalysisDenoiser("tv", 1).fit_transform((row, row)), [filled] * 2)
    with pytest.raises(ValueError, match=r"u\[0, 1\] is nan"):
        opreg.tv_limit([row, row], 1)
    with pytest.raises(ValueError, match="X contains NaN"):
        opreg.GeneralizedLasso().fit([row, row], [1, 2])


@pytest.mark.parametrize("has_tqdm", [True, False])
def test_progress_changes_nothing_but_shows(has_tqdm, capsys, monkeypatch):
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    x = opreg.denoise(CUBE, "tv", 1, weights=CUBE**2)
    assert not capsys.readouterr().err
    assert_array_equal(opreg.denoise(CUBE, "tv", 1, weights=CUBE**2, progress=True), x)
    assert "60/60" in capsys.readouterr().err
    opreg.solve_path(TABLE[0], n_lams=7, progress=True)
    assert "7/7" in capsys.readouterr().err


def test_the_extras_are_not_needed():
    script = (
        "import sys;"
        "sys.modules.update(dict.fromkeys(['pandas', 'xarray', 'dask', 'matplotlib', 'tqdm',"
        "'polars', 'pyarrow']));"
        "import opreg; print(opreg.denoise([0, 4], 'tv', 1), opreg.compare([0, 4], ['tv'], 1).best)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[1. 3.] tv\n"
