"""Observations at positions in any order, as one rising series with a sample for each position."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from opreg._data.containers import is_dask_frame, is_frame, values_of
from opreg._data.tables import only_column
from opreg._support.checks import first_found, real_array, require_samples, scale_factors
from opreg._support.types import Floats
from opreg.operators import read_positions

_EXACT_INTEGERS = 2**53
_CALENDAR_UNITS = "Y", "M"  # they have no fixed length


class Feature(NamedTuple):
    """The one column of X."""

    values: np.ndarray  # numbers, or NumPy's times
    kind: str  # in words, such as "dates"
    name: Any  # if it came in a table
    column: Any  # as the user gave it

    def take(self, rows: np.ndarray) -> np.ndarray:
        """In the user's units."""
        if self.kind.startswith("periods"):
            return np.asarray(self.column)[rows]
        return self.values[rows]


def read_feature(X: Any) -> Feature:
    name, column = _only_column(X.compute() if is_dask_frame(X) else X)
    values, kind = read_positions(column, "X")
    require_samples(values.shape, "X")
    if kind == "numbers" and -_EXACT_INTEGERS < values.min() <= values.max() < _EXACT_INTEGERS:
        values = values.astype(np.float64, copy=False)
    return Feature(values, kind, name, column)


def _only_column(X: Any) -> tuple[Any, Any]:
    if (found := only_column(X)) is not None:
        return found
    if hasattr(X, "toarray"):
        real_array(X, "X")  # refuses a sparse matrix
    X = X if hasattr(X, "shape") else np.asanyarray(X)
    if len(X.shape) < 2:
        return None, X
    if X.shape[1:] != (1,):
        raise ValueError(
            f"X has shape {X.shape}, but a curve has one feature: give one position for each "
            "sample, in the shape (n,) or (n, 1)"
        )
    return (X.columns[0], X.iloc[:, 0]) if is_frame(X) else (None, np.asanyarray(X)[:, 0])


class Ruler(NamedTuple):
    """Measures positions as `t` does: floats as they are, and times in their median step."""

    kind: str
    origin: Any = None  # for times, and for integers with more digits than a float
    step: Any = None  # for times

    @classmethod
    def of(cls, values: np.ndarray, kind: str) -> "Ruler":
        if values.dtype.kind == "f":
            return cls(kind)
        if kind == "numbers":
            return cls(kind, int(values.min()))
        times = np.unique(values)
        steps = np.sort(np.diff(times)) if times.size > 1 else times - times + 1
        return cls(kind, times[0], steps[(steps.size - 1) // 2])

    def measure(self, values: np.ndarray, kind: str) -> Floats:
        if kind != self.kind:
            raise TypeError(f"X holds {kind}, but the model was fitted to {self.kind}: convert X")
        if self.step is not None:
            whole, part = np.divmod(self._elapsed(values), self.step)
            return whole + part / self.step
        if self.origin is None or values.dtype.kind == "f":
            return values.astype(np.float64, copy=False) - float(self.origin or 0)
        return (values.astype(object) - self.origin).astype(np.float64)

    def _elapsed(self, times: np.ndarray) -> np.ndarray:
        ours, theirs = (np.datetime_data(t.dtype)[0] for t in (self.origin, times))
        if ours in _CALENDAR_UNITS and theirs not in _CALENDAR_UNITS:
            raise TypeError(
                f"the model counts time in whole {self.origin.dtype}, and X is {times.dtype}: "
                "convert X, or fit to days"
            )
        common = np.promote_types(self.origin.dtype, times.dtype)
        with suppress(OverflowError):
            elapsed = times.astype(common) - self.origin
            kept = (elapsed + self.origin).astype(times.dtype) == times
            if kept.all() and np.array_equal(elapsed.view(np.int64) < 0, times < self.origin):
                return elapsed
        raise ValueError(f"X spans more time than {common} can count: give it a coarser unit")


def read_targets(y: Any, sample_weight: Any, count: int) -> tuple[Floats, Floats]:
    """y and its weights, which are 0 where it is missing."""
    if y is None:
        raise ValueError("a curve requires y to be passed, but the target y is None")
    values = values_of(y, "y")
    if values.shape not in ((count,), (count, 1)):
        raise ValueError(f"y has shape {values.shape}: give {count} values, one for each row of X")
    values = values.reshape(count)
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"y must not hold infinity, but {first_found(values, infinite, 'y')}: mark a missing "
            "sample with NaN"
        )
    given = 1.0 if sample_weight is None else sample_weight
    weights = scale_factors(given, "sample_weight", count, "row")
    weights[np.isnan(values)] = 0
    if not weights.any():
        raise ValueError(
            "all samples of y are missing (NaN, masked, or with a sample_weight of zero): give at "
            "least one observed sample"
        )
    return values, weights


class Scatter:
    """The observations in the order of their positions, and their mean at each distinct one."""

    def __init__(self, positions: Floats, y: Floats, weights: Floats) -> None:
        order = np.argsort(positions, kind="stable")
        positions, self.y, self.weights = positions[order], y[order], weights[order]
        is_first = np.append(True, positions[1:] > positions[:-1])
        firsts = np.flatnonzero(is_first)
        self.t, self.rows = positions[firsts], order[firsts]
        self.sample = np.cumsum(is_first, dtype=np.int32) - 1  # of each observation
        self.totals = np.add.reduceat(self.weights, firsts)
        # Taken from the first of each tie, so that equal values, or a lone one, are not rounded.
        shares = self.weights / self.totals[self.sample]
        rises = shares * (self.y - self.y[firsts][self.sample])
        low, high = (extreme.reduceat(self.y, firsts) for extreme in (np.minimum, np.maximum))
        self.means = np.clip(self.y[firsts] + np.add.reduceat(rises, firsts), low, high)

    @property
    def repeats(self) -> int:
        """How many observations share a position with an earlier one."""
        return self.y.size - self.t.size

    def shuffled(self) -> Floats:
        """y in the order of the positions, and at random within a tie however it came sorted."""
        draws = np.random.default_rng(0).random(self.y.size)
        return self.y[np.lexsort((self.y, self.sample))][np.lexsort((draws, self.sample))]

    def spread(self) -> float:
        """σ at weight 1, from the differences within ties. No signal can enter it."""
        deviations = np.sqrt(self.weights) * (self.y - self.means[self.sample])
        return float(np.hypot.reduce(deviations) / np.sqrt(self.repeats))
