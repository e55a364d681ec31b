"""Refuses dates in a design matrix, which NumPy and Polars would count in a unit of their own."""

import datetime
from typing import Any

import numpy as np

from opreg._data.containers import bare, is_dask_frame, is_frame
from opreg._data.tables import dated_columns
from opreg._support.checks import is_instance

_TIMES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


def require_undated(matrix: Any, name: str) -> None:
    if labels := _dated_columns(matrix):
        raise TypeError(
            f"column {labels[0]!r} of {name} holds dates or times, but {name} must hold real "
            "numbers: leave that column out, or count it in a unit such as days since the first "
            "date. For a curve through dated samples, use opreg.TrendFilter"
        )


def _dated_columns(matrix: Any) -> list[Any]:
    """Their labels, or else their numbers."""
    if is_frame(matrix) or is_dask_frame(matrix):
        if all(dtype.kind in "biuf" for dtype in matrix.dtypes):
            return []
        return [label for label, column in matrix.items() if _holds_times(column)]
    array = np.array(matrix[:1], object) if isinstance(matrix, list | tuple) else bare(matrix)
    if not isinstance(getattr(array, "dtype", None), np.dtype):
        return dated_columns(matrix)
    if array.ndim != 2 or array.dtype.kind not in "mMO":
        return []
    return [k for k, column in enumerate(array.T) if _holds_times(column)]


def _holds_times(column: Any) -> bool:
    if column.dtype.kind != "O":
        return column.dtype.kind in "mM"
    return any(isinstance(v, _TIMES) or is_instance(v, "pandas", "Period") for v in column)
