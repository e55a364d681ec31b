"""`channel_axis`: a signal whose channels share their edges. The solvers take it channel first."""

from typing import Any

import numpy as np

from opreg._data.containers import is_lazy, numbered_axes, values_of
from opreg._data.labels import align, labels_of
from opreg._data.rows import Rows, as_rows, one_signal, with_blank_channels
from opreg._support.checks import require_samples
from opreg._support.types import Shape


def axes_with_channels(b: Any, shape: Shape, channel_axis: Any, axis: Any) -> Shape:
    """The channels' axis, then the signal's: all the others, unless `axis` names them."""
    channel, *more = numbered_axes(b, channel_axis, len(shape), "channel_axis")
    if more:
        raise ValueError(f"channel_axis must be a single axis; got {channel_axis!r}")
    others = tuple(a for a in range(len(shape)) if a != channel)
    axes = others if axis is None else numbered_axes(b, axis, len(shape), "axis")
    if not axes:
        raise ValueError(
            f"b has shape {shape}, so channel_axis leaves no axis for the signal: leave it out"
        )
    if channel in axes:
        raise ValueError(f"axis={axis!r} includes channel_axis={channel_axis!r}: leave that out")
    return channel, *axes


def channel_weights(b: Any, weights: Any, shape: Shape, axes: Shape) -> Any:
    """Weights that lack the channels' axis serve every channel."""
    if weights is None:
        return None
    weights = align(b, weights, "weights", len(axes) - 1)
    if not is_lazy(weights):
        weights = values_of(weights, "weights")
    channel, *signal = axes
    if weights.shape == tuple(shape[a] for a in signal):
        spread = tuple(slice(None) if a in signal else None for a in range(len(shape)))
        return weights.transpose(np.argsort(signal).tolist())[spread]
    if weights.shape == shape[:channel] + shape[channel + 1 :]:
        return weights[(slice(None),) * channel + (None,)]
    return weights


def lone_signal(b: Any, weights: Any, channel_axis: Any) -> Rows:
    """The whole of `b` as one signal, with or without channels."""
    if channel_axis is None:
        return one_signal(b, weights)
    values = values_of(b, "b")
    require_samples(values.shape, "b")
    axes = axes_with_channels(b, values.shape, channel_axis, None)
    weights = channel_weights(b, weights, values.shape, axes)
    return with_blank_channels(as_rows(values, axes, weights, "b", labels_of(b)))
