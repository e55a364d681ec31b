"""Lays users' data out as the solvers take it: finite float64, with weight 0 where missing."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from opreg._data.containers import align, is_frame, values_of
from opreg._support.checks import first_found, non_negative_array, require_samples
from opreg._support.native import core
from opreg._support.types import Flags, Floats, PerSignal, Shape
from opreg._support.warnings import warn


class Layout(NamedTuple):
    """How signals lie in the user's array."""

    shape: Shape  # of one signal
    batch_shape: Shape
    order: Shape | None  # of the axes, with the signal's last; None if they already are
    flat_shape: Shape  # (n,) for a lone signal, and (count, n) for a batch

    def flatten(self, array: Floats) -> Floats:
        array = np.ascontiguousarray(array if self.order is None else array.transpose(self.order))
        return array if array.shape == self.flat_shape else array.reshape(self.flat_shape)


@lru_cache(maxsize=256)
def layout_of(full_shape: Shape, axes: Shape) -> Layout:
    others = tuple(axis for axis in range(len(full_shape)) if axis not in axes)
    shape, batch_shape = (tuple(full_shape[axis] for axis in part) for part in (axes, others))
    order = None if others + axes == tuple(range(len(full_shape))) else others + axes
    count = (math.prod(batch_shape),) if others else ()
    return Layout(shape, batch_shape, order, (*count, math.prod(shape)))


class Rows(NamedTuple):
    """One flat signal, or a batch with one a row. The arrays may be the user's own."""

    b: Floats
    weights: Floats | None  # one row for all the signals, or a row for each
    extent: tuple[PerSignal, PerSignal, PerSignal] | None  # of b, if it is at hand
    layout: Layout

    @property
    def shape(self) -> Shape:
        return self.layout.shape

    def restore(self, x: Floats) -> Floats:
        """Rows like `b`, in the user's arrangement."""
        shape, batch_shape, order, _ = self.layout
        if x.shape != batch_shape + shape:
            x = x.reshape(batch_shape + shape)
        return x if order is None else x.transpose(np.argsort(order))


def one_signal(b: Any, weights: Any) -> Rows:
    """The whole of `b`, whatever its dimensions, as a single row."""
    values = values_of(b, "b")
    require_samples(values.shape, "b")
    if is_frame(b):
        if values.shape[1] > 1:
            raise ValueError(
                f"b is a DataFrame of shape {values.shape}, but one signal is wanted: pass a "
                "column, or b.to_numpy() for an image. opreg.denoise takes every column at once"
            )
    elif values.shape[1:] == (1,) and values.size > 1:
        warn(f"b has shape {values.shape}, and is taken as one signal: pass b.ravel()")
    return as_rows(values, tuple(range(values.ndim)), align(b, weights, "weights"))


def as_rows(values: Floats, axes: Shape, weights: Any, name: str = "b") -> Rows:
    layout = layout_of(values.shape, axes)
    b = layout.flatten(values)
    if weights is not None:
        weights = _flat_weights(weights, values.shape, axes)
    extent = core.extent(b)
    if math.isnan(extent[2].max() if b.ndim > 1 else extent[2]):
        if (infinite := np.isinf(values)).any():
            raise ValueError(
                f"{name} must not hold infinity, but {first_found(values, infinite, name)}: "
                "mark a missing sample with NaN"
            )
        weights = np.where(np.isnan(b), 0.0, 1.0 if weights is None else weights)
    if weights is None or weights.all():
        return Rows(b, weights, extent, layout)
    observed = np.broadcast_to(weights > 0, b.shape)
    _require_observed(observed, layout.batch_shape, name)
    return Rows(_hold_through_missing(b, observed), weights, None, layout)


def _flat_weights(weights: Any, shape: Shape, axes: Shape) -> Floats:
    weights = place_weights(non_negative_array(weights, "weights"), shape, axes)
    one = tuple(size if axis in axes else 1 for axis, size in enumerate(shape))
    if any(size > most for size, most in zip(weights.shape, one, strict=True)):
        return layout_of(shape, axes).flatten(np.broadcast_to(weights, shape))
    return layout_of(one, axes).flatten(np.broadcast_to(weights, one)).reshape(-1)


def place_weights(weights: Any, shape: Shape, axes: Shape) -> Any:
    """With as many dimensions as the data. Weights of one signal's shape lie along `axes`."""
    signal_shape = tuple(shape[axis] for axis in axes)
    if weights.shape == signal_shape and len(axes) < len(shape):
        spread = tuple(slice(None) if axis in axes else None for axis in range(len(shape)))
        return weights.transpose(np.argsort(axes).tolist())[spread]
    placed = weights[(None,) * (len(shape) - weights.ndim) + (...,)]
    if placed.ndim > len(shape) or any(placed.shape[a] not in (1, n) for a, n in enumerate(shape)):
        raise ValueError(
            f"weights has shape {weights.shape}: give one weight for each sample, in the shape "
            f"{signal_shape} of a signal or one that broadcasts to {shape}"
        )
    return placed


def _require_observed(observed: Flags, batch_shape: Shape, name: str) -> None:
    if (empty := ~observed.any(axis=-1)).any():
        index = ", ".join(map(str, np.unravel_index(empty.argmax(), batch_shape)))
        subject = f"signal {index} of {name}" if empty.size > 1 else name
        raise ValueError(
            f"all samples of {subject} are missing (NaN, masked, or with weights of zero): "
            "drop it, or give at least one observed sample"
        )


def _hold_through_missing(b: Floats, observed: Flags) -> Floats:
    """Repeats the last observed value, so that what a missing sample held cannot matter."""
    source = np.where(observed, np.arange(b.shape[-1]), observed.argmax(axis=-1, keepdims=True))
    return np.take_along_axis(b, np.maximum.accumulate(source, axis=-1, out=source), axis=-1)
