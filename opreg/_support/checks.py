"""The checks of users' arguments. Each error names the argument, the value found and the mend.

An array that comes back may be the user's own: never write to it.
"""

import math
import sys
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from joblib import cpu_count
from joblib.parallel import get_active_backend
from scipy import sparse

from opreg._support.types import Floats, Mode

# NumPy's scalars all have `__float__`, even those that are no real number.
_NOT_REAL = np.complexfloating, np.character, np.datetime64, np.timedelta64


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module: an object of its own proves that the user has done so."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def real_array(value: Any, name: str) -> Floats:
    """`value` as native float64 in any layout, with NaN for a masked entry, None or pd.NA."""
    if sparse.issparse(value):
        raise TypeError(f"{name} is a sparse matrix: pass a dense array, with {name}.toarray()")
    try:
        found = np.asanyarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: give rows of equal length ({error})") from None
    array = np.asarray(found)
    if isinstance(found, np.ma.MaskedArray) and array.dtype.kind in "biufO":
        array = np.where(np.ma.getmaskarray(found), np.nan, array)
    elif array.ndim > 1 and _has_masked_rows(value, array.ndim):
        return np.array([real_array(row, name) for row in value])
    if array.dtype == object:
        return _from_objects(array, name)
    if array.dtype.kind == "c":
        as_channels = ", or as the channels np.stack([b.real, b.imag], -1) with channel_axis=-1"
        raise ValueError(
            f"Complex data not supported: {name} has dtype {array.dtype}. Pass its real and "
            f"imaginary parts separately{as_channels if name == 'b' else ''}"
        )
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers; got dtype {array.dtype}: convert it first")
    return array.astype(np.float64, copy=not array.flags.aligned)


def _has_masked_rows(value: Any, ndim: int) -> bool:
    """NumPy drops the masks of arrays within a list. Only rows are visited, never numbers."""
    if not isinstance(value, Sequence) or isinstance(value, memoryview):
        return False
    if any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, value))):
        return True
    lists = (part for part in value if isinstance(part, (list, tuple)))
    return ndim > 2 and _has_masked_rows([row for part in lists for row in part], ndim - 1)


def _from_objects(array: np.ndarray, name: str) -> Floats:
    pandas_missing = getattr(sys.modules.get("pandas"), "NA", None)

    def convert(entry: Any) -> float:
        if entry is None or entry is pandas_missing or entry is np.ma.masked:
            return math.nan
        if isinstance(entry, _NOT_REAL) or not hasattr(entry, "__float__"):
            raise TypeError(
                f"{name} holds {entry!r}, but the argument must be numeric, with no string or "
                "other object in place of a real number: convert or drop such entries"
            )
        return float(entry)

    return np.fromiter(map(convert, array.flat), float, array.size).reshape(array.shape)


def is_finite(array: Floats) -> bool:
    """In one pass and with no temporary, unless the sum overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        return math.isfinite(array.sum()) or bool(np.isfinite(array).all())


def first_found(array: Floats, where: Any, name: str) -> str:
    """Such as "b[3, 0] is inf", for the first entry that `where` flags."""
    index = np.unravel_index(np.argmax(where), array.shape)
    place = f"[{', '.join(map(str, index))}]" if index else ""
    return f"{name}{place} is {array[index]:g}"


def finite_array(value: Any, name: str, mend: str = "replace or drop such entries") -> Floats:
    array = real_array(value, name)
    if not is_finite(array):
        found = first_found(array, ~np.isfinite(array), name)
        raise ValueError(f"{name} must be finite, with no NaN or inf, but {found}: {mend}")
    return array


def non_negative_array(value: Any, name: str) -> Floats:
    array = finite_array(value, name, "give numbers that are 0 or more")
    if array.min(initial=0) < 0:
        found = first_found(array, array < 0, name)
        raise ValueError(f"{name} must not be negative, but {found}: give 0 or more")
    return array


def scale_factors(value: Any, name: str, count: int, each: str) -> Floats:
    """A private copy of `count` factors, none negative. One number stands for all."""
    factors = non_negative_array(value, name)
    if factors.shape not in ((), (count,)):
        raise ValueError(
            f"{name} has shape {factors.shape}: give {count} values, one for each {each}"
        )
    return np.full(count, factors)


def require_samples(shape: tuple[int, ...], name: str) -> None:
    if not shape:
        raise ValueError(f"{name} is a single number: give an array of samples, such as [{name}]")
    if 0 in shape:
        raise ValueError(f"{name} is empty, with shape {shape}: give at least one sample")


def scalar(value: Any) -> Any:
    """The entry of a 0-d array of any kind, such as a DataArray's mean; anything else as it is."""
    return np.asanyarray(value)[()] if getattr(value, "ndim", None) == 0 else value


def non_negative_number(value: Any, name: str) -> float:
    """A finite float, 0 or more, such as λ."""
    value = scalar(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, 0 or more; got {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number, 0 or more; got {value}")
    return float(value)


def whole_number(value: Any, name: str, least: int) -> int:
    value = scalar(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, {least} or more; got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be {least} or more; got {value}")
    return int(value)


def one_of(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return str(value)


def flag(value: Any, name: str) -> bool:
    value = scalar(value)
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def check_mode(mode: Any) -> Mode:
    return cast(Mode, one_of(mode, "mode", ("analysis", "synthesis")))


def check_axes(axes: Any, ndim: int, name: str) -> tuple[int, ...]:
    """One axis or several, as distinct non-negative integers in the order given."""
    given = tuple(axes) if np.iterable(axes) and not isinstance(axes, str) else (axes,)
    if not given or any(isinstance(a, bool) or not isinstance(a, Integral) for a in given):
        raise TypeError(f"{name} must be an integer or a tuple of integers; got {axes!r}")
    if any(not -ndim <= axis < ndim for axis in given):
        raise ValueError(
            f"{name}={axes!r} is out of range for {ndim}-D data: choose from {-ndim} to {ndim - 1}"
        )
    result = tuple(int(axis) % ndim for axis in given)
    if len(set(result)) < len(result):
        raise ValueError(f"{name}={axes!r} repeats an axis: name each one once")
    return result


def thread_count(n_jobs: Any) -> int:
    """As in scikit-learn: None is 1 outside `joblib.parallel_config`, −1 is every processor that
    this process may use, −2 all but one, and so on."""
    if type(n_jobs) is int and n_jobs > 0:
        return n_jobs
    if n_jobs is None and (n_jobs := get_active_backend()[1]) is None:
        return 1
    mend = "give a number of threads, or -1 for all"
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be an integer or None; got {n_jobs!r}: {mend}")
    if n_jobs == 0:
        raise ValueError(f"n_jobs must not be 0: {mend}")
    return int(n_jobs) if int(n_jobs) > 0 else max(cpu_count() + 1 + int(n_jobs), 1)
