"""Turns numbers, dates or durations into the positions of samples."""

import datetime
from typing import Any

import numpy as np

from opreg._support.checks import finite_array
from opreg._support.types import Floats


def as_positions(t: Any, n: int) -> Floats:
    """n rising float64 positions, in a private array. Times count in their median step."""
    values = _as_array(t)
    if values.shape != (n,):
        raise ValueError(f"t has shape {values.shape}: give {n} positions, one for each sample")
    is_time = values.dtype.kind in "mM"
    if is_time and np.isnat(values).any():
        raise ValueError(f"t[{np.isnat(values).argmax()}] is NaT: drop that sample, or date it")
    if not is_time and values.dtype.kind not in "iu":
        values = finite_array(values, "t")
    _require_rising(values)
    if values.dtype.kind == "f":
        return values.copy()
    # Epoch counts have more digits than a float, so subtract first. Unsigned, it cannot overflow.
    ticks = values.astype(np.int64).view(np.uint64)
    elapsed = ticks - ticks[0]
    unit = np.sort(np.diff(elapsed))[(n - 2) // 2] if is_time and n > 1 else np.uint64(1)
    whole, part = np.divmod(elapsed, unit)
    positions = whole + part / unit
    _require_rising(positions)
    return positions


def _as_array(t: Any) -> np.ndarray:
    times = getattr(t, "array", t)  # the values of a pandas Series or Index
    if hasattr(times, "to_timestamp") and hasattr(times, "asi8"):  # periods
        return times.asi8.view("m8[s]")  # their ordinals; any unit cancels
    if getattr(times, "tz", None) is not None and hasattr(times, "tz_convert"):
        t = times.tz_convert(None)
    if np.ma.is_masked(t):
        raise ValueError("t has masked entries: drop those samples, or give their positions")
    values = np.asarray(t)
    if values.dtype == object and values.ndim == 1:
        return np.array([_as_scalar(value) for value in values])
    return values


def _as_scalar(value: Any) -> Any:
    if hasattr(value, "asm8"):  # pandas scalars, which keep nanoseconds
        return value.asm8
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return np.datetime64(value)
    return np.timedelta64(value) if isinstance(value, datetime.timedelta) else value


def _require_rising(t: np.ndarray) -> None:
    if (falls := t[1:] < t[:-1]).any():
        i = falls.argmax()
        raise ValueError(
            f"t must be sorted in increasing order, but t[{i + 1}] = {t[i + 1]} comes after "
            f"t[{i}] = {t[i]}: reorder t and the signal by np.argsort(t)"
        )
    if (repeats := t[1:] == t[:-1]).any():
        i = repeats.argmax()
        raise ValueError(
            f"t must be strictly increasing, but {t[i]} is repeated at t[{i}] and t[{i + 1}]: "
            "average the samples that share a position, and give their counts as weights"
        )
