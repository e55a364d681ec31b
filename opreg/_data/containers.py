"""Takes values out of users' containers, and puts results back in the same kind.

The libraries of these containers are never imported.
"""

from contextlib import suppress
from math import isnan
from typing import Any

import numpy as np
from numpy import ndarray  # a global is found faster than an attribute of numpy

from opreg._data import tables
from opreg._support.checks import check_axes, is_instance, real_array
from opreg._support.types import Floats, Shape
from opreg._support.warnings import warn

_FLOAT64 = np.dtype(np.float64)
_FEW_SAMPLES = 4  # as many as an image has channels


def is_series(value: object) -> bool:
    return is_instance(value, "pandas", "Series")


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "DataFrame")


def is_dask_frame(value: object) -> bool:
    return is_instance(value, "dask.dataframe", "DataFrame")


def is_table(value: object) -> bool:
    """A DataFrame of pandas, or a table of any other library."""
    return is_frame(value) or is_dask_frame(value) or tables.column_names(value) is not None


def is_data_array(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray")


def is_lazy(value: Any) -> bool:
    return type(value) is not ndarray and is_instance(bare(value), "dask.array", "Array")


def is_complex_array(value: Any) -> bool:
    """False for what NumPy can make no array of, so that `values_of` may name the fault."""
    with suppress(TypeError, ValueError):
        return bool(np.iscomplexobj(value))
    return False


def bare(value: Any) -> Any:
    """The array behind a DataArray; anything else as it is."""
    return value.data if is_data_array(value) else value


def open_values(data: Any, name: str) -> Any:
    """As `values_of`, but a Dask array stays lazy."""
    if type(data) is ndarray and data.dtype is _FLOAT64 and data.flags.aligned:
        return data
    if not is_lazy(data):
        return values_of(data, name)
    if isnan(bare(data).size):
        raise ValueError(
            f"{name} has the unknown shape {data.shape}: call {name}.compute_chunk_sizes() first"
        )
    return bare(data)


def values_of(data: Any, name: str) -> Floats:
    """As float64, with NaN where a sample is missing. It may be the user's own memory."""
    if type(data) is ndarray and data.dtype is _FLOAT64 and data.flags.aligned:
        return data
    if is_dask_frame(data):
        data = data.compute()
    values = _frame_values(data, name) if is_frame(data) else tables.table_values(data, name)
    return real_array(data, name) if values is None else values


def _frame_values(frame: Any, name: str) -> Floats:
    if all(dtype.kind in "biuf" for dtype in frame.dtypes):
        return frame.to_numpy(np.float64, na_value=np.nan)
    for label, dtype in frame.dtypes.items():
        if dtype.kind in "mM" or str(dtype).startswith(("category", "dictionary", "period")):
            raise tables.not_numeric(label, dtype, name)
    return tables.side_by_side(list(frame.items()), len(frame), name)


def result_dtype(data: Any) -> type[np.floating]:
    if is_frame(data):
        single = all(map(_is_single, data.dtypes))
    else:
        single = _is_single(getattr(data, "dtype", None)) or tables.is_single(data)
    return np.float32 if single else np.float64


def _is_single(dtype: Any) -> bool:
    return getattr(getattr(dtype, "numpy_dtype", dtype), "type", None) is np.float32


def wrap_like(data: Any, result: Any) -> Any:
    """`result`, which has the shape of `data`, with its type, labels and precision."""
    if type(data) is ndarray and data.dtype is _FLOAT64:
        return result
    result = result.astype(result_dtype(data), copy=False)
    if type(data) is ndarray:
        return result
    if is_data_array(data):
        wrapped = data.copy(deep=False, data=result)
        wrapped.encoding = {}  # such as packing into integers, which would round the result
        return wrapped
    if is_series(data):
        wrapped = type(data)(result, index=data.index, name=data.name, copy=False)
    elif is_frame(data):
        wrapped = type(data)(result, index=data.index, columns=data.columns, copy=False)
    elif isinstance(data, np.ma.MaskedArray):
        return np.ma.masked_where(np.isnan(result), result, copy=False)
    else:
        return tables.wrap_table(data, result)
    wrapped.attrs = data.attrs
    return wrapped


def signal_axes(data: Any, shape: tuple[int, ...], axis: Any) -> tuple[int, ...]:
    """The axes along which one signal of a batch lies."""
    if axis is None:
        if len(shape) == 1:
            return (0,)
        if is_dask_frame(data):
            raise TypeError(
                "b is a Dask DataFrame, whose partitions cut across its signals: pass b.compute(), "
                "or b.to_dask_array(lengths=True) with axis=0"
            )
        if is_table(data):
            return (0,)
        if shape[-1] == 1 and max(shape) > 1:
            raise ValueError(
                f"b has shape {shape}, so each signal along its last axis is a single sample: "
                "pass b.ravel() for one signal, or give axis="
            )
        if has_short_rows(shape):
            mend = "axis=0 for the columns" if len(shape) == 2 else "channel_axis=-1 for an image"
            warn(
                f"b has shape {shape}, so each signal along its last axis has only {shape[-1]} "
                f"samples: pass {mend}, or axis=-1 if that is meant"
            )
        return (len(shape) - 1,)
    if type(axis) is int and -len(shape) <= axis < len(shape):
        return (axis % len(shape),)
    return numbered_axes(data, axis, len(shape), "axis")


def has_short_rows(shape: Shape) -> bool:
    """Whether the last axis looks like that of a few variables or channels."""
    return shape[-1] <= _FEW_SAMPLES and max(shape) > shape[-1]


def numbered_axes(data: Any, axes: Any, ndim: int, name: str) -> tuple[int, ...]:
    """The axes of labelled data may be given by name."""
    if is_data_array(data) or is_series(data) or is_table(data):
        names = data.dims if is_data_array(data) else ("index", "columns")[:ndim]
        given = axes if np.iterable(axes) and not isinstance(axes, str) else [axes]
        if unknown := [a for a in given if isinstance(a, str) and a not in names]:
            raise ValueError(
                f"{name} {unknown[0]!r} is not a dimension of the data: choose from {names}"
            )
        axes = tuple(names.index(a) if isinstance(a, str) else a for a in given)
    return check_axes(axes, ndim, name)
