"""Warns when a trend is fitted as if evenly spaced to data whose time index clearly is not."""

from math import prod
from typing import Any

import numpy as np

from opreg._support.warnings import warn
from opreg.operators import Operator, read_positions, structure_of

# Steps within this factor of the median count as even: months, summer time, a jittery clock.
_EVEN_RATIO = 1.5
# Holidays take up to this share of the business days, and no more than this many in a row.
_HOLIDAY_SHARE, _LONGEST_HOLIDAY = 0.1, 6


def warn_of_ignored_times(index: Any, operator: Operator) -> None:
    if _assumes_even_steps(operator) and _is_uneven(index):
        warn(
            "the data have an uneven time index, which 'trend' ignores: it takes the samples as "
            "evenly spaced. Pass the index as operator_params={'t': b.index}, or pass "
            "b.to_numpy() if even spacing is meant"
        )


def _assumes_even_steps(operator: Operator) -> bool:
    definition = structure_of(operator).definition
    recipe = (definition.channels[1] if definition.channels else definition).recipe
    if recipe is None or recipe.family != "trend" or max(recipe.shape) < prod(recipe.shape):
        return False
    params = recipe.params
    return params["t"] is None and params["degree"] > 0 and params["boundary"] == "open"


def _is_uneven(index: Any) -> bool:
    if hasattr(index, "to_timestamp") and hasattr(index, "asi8"):  # periods
        return _has_uneven_steps(index.dropna().asi8) and _is_uneven(index.to_timestamp())
    kind = getattr(getattr(index, "dtype", None), "kind", None)
    if kind not in ("m", "M") or getattr(index, "freq", None) is not None:
        return False
    index = index.dropna()
    times, _ = read_positions(index, "the index")
    if not _has_uneven_steps(times.astype(np.int64)):
        return False
    if getattr(index, "tz", None) is not None:
        times = index.tz_localize(None).to_numpy()  # the days of the week are local
    return kind == "m" or not _are_business_days(times)


def _has_uneven_steps(ticks: np.ndarray) -> bool:
    steps = np.diff(ticks).astype(float)
    if steps.size < 2:
        return False
    usual = np.median(steps)
    ratios = steps / (usual or 1.0)
    return bool(ratios.max() > _EVEN_RATIO or ratios.min() < 1 / _EVEN_RATIO)


def _are_business_days(dates: np.ndarray) -> bool:
    days = dates.astype("M8[D]")
    skipped = np.abs(np.busday_count(days[:-1], days[1:])) - 1
    return bool(
        np.is_busday(days).all()
        and 0 <= skipped.min() <= skipped.max() <= _LONGEST_HOLIDAY
        and skipped.sum() <= 1 + _HOLIDAY_SHARE * days.size
    )
