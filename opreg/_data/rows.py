"""Lays users' data out as the solvers take it: finite float64 rows, with weight 0 in the gaps."""

import math
from typing import Any, NamedTuple

import numpy as np

from opreg._data.containers import align, is_frame, values_of
from opreg._support.checks import first_found, is_finite, non_negative_array, require_samples
from opreg._support.types import Flags, Floats, Shape
from opreg._support.warnings import warn


class Rows(NamedTuple):
    """One flat signal a row. The arrays may be the user's own: never write to them."""

    b: Floats
    weights: Floats | None  # one row for all the signals, or a row for each
    shape: Shape  # of one signal
    batch_shape: Shape
    axes: Shape  # where a signal lay in the user's array

    def weights_of(self, which: int | slice) -> Floats | None:
        shared = self.weights is None or self.weights.ndim == 1
        return self.weights if self.weights is None or shared else self.weights[which]

    def restore(self, x: Floats) -> Floats:
        """Rows like `b`, in the user's arrangement."""
        x = x.reshape(self.batch_shape + self.shape)
        last = tuple(range(len(self.batch_shape), x.ndim))
        return x if self.axes == last else np.moveaxis(x, last, self.axes)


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
    shape = tuple(values.shape[axis] for axis in axes)
    batch_shape = tuple(size for axis, size in enumerate(values.shape) if axis not in axes)
    order = [axis for axis in range(values.ndim) if axis not in axes] + list(axes)
    n = math.prod(shape)

    def flatten(array: Floats) -> Floats:
        return np.ascontiguousarray(array.transpose(order)).reshape(-1, n)

    b = flatten(values)
    if weights is not None:
        weights = place_weights(non_negative_array(weights, "weights"), values.shape, axes)
        full = [size if axis in axes else 1 for axis, size in enumerate(values.shape)]
        if any(size > most for size, most in zip(weights.shape, full, strict=True)):
            weights = flatten(np.broadcast_to(weights, values.shape))
        else:
            weights = flatten(np.broadcast_to(weights, full))[0]
    if not is_finite(b):
        if (infinite := np.isinf(values)).any():
            raise ValueError(
                f"{name} must not hold infinity, but {first_found(values, infinite, name)}: "
                "mark a missing sample with NaN"
            )
        weights = np.where(np.isnan(b), 0.0, 1.0 if weights is None else weights)
    if weights is not None and not weights.all():
        observed = np.broadcast_to(weights > 0, b.shape)
        _require_observed(observed, batch_shape, name)
        b = _hold_through_gaps(b, observed)
    return Rows(b, weights, shape, batch_shape, axes)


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
    if (empty := ~observed.any(axis=1)).any():
        index = ", ".join(map(str, np.unravel_index(empty.argmax(), batch_shape)))
        subject = f"signal {index} of {name}" if len(observed) > 1 else name
        raise ValueError(
            f"all samples of {subject} are missing (NaN, masked, or with weights of zero): "
            "drop it, or give at least one observed sample"
        )


def _hold_through_gaps(b: Floats, observed: Flags) -> Floats:
    """Repeats the last observed value, so that what stood in a gap cannot affect the result."""
    source = np.where(observed, np.arange(b.shape[1]), observed.argmax(axis=1, keepdims=True))
    return np.take_along_axis(b, np.maximum.accumulate(source, axis=1, out=source), axis=1)
