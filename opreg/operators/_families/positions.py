"""Turns numbers, dates or durations into the positions of samples."""

import datetime
import sys
from typing import Any

import numpy as np

from opreg._support.checks import finite_array, is_instance
from opreg._support.types import Floats


def as_positions(t: Any, n: int) -> Floats:
    """n rising float64 positions, in a private array. Times count in their median step."""
    values, _ = read_positions(t, "t")
    if values.shape != (n,):
        raise ValueError(f"t has shape {values.shape}: give {n} positions, one for each sample")
    _require_rising(values)
    if values.dtype.kind == "f":
        return values.copy()
    # Epoch counts have more digits than a float, so subtract first. Unsigned, it cannot overflow.
    ticks = values.astype(np.int64).view(np.uint64)
    elapsed, is_time = ticks - ticks[0], values.dtype.kind in "mM"
    unit = np.sort(np.diff(elapsed))[(n - 2) // 2] if is_time and n > 1 else np.uint64(1)
    whole, part = np.divmod(elapsed, unit)
    positions = whole + part / unit
    _require_rising(positions)
    return positions


def read_positions(t: Any, name: str) -> tuple[np.ndarray, str]:
    """As finite float64, integers, or NumPy's times in UTC; and what they are, in words."""
    values = _as_array(t, name)
    if is_instance(values, "pandas", "PeriodIndex"):
        # Their ordinals, which are evenly spaced. Any unit cancels.
        values, kind = values.asi8.view("m8[s]"), f"periods of frequency {values.freqstr}"
    else:
        kind = {"M": "dates", "m": "durations"}.get(values.dtype.kind, "numbers")
    if values.dtype.kind in "US" and values.size:
        raise TypeError(
            f"{name} must hold real numbers or dates, but holds text, such as "
            f"{values.flat[0].item()!r}: parse it first, as pandas.to_datetime does"
        )
    if kind != "numbers" and (undated := np.isnat(values)).any():
        raise ValueError(f"{name}[{undated.argmax()}] is NaT: drop that sample, or date it")
    return values if values.dtype.kind in "iumM" else finite_array(values, name), kind


def _as_array(t: Any, name: str) -> Any:
    """An array, or else a PeriodIndex."""
    if hasattr(t, "to_index") and t.ndim == 1:
        t = t.to_index()  # older versions of xarray keep a time zone nowhere else
    times = getattr(t, "array", t)  # the values of a pandas Series or Index
    if hasattr(times, "to_timestamp") and hasattr(times, "asi8"):
        return sys.modules["pandas"].PeriodIndex(times)
    if getattr(times, "tz", None) is not None and hasattr(times, "tz_convert"):
        t = times.tz_convert(None)
    if np.ma.is_masked(t):
        raise ValueError(f"{name} has masked entries: drop those samples, or give their positions")
    values = np.asarray(t)
    if values.dtype != object or values.ndim > 1:
        return values
    if not values.ndim:
        return np.asarray(_as_scalar(values.item()))
    if any(is_instance(value, "pandas", "Period") for value in values):
        return _as_periods(values, name)
    scalars = [_as_scalar(value) for value in values]
    if any(isinstance(value, np.datetime64 | np.timedelta64) for value in scalars):
        for i, value in enumerate(scalars):
            if not isinstance(value, np.datetime64 | np.timedelta64):
                raise ValueError(f"{name}[{i}] is {value!r}: drop that sample, or date it")
    return np.array(scalars)


def _as_periods(values: np.ndarray, name: str) -> Any:
    try:
        return sys.modules["pandas"].PeriodIndex(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold periods of one frequency ({error})") from None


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
            f"t[{i}] = {t[i]}: reorder t and the signal by np.argsort(t), or fit "
            "opreg.TrendFilter, which takes positions in any order"
        )
    if (repeats := t[1:] == t[:-1]).any():
        i = repeats.argmax()
        raise ValueError(
            f"t must be strictly increasing, but {t[i]} is repeated at t[{i}] and t[{i + 1}]: "
            "average the samples that share a position, and give their counts as weights, "
            "or fit opreg.TrendFilter, which takes ties"
        )
