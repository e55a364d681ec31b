"""Tables and columns of Polars, Arrow and the other libraries that narwhals knows.

pandas objects do not come here: they have an index and attributes to keep, and names of any type.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from opreg._support.checks import is_instance, real_array
from opreg._support.types import Floats

_OTHERS = [
    ("pandas", "Series"),
    ("pandas", "DataFrame"),
    ("xarray", "DataArray"),
    ("dask.dataframe", "DataFrame"),
]
_MAY_HOLD_NUMBERS = nw.Boolean, nw.Object, nw.Unknown  # besides the numeric types


def _wrapped(value: Any) -> Any:
    """As an object of narwhals, if it can be one."""
    if isinstance(value, np.ndarray | list | tuple) or any(is_instance(value, *c) for c in _OTHERS):
        return None
    if is_instance(value, "pyarrow", "RecordBatch"):
        value = _arrow().Table.from_batches([value])
    elif is_instance(value, "pyarrow", "Array"):
        value = _arrow().chunked_array([value])
    return nw.from_native(value, allow_series=True, pass_through=True)


def _arrow() -> Any:
    return nw.dependencies.get_pyarrow()


def column_names(value: Any) -> list[Any] | None:
    """None unless it is a table."""
    if isinstance(table := _wrapped(value), nw.DataFrame | nw.LazyFrame):
        return table.collect_schema().names()
    return None


def dated_columns(value: Any) -> list[str]:
    """The names of those that hold dates, times or durations, if it is a table."""
    if isinstance(table := _wrapped(value), nw.DataFrame | nw.LazyFrame):
        return [label for label, dtype in table.collect_schema().items() if dtype.is_temporal()]
    return []


def table_values(value: Any, name: str) -> Floats | None:
    """As float64, with NaN for a null. None unless it is a table."""
    table = _wrapped(value)
    if isinstance(table, nw.LazyFrame):
        raise TypeError(
            f"{name} is a lazy table, and a signal needs its whole column: pass {name}.collect(), "
            "or whatever brings it into memory"
        )
    if not isinstance(table, nw.DataFrame):
        return None
    for label, dtype in table.schema.items():
        if not (dtype.is_numeric() or dtype in _MAY_HOLD_NUMBERS):
            raise not_numeric(label, dtype, name)
    columns = [(column.name, column.to_numpy()) for column in table.iter_columns()]
    return side_by_side(columns, len(table), name)


def only_column(value: Any) -> tuple[str, Any] | None:
    """The name and the contents, of any type, if it is a table of one column."""
    table = _wrapped(value)
    if isinstance(table, nw.LazyFrame):
        table = table.collect()
    if not isinstance(table, nw.DataFrame) or len(table.columns) != 1:
        return None
    return table.columns[0], table[:, 0].to_native()


def side_by_side(columns: list[tuple[Any, Any]], length: int, name: str) -> Floats:
    """Each is converted alone, so that its type cannot affect another's, and an error names it."""
    values = np.empty((len(columns), length))
    for row, (label, column) in zip(values, columns, strict=True):
        row[:] = real_array(column, f"column {label!r} of {name}")
    return values.T


def not_numeric(label: Any, dtype: Any, name: str) -> TypeError:
    return TypeError(
        f"column {label!r} of {name} has the type {dtype}, but a signal must hold real numbers: "
        "leave that column out. If it holds the times of the samples, 'trend' takes it as "
        "operator_params={'t': ...}"
    )


def is_single(value: Any) -> bool:
    """Whether it is a table or a column, and all float32."""
    wrapped = _wrapped(value)
    if isinstance(wrapped, nw.DataFrame):
        return all(dtype == nw.Float32 for dtype in wrapped.schema.values())
    return isinstance(wrapped, nw.Series) and wrapped.dtype == nw.Float32


def wrap_table(value: Any, result: np.ndarray) -> Any:
    """`result` in the type of `value` and with its names, if that is a table or a column."""
    old = _wrapped(value)
    new: Any
    if isinstance(old, nw.DataFrame):
        columns = dict(zip(old.columns, np.ascontiguousarray(result.T), strict=True))
        new = nw.from_dict(columns, backend=old.implementation)
    elif isinstance(old, nw.Series) and result.ndim == 1:
        new = nw.new_series(old.name, result, backend=old.implementation)
    else:
        return result
    if (index := nw.maybe_get_index(old)) is not None:
        new.to_native().index = index
    if hasattr(value, "to_native"):
        return new
    if is_instance(value, "pyarrow", "RecordBatch"):
        return new.to_native().to_batches()[0]
    return new.to_native().chunk(0) if is_instance(value, "pyarrow", "Array") else new.to_native()
