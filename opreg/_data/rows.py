"""Lays users' data out as the solvers take it: finite float64, with weight 0 where missing."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from opreg._data.containers import has_short_rows, is_table, values_of
from opreg._data.labels import Axis, align, index_along, labels_of
from opreg._support.checks import first_found, non_negative_array, require_samples
from opreg._support.native import core
from opreg._support.types import Flags, Floats, PerSignal, Shape
from opreg._support.warnings import warn

_MOST_NAMED = 5  # signals in one message
_LONG_SIDE = 16  # beside which an axis of a few entries is unlikely to be one of space


@dataclass(frozen=True, slots=True)
class Layout:
    """How signals lie in the user's array."""

    shape: Shape  # of one signal
    batch_shape: Shape
    order: Shape | None  # of the axes, with the signal's last; None if they already are
    flat_shape: Shape  # (n,) for a lone signal, and (count, n) for a batch
    is_flat: bool  # whether the user's array has that shape and order already

    def flatten(self, array: Floats) -> Floats:
        if self.is_flat:
            return np.ascontiguousarray(array)
        array = np.ascontiguousarray(array if self.order is None else array.transpose(self.order))
        return array.reshape(self.flat_shape)


@lru_cache(maxsize=256)
def layout_of(full_shape: Shape, axes: Shape) -> Layout:
    others = tuple(axis for axis in range(len(full_shape)) if axis not in axes)
    shape, batch_shape = (tuple(full_shape[axis] for axis in part) for part in (axes, others))
    order = None if others + axes == tuple(range(len(full_shape))) else others + axes
    count = (math.prod(batch_shape),) if others else ()
    flat_shape = (*count, math.prod(shape))
    return Layout(shape, batch_shape, order, flat_shape, not order and flat_shape == full_shape)


@dataclass(slots=True)
class Rows:
    """One flat signal, or a batch with one a row. The arrays may be the user's own."""

    b: Floats
    weights: Floats | None  # one row for all the signals, or a row for each
    extent: tuple[PerSignal, ...]  # of b; empty if it is not at hand
    layout: Layout
    name: str = "b"
    labels: list[Axis] | None = None  # for each axis of the user's array
    present: Flags | None = None  # the user's signals that are here, if some were wholly missing
    blank: Flags | None = None  # the samples of channels that were wholly missing, like b

    @property
    def shape(self) -> Shape:
        return self.layout.shape

    @property
    def sample_labels(self) -> Any:
        """The labels of the samples, along the last long axis of a signal, if there are any."""
        order = self.layout.order or range(len(self.labels or ()))
        return index_along(self.labels, tuple(order[len(self.layout.batch_shape) :]))

    def name_of(self, row: int) -> str:
        if not self.layout.batch_shape:
            return self.name
        return self._names([row if self.present is None else np.flatnonzero(self.present)[row]])

    def _names(self, signals: Any) -> str:
        """Such as "signal 3, 7 of b", for flat numbers among all the user's signals."""
        batch_shape, order = self.layout.batch_shape, self.layout.order
        axes = (order or range(len(batch_shape)))[: len(batch_shape)]
        labels = [self.labels[axis] if self.labels else Axis() for axis in axes]
        names = [
            ", ".join(map(Axis.describe, labels, np.unravel_index(signal, batch_shape)))
            for signal in signals[:_MOST_NAMED]
        ]
        more = f" and {len(signals) - _MOST_NAMED} more" if len(signals) > _MOST_NAMED else ""
        return f"signal{'s' * (len(signals) > 1)} {'; '.join(names)}{more} of {self.name}"

    def restore(self, x: Floats) -> Floats:
        """Rows like `b`, in the user's arrangement."""
        layout = self.layout
        if self.blank is not None:
            x = np.where(self.blank, np.nan, x)
        if self.present is not None:
            warn(
                f"all samples of {self._names(np.flatnonzero(~self.present))} are missing (NaN, "
                "masked, or with weights of zero), so the result is NaN there"
            )
            solved, x = x, np.full(layout.flat_shape, np.nan)
            x[self.present] = solved
        if layout.is_flat:
            return x
        x = x.reshape(layout.batch_shape + layout.shape)
        return x if layout.order is None else x.transpose(np.argsort(layout.order))


def one_signal(b: Any, weights: Any) -> Rows:
    """The whole of `b`, whatever its dimensions, as a single row."""
    values = values_of(b, "b")
    require_samples(values.shape, "b")
    if is_table(b):
        if values.shape[1] > 1:
            raise ValueError(
                f"b is a table of shape {values.shape}, but one signal is wanted: pass a "
                "column, or np.asarray(b) for an image. opreg.denoise takes every column at once"
            )
    elif values.shape[1:] == (1,) and values.size > 1:
        warn(f"b has shape {values.shape}, and is taken as one signal: pass b.ravel()")
    elif has_short_rows(values.shape) and min(values.shape[:-1]) >= _LONG_SIDE:
        warn(
            f"b has shape {values.shape}, and is smoothed across its last axis too: pass "
            "channel_axis=-1 if that holds colours or variables, or else put that axis first"
        )
    axes = tuple(range(values.ndim))
    return as_rows(values, axes, align(b, weights, "weights"), labels=labels_of(b))


def as_rows(
    values: Floats,
    axes: Shape,
    weights: Any,
    name: str = "b",
    labels: list[Axis] | None = None,
    is_part: bool = False,
) -> Rows:
    """Signals with no observed sample are left out. Some must remain, unless this `is_part` of
    a larger batch."""
    layout = layout_of(values.shape, axes)
    b = layout.flatten(values)
    if weights is not None:
        weights = _flat_weights(weights, values.shape, axes)
    extent = core.extent(b)
    if math.isnan(extent[2].max() if layout.batch_shape else extent[2]):
        if (infinite := np.isinf(values)).any():
            raise ValueError(
                f"{name} must not hold infinity, but {first_found(values, infinite, name)}: "
                "mark a missing sample with NaN"
            )
        weights = np.where(np.isnan(b), 0.0, 1.0 if weights is None else weights)
    if weights is None or weights.all():
        return Rows(b, weights, extent, layout, name, labels)
    return _without_missing(Rows(b, weights, (), layout, name, labels), is_part)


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


def _without_missing(rows: Rows, is_part: bool) -> Rows:
    b, weights = rows.b, rows.weights
    assert weights is not None
    observed = np.broadcast_to(weights > 0, b.shape)
    present = np.asarray(observed.any(axis=-1))
    if present.all():
        return replace(rows, b=_hold_through_missing(b, observed))
    if not (is_part or present.any()):
        raise ValueError(
            f"all samples of {rows.name} are missing (NaN, masked, or with weights of zero): "
            "drop it, or give at least one observed sample"
        )
    b = _hold_through_missing(b[present], observed[present])
    weights = weights[present] if weights.ndim > 1 else weights
    return replace(rows, b=b, weights=weights, present=present)


def with_blank_channels(rows: Rows) -> Rows:
    """For signals whose first axis counts channels. Any constant would fit one with no sample."""
    if rows.weights is None or rows.weights.all() or not rows.b.size:
        return rows
    count, axis = rows.shape[0], len(rows.layout.batch_shape)
    weights = np.broadcast_to(rows.weights, rows.b.shape).reshape(
        -1, count, rows.b.shape[-1] // count
    )
    if not (unseen := ~weights.any(axis=2)).any():
        return rows
    if rows.layout.order is not None:
        axis = rows.layout.order[axis]
    row, channel = np.argwhere(unseen)[0].tolist()
    label = (rows.labels[axis] if rows.labels else Axis()).describe(channel)
    warn(
        f"all samples of channel {label} of {rows.name_of(row)} are missing (NaN, masked, or with "
        "weights of zero), so the result is NaN in every such channel"
    )
    return replace(rows, blank=np.repeat(unseen, weights.shape[2]).reshape(rows.b.shape))


def _hold_through_missing(b: Floats, observed: Flags) -> Floats:
    """Repeats the last observed value, so that what a missing sample held cannot matter."""
    source = np.where(observed, np.arange(b.shape[-1]), observed.argmax(axis=-1, keepdims=True))
    return np.take_along_axis(b, np.maximum.accumulate(source, axis=-1, out=source), axis=-1)
