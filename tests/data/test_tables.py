"""Tables and columns of every library, and the labels of weights."""

import datetime
from decimal import Decimal

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import opreg

COLUMNS = {"a": [0, 1, 0, 1], "b": [100, 101, 100, 101]}
TABLES = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "record batch": pa.RecordBatch.from_pydict,
    "narwhals": lambda columns: nw.from_native(pd.DataFrame(columns)),
}
each_table = pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
DAYS = [datetime.date(2024, 1, day) for day in (1, 2, 3, 9)]


def column(table, name):
    return np.asarray(table[name])


@each_table
def test_the_signals_of_a_table_are_its_columns(make):
    table = make(COLUMNS)
    for x in (opreg.denoise(table, "tv", 1), opreg.tv_limit(table, 1, axes="index")):
        assert type(x) is type(table)
        assert_allclose([column(x, "a"), column(x, "b")], [[0.5] * 4, [100.5] * 4])
    assert_allclose(column(opreg.denoise(table, "tv", 1, axis="columns"), "a"), [1, 2, 1, 2])
    for one_signal in (opreg.solve, opreg.solve_path, opreg.lam_max, opreg.compare):
        with pytest.raises(ValueError, match="pass a column"):
            one_signal(table)
    with pytest.warns(UserWarning, match="across its columns.*axes=0"):
        opreg.tv_limit(table, 1)


@each_table
def test_nulls_are_missing_in_a_column_of_any_numeric_type(make):
    columns = {"i": [0, None, 4], "d": [Decimal(0), None, Decimal(4)], "t": [False, None, True]}
    x = opreg.denoise(make(columns), "tv", 0.25)
    assert_allclose(
        [column(x, name) for name in "idt"], [[0.25, 2, 3.75]] * 2 + [[0.25, 0.5, 0.75]]
    )


@each_table
def test_a_table_stays_float32_only_if_all_of_it_is(make):
    single = np.float32([0, 4])
    assert column(opreg.denoise(make({"a": single}), "tv", 1), "a").dtype == np.float32
    assert column(opreg.denoise(make({"a": single, "b": [0, 4]}), "tv", 1), "a").dtype == float


@each_table
@pytest.mark.parametrize("values", [DAYS, list("1234"), [datetime.timedelta(1)] * 4, [[1]] * 4])
def test_a_column_that_is_not_numeric_is_named(make, values):
    table = make({**COLUMNS, "odd": values})
    for call in (opreg.denoise, opreg.AnalysisDenoiser().fit, lambda u: opreg.tv_limit(u, 1)):
        with pytest.raises(TypeError, match="column 'odd' of"):
            call(table)


def test_a_categorical_column_is_named():
    frame = pd.DataFrame({**COLUMNS, "kind": pd.Categorical([1, None, 2, 1])})
    polars = pl.DataFrame(COLUMNS).with_columns(kind=pl.Series(list("abab"), dtype=pl.Categorical))
    for table in (frame, pa.table(frame), polars):
        with pytest.raises(TypeError, match="column 'kind' of b"):
            opreg.denoise(table, "tv", 1)
    with pytest.raises(TypeError, match="column 'kind' of weights"):
        opreg.denoise(np.ones((4, 3)), "tv", 1, axis=0, weights=frame)


@pytest.mark.parametrize(
    "b",
    [
        pl.Series("level", [0, None, 4], pl.Float32),
        pa.array([0, None, 4], pa.float32()),
        pa.chunked_array([[0], [None, 4]], pa.float32()),
    ],
)
def test_a_column_comes_back_as_it_came(b):
    model = opreg.AnalysisDenoiser("tv", 1)
    for x in (opreg.denoise(b, "tv", 1), opreg.solve(b, "tv", 1).x, model.fit_transform(b)):
        assert (type(x), getattr(x, "name", "")) == (type(b), getattr(b, "name", ""))
        assert_array_equal(np.asarray(x), np.float32([1, 2, 3]), strict=True)


def test_a_wrapped_frame_keeps_its_index():
    x = opreg.denoise(nw.from_native(pd.DataFrame(COLUMNS, list("wxyz"))), "tv", 1)
    assert list(x.to_native().index) == list("wxyz")


def test_a_lazy_table_says_how_to_go_on():
    with pytest.raises(TypeError, match=r"b\.collect\(\)"):
        opreg.denoise(pl.LazyFrame(COLUMNS), "tv", 1)
    frame = pytest.importorskip("dask.dataframe").from_pandas(pd.DataFrame(COLUMNS), 2)
    with pytest.raises(TypeError, match=r"b\.compute\(\)"):
        opreg.denoise(frame, "tv", 1)
    assert_allclose(opreg.denoise(frame, "tv", 1, axis=0), [[0.5, 100.5]] * 4)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_an_estimator_takes_the_rows_of_a_table(make, output):
    table = make({"p": [0, 0], "q": [4, 8]})
    x = opreg.AnalysisDenoiser("tv", 1).set_output(transform=output).fit_transform(table)
    assert type(x) is {"pandas": pd.DataFrame, "polars": pl.DataFrame}.get(output, type(table))
    assert_allclose([column(x, "p"), column(x, "q")], [[1, 1], [3, 7]])


def test_weights_in_a_table_must_have_its_columns():
    table, w = pl.DataFrame({"a": [0, 5], "b": [0, 5]}), {"a": [1, 4], "b": [1, 1]}
    assert_allclose(opreg.denoise(table, "tv", 1, weights=pa.table(w)), [[1, 1], [4.75, 4]])
    assert_allclose(opreg.denoise(table, "tv", 1, weights=pl.Series([1, 4]))["b"], [1, 4.75])
    with pytest.raises(ValueError, match="labelled differently"):
        opreg.denoise(table, "tv", 1, weights=pl.DataFrame(w).select("b", "a"))


def test_pandas_weights_on_a_data_array_go_by_their_labels():
    values, w = np.random.default_rng(0).standard_normal((3, 3)), np.array([1.0, 4, 9])
    b = xr.DataArray(values, {"site": list("abc"), "year": [2, 1, 0]})

    def denoise(data, weights):
        return opreg.denoise(data, "tv", 0.5, axis=-1, weights=weights)

    by_site = denoise(values, w[:, None])
    assert_allclose(denoise(b, pd.Series(w, list("abc"))), by_site)
    assert_allclose(denoise(b.drop_vars("site"), pd.Series(w).rename_axis("site")), by_site)
    assert_allclose(denoise(b, pd.Series(w, [2, 1, 0])), denoise(values, w))
    assert_allclose(denoise(b, (b**2).to_pandas().T), denoise(values, values**2))
    assert_allclose(denoise(b.assign_coords(year=[7, 8, 9]), pd.Series(w)), denoise(values, w))
    for wrong in (pd.Series(w, list("cba")), pd.Series(w), pd.Series(w).rename_axis("site")):
        with pytest.raises(ValueError, match="labelled differently"):
            denoise(b, wrong)
    with pytest.raises(ValueError, match="labelled differently"):
        denoise(b[0].to_series(), b[0, ::-1] ** 2)


MONTHS = pd.period_range("2024-01", periods=9, freq="M")[[0, 1, 2, 8]]
ZONED = pd.DatetimeIndex(DAYS, tz="Asia/Tokyo", name="t")
TIMES = {
    "list of periods": list(MONTHS),
    "array of periods": MONTHS.to_numpy(),
    "xarray periods": xr.DataArray(range(4), {"t": MONTHS}).t,
    "xarray zoned": xr.DataArray(range(4), {"t": ZONED}).t,
    "xarray zoned, renamed": xr.DataArray(range(4), {"t": ZONED}).t.rename("when"),
    "polars dates": pl.Series(DAYS),
    "polars zoned": pl.Series(DAYS).cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo"),
    "polars durations": pl.Series(DAYS) - DAYS[0],
    "arrow dates": pa.array(DAYS),
    "arrow zoned": pa.chunked_array([pa.array(ZONED)]),
    "pandas on arrow": pd.Series(DAYS, dtype="date32[pyarrow]"),
}


@pytest.mark.parametrize("t", TIMES.values(), ids=TIMES)
def test_times_of_any_library_are_positions(t):
    row = [0, 1, -7 / 6, 1 / 6]
    assert_allclose(opreg.get_operator("trend", 4, t=t).matrix.toarray(), [[1, -2, 1, 0], row])


@pytest.mark.parametrize(
    ("t", "message"),
    [
        ([MONTHS[0], pd.Period("2025-01-01")], "one frequency"),
        ([MONTHS[0], pd.NaT], r"t\[1\] is NaT"),
        (pl.Series([DAYS[0], None]), r"t\[1\] is NaT"),
        ([DAYS[0], None], r"t\[1\] is None"),
    ],
)
def test_bad_times_are_refused(t, message):
    with pytest.raises(ValueError, match=message):
        opreg.get_operator("trend", 2, t=t)
