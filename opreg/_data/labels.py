"""The labels of users' data: they match weights to samples, and name a signal in a message."""

import sys
from typing import Any, NamedTuple

import numpy as np

from opreg._data.containers import bare, is_data_array, is_frame, is_series, is_table, values_of
from opreg._data.tables import column_names

_POSITIONS = range(sys.maxsize)


class Axis(NamedTuple):
    """The labels along one axis, and the name of a DataArray's dimension."""

    labels: Any = _POSITIONS  # a sequence
    dimension: Any = None

    def describe(self, position: int) -> str:
        label = self.labels[position]
        parts = label if isinstance(label, tuple) else (label,)  # of a MultiIndex
        text = "/".join(repr(str(part)) if isinstance(part, str) else str(part) for part in parts)
        return text if self.dimension is None else f"{self.dimension}={text}"


def labels_of(data: Any) -> list[Axis] | None:
    """None if there are none at all. Positions stand in along an axis that has none."""
    if type(data) is np.ndarray:
        return None
    if is_data_array(data):
        indexes = data.indexes
        return [Axis(indexes.get(dim, _POSITIONS), dim) for dim in data.dims]
    if _is_pandas(data):
        return [Axis(index) for index in data.axes]
    names = column_names(data)
    return None if names is None else [Axis(), Axis(names)]


def index_along(labels: list[Axis] | None, axes: tuple[int, ...]) -> Any:
    """The labels along the last long one of these axes, which follows any of channels."""
    if labels is None:
        return None
    long = [axis for axis in axes if len(labels[axis].labels) > 1]
    return labels[long[-1]].labels if long else None


def align(data: Any, other: Any, name: str, signal_ndim: int = 1) -> Any:
    """If both are labelled, the values of `other` on the axes of `data`; the labels must agree.

    A Series that fits several axes stays 1-D, and so will lie along the signal.
    """
    if other is None or type(other) is np.ndarray:
        return other
    if is_data_array(data) and _is_pandas(other):
        other = _with_dimensions(data, other, name)
    elif _is_pandas(data) and is_data_array(other) and _is_indexed(other):
        other = other.to_pandas()

    pairs: list[tuple[Any, Any]] = []
    if is_data_array(data) and is_data_array(other):
        if not set(other.dims) <= set(data.dims):
            raise ValueError(f"{name} has the dimensions {other.dims}: use some of {data.dims}")
        shared = [dim for dim in other.dims if dim in other.indexes and dim in data.indexes]
        pairs = [(data.indexes[dim], other.indexes[dim]) for dim in shared]
        absent = [dim for dim in data.dims if dim not in other.dims]
        other = other.expand_dims(absent).transpose(*data.dims)
    elif is_frame(data) and is_series(other):
        return _series_on_frame(data, other, name, signal_ndim)
    elif (is_series(data) and is_series(other)) or (is_frame(data) and is_frame(other)):
        pairs = list(zip(data.axes, other.axes, strict=True))
    elif is_table(data) and is_table(other) and _columns(data) != _columns(other):
        raise _mislabelled(name)
    if not all(ours.equals(theirs) for ours, theirs in pairs):
        raise _mislabelled(name)
    return values_of(other, name) if is_table(other) else bare(other)


def _is_pandas(value: Any) -> bool:
    return is_series(value) or is_frame(value)


def _is_indexed(array: Any) -> bool:
    return array.ndim in (1, 2) and all(dim in array.indexes for dim in array.dims)


def _columns(table: Any) -> list[Any]:
    return column_names(table) or list(table.columns)


def _series_on_frame(frame: Any, series: Any, name: str, signal_ndim: int) -> Any:
    on_index, on_columns = map(series.index.equals, frame.axes)
    if on_index != on_columns:
        return np.expand_dims(values_of(series, name), int(on_index))
    if not on_index:
        raise _mislabelled(name)
    if signal_ndim > 1 and len(series) > 1:
        raise ValueError(
            f"{name} is labelled like both the index and the columns of the data: pass "
            f"{name}.to_numpy()[:, None] for the index, or {name}.to_numpy() for the columns"
        )
    return series


def _with_dimensions(data: Any, other: Any, name: str) -> Any:
    """A pandas object as a DataArray, if its labels tell which dimensions it lies along."""
    dims = [_dimension_of(data, index, name) for index in other.axes]
    if None in dims or len(set(dims)) < len(dims):
        return other
    return type(data)(values_of(other, name), dims=dims)


def _dimension_of(data: Any, index: Any, name: str) -> Any:
    """The one that has the index's name, or else its labels. None leaves it to the position."""
    is_named = index.name in data.dims
    rivals = {
        dim: ours
        for dim, ours in data.indexes.items()
        if (dim == index.name if is_named else data.sizes.get(dim) == len(index))
    }
    fitting = [dim for dim, ours in rivals.items() if ours.equals(index)]
    # An index of 0, 1, 2, … may be no label at all, unless the data have it in another order.
    counts = not is_named and index.dtype.kind == "i" and np.array_equal(index, range(len(index)))
    if counts and (fitting or not any(index.isin(ours).all() for ours in rivals.values())):
        return None
    if rivals and not fitting:
        raise _mislabelled(name)
    return index.name if is_named else fitting[0] if len(fitting) == 1 else None


def _mislabelled(name: str) -> ValueError:
    return ValueError(
        f"{name} is labelled differently from the data: reindex it, or pass "
        f"{name}.to_numpy() to match by position"
    )
