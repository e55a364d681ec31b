"""Takes values out of users' containers, and puts results back in the same kind.

pandas, xarray and Dask are never imported: an object of theirs proves that the user has done so.
"""

import sys
from typing import Any

import numpy as np

from opreg._support.checks import check_axes, real_array
from opreg._support.types import Floats

_FLOAT64 = np.dtype(np.float64)


def _is_instance(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_series(value: object) -> bool:
    return _is_instance(value, "pandas", "Series")


def is_frame(value: object) -> bool:
    return _is_instance(value, "pandas", "DataFrame")


def is_data_array(value: object) -> bool:
    return _is_instance(value, "xarray", "DataArray")


def is_lazy(value: Any) -> bool:
    return type(value) is not np.ndarray and _is_instance(bare(value), "dask.array", "Array")


def bare(value: Any) -> Any:
    """The array behind a DataArray; anything else as it is."""
    return value.data if is_data_array(value) else value


def values_of(data: Any, name: str) -> Floats:
    """As float64, with NaN where a sample is missing. It may be the user's own memory."""
    if type(data) is np.ndarray and data.dtype is _FLOAT64 and data.flags.aligned:
        return data
    if is_frame(data) and all(dtype.kind in "biuf" for dtype in data.dtypes):
        return data.to_numpy(np.float64, na_value=np.nan)
    return real_array(data, name)


def result_dtype(data: Any) -> type[np.floating]:
    if is_frame(data):
        single = all(map(_is_single, data.dtypes))
    else:
        single = _is_single(getattr(data, "dtype", None))
    return np.float32 if single else np.float64


def _is_single(dtype: Any) -> bool:
    return getattr(dtype, "type", None) is np.float32


def wrap_like(data: Any, result: Any) -> Any:
    """`result`, which has the shape of `data`, with its type, labels and precision."""
    if type(data) is np.ndarray and data.dtype is result.dtype is _FLOAT64:
        return result
    result = result.astype(result_dtype(data), copy=False)
    if type(data) is np.ndarray:
        return result
    if is_data_array(data):
        wrapped = data.copy(deep=False, data=result)
        wrapped.encoding = {}  # such as packing into integers, which would round the result
        return wrapped
    if is_series(data):
        wrapped = type(data)(result, index=data.index, name=data.name, copy=False)
    elif is_frame(data):
        wrapped = type(data)(result, index=data.index, columns=data.columns, copy=False)
    else:
        return np.ma.MaskedArray(result) if isinstance(data, np.ma.MaskedArray) else result
    wrapped.attrs = data.attrs
    return wrapped


def signal_axes(data: Any, shape: tuple[int, ...], axis: Any) -> tuple[int, ...]:
    """The axes along which one signal of a batch lies."""
    if axis is None:
        if len(shape) == 1 or is_frame(data):
            return (0,)
        if shape[-1] == 1 and max(shape) > 1:
            raise ValueError(
                f"b has shape {shape}, so each signal along its last axis is a single sample: "
                "pass b.ravel() for one signal, or give axis="
            )
        return (len(shape) - 1,)
    if type(axis) is int and -len(shape) <= axis < len(shape):
        return (axis % len(shape),)
    return numbered_axes(data, axis, len(shape), "axis")


def numbered_axes(data: Any, axes: Any, ndim: int, name: str) -> tuple[int, ...]:
    """The axes of labelled data may be given by name."""
    if is_data_array(data) or is_frame(data) or is_series(data):
        names = data.dims if is_data_array(data) else ("index", "columns")[:ndim]
        given = axes if np.iterable(axes) and not isinstance(axes, str) else [axes]
        if unknown := [a for a in given if isinstance(a, str) and a not in names]:
            raise ValueError(
                f"{name} {unknown[0]!r} is not a dimension of the data: choose from {names}"
            )
        axes = tuple(names.index(a) if isinstance(a, str) else a for a in given)
    return check_axes(axes, ndim, name)


def align(data: Any, other: Any, name: str, signal_ndim: int = 1) -> Any:
    """If both are labelled, the values of `other` on the axes of `data`; the labels must agree.

    A Series that fits both axes of a DataFrame stays 1-D, and so will lie along the signal.
    """
    if is_data_array(data) and is_data_array(other):
        if not set(other.dims) <= set(data.dims):
            raise ValueError(f"{name} has the dimensions {other.dims}: use some of {data.dims}")
        shared = [dim for dim in other.dims if dim in other.indexes and dim in data.indexes]
        pairs = [(data.indexes[dim], other.indexes[dim]) for dim in shared]
        absent = [dim for dim in data.dims if dim not in other.dims]
        other = other.expand_dims(absent).transpose(*data.dims)
    elif is_frame(data) and is_series(other):
        if other.index.equals(data.index) != other.index.equals(data.columns):
            return np.expand_dims(values_of(other, name), int(other.index.equals(data.index)))
        if signal_ndim > 1 and len(other) > 1 and other.index.equals(data.index):
            raise ValueError(
                f"{name} is labelled like both the index and the columns of the data: pass "
                f"{name}.to_numpy()[:, None] for the index, or {name}.to_numpy() for the columns"
            )
        pairs = [(data.index, other.index)]
    elif (is_series(data) and is_series(other)) or (is_frame(data) and is_frame(other)):
        pairs = list(zip(data.axes, other.axes, strict=True))
    else:
        pairs = []
    if not all(ours.equals(theirs) for ours, theirs in pairs):
        raise ValueError(
            f"{name} is labelled differently from the data: reindex it, or pass "
            f"{name}.to_numpy() to match by position"
        )
    return bare(other)
