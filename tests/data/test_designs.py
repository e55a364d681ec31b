import datetime

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import opreg

DAYS = [datetime.date(2020, 1, day) for day in range(1, 7)]
A, Y = np.sin(np.arange(6.0)), np.cos(np.arange(6.0))
TIMES = np.array(DAYS, "M8[us]")


def frame(when):
    return pd.DataFrame({"a": A, "when": when})


DATED = {
    "polars dates": (pl.DataFrame({"a": A, "when": DAYS}), "'when'"),
    "polars durations": (pl.DataFrame({"a": A, "when": TIMES - TIMES[0]}), "'when'"),
    "arrow": (pa.table({"a": A, "when": DAYS}), "'when'"),
    "pandas": (frame(TIMES), "'when'"),
    "pandas, alone": (frame(TIMES)[["when"]], "'when'"),
    "pandas objects": (frame(DAYS), "'when'"),
    "pandas with a zone": (frame(pd.date_range("2020", periods=6, tz="UTC")), "'when'"),
    "pandas periods": (frame(pd.period_range("2020", periods=6)), "'when'"),
    "pandas categories": (frame(pd.Categorical(TIMES)), "'when'"),
    "dask": (dd.from_pandas(frame(TIMES), 2), "'when'"),
    "numpy": (TIMES[:, None], "0"),
    "numpy objects": (np.array([[1.0, np.timedelta64(k, "ns")] for k in range(6)], object), "1"),
    "xarray": (xr.DataArray(TIMES[:, None]), "0"),
    "list": ([[1.0, day] for day in DAYS], "1"),
}
CALLS = {
    "fit": lambda X: opreg.GeneralizedLasso().fit(X, Y),
    "predict": lambda X: opreg.GeneralizedLasso().fit(np.c_[A, Y], Y).predict(X),
    "lasso": lambda X: opreg.lasso(X, Y, 1),
    "restore": lambda X: opreg.restore(Y, X, lam=1),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("container", DATED)
def test_a_column_of_dates_is_named(container, call):
    X, label = DATED[container]
    with pytest.raises(TypeError, match=f"column {label} of .* holds dates"):
        CALLS[call](X)


def test_categories_that_are_numbers_still_count_as_numbers():
    model, levels = opreg.GeneralizedLasso(lam=0.1), [1, 2, 4] * 2
    expected = model.fit(np.c_[A, levels], Y).coef_
    assert_allclose(model.fit(frame(pd.Categorical(levels)), Y).coef_, expected)


def test_a_duration_among_objects_is_no_number():
    with pytest.raises(TypeError, match="must be numeric"):
        opreg.denoise(np.array([1.0, np.timedelta64(2, "ns"), 3.0], object), "tv", 1)
