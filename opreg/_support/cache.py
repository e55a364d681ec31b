"""The operators used most recently, within `cache_bytes`.

There is no lock. Every step is one atomic operation on a dict, and a race at worst builds an
operator twice, so threads cannot corrupt the cache and a fork cannot inherit it locked.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import count
from math import gcd
from types import FunctionType
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy import sparse

from opreg._support import config

_MOST_ENTRIES = 256
_BOOKKEEPING_BYTES = 2048
_SAMPLED_WORDS = 64
_DATA_PACKAGES = {"builtins", "copyreg", "datetime", "numpy", "pandas", "scipy", "zoneinfo"}


class _Growing(Protocol):
    """It holds more memory as more is learnt about it."""

    @property
    def _nbytes(self) -> int: ...


Cached = TypeVar("Cached", bound=_Growing)


@dataclass(slots=True)
class _Entry:
    operator: Any
    contents: list[np.ndarray]  # copies of the arrays that the operator was built from
    key_bytes: int
    last_use: int

    @property
    def nbytes(self) -> int:
        return self.key_bytes + self.operator._nbytes


_entries: dict[Hashable, _Entry] = {}
_clock = count()

# Called when an operator is dropped, so that nothing else keeps it alive.
observers: list[Callable[[], None]] = []


def recall(key: Hashable) -> Any:
    entry = _entries.get(key)
    if entry is None:
        return None
    entry.last_use = next(_clock)
    return entry.operator


def fetch(key: Hashable, data: object, build: Callable[[], Cached]) -> Cached:
    """The operator for `key` and the present contents of `data`, built if it is not at hand."""
    outline, contents = b"", list[np.ndarray]()
    if data is not None:
        try:
            outline, contents = _take_apart(data)
        except (pickle.PicklingError, TypeError, AttributeError):
            return build()
        # A sample finds the entry and a full comparison confirms it, far faster than a digest.
        key = key, outline, *(a[:: 1 + a.size // _SAMPLED_WORDS].tobytes() for a in contents)
    entry = _entries.get(key)
    if entry is not None and all(map(np.array_equal, entry.contents, contents)):
        entry.last_use = next(_clock)
        return entry.operator
    operator = build()
    key_bytes = _BOOKKEEPING_BYTES + len(outline) + size_of(contents)
    if key_bytes + operator._nbytes <= config.cache_bytes():
        _entries[key] = _Entry(operator, [a.copy() for a in contents], key_bytes, next(_clock))
        trim()
    return operator


def trim() -> None:
    """Keeps the most recently used entries that fit."""
    room, places = config.cache_bytes(), _MOST_ENTRIES
    for key, entry in sorted(_entries.copy().items(), key=lambda item: -item[1].last_use):
        if places and entry.nbytes <= room:
            room, places = room - entry.nbytes, places - 1
        else:
            _entries.pop(key, None)
            for observer in observers:
                observer()


def holds(operator: object) -> bool:
    return any(entry.operator is operator for entry in _entries.copy().values())


def total_bytes() -> int:
    return sum(entry.nbytes for entry in _entries.copy().values())


def size_of(value: Any) -> int:
    """The bytes in the arrays and sparse matrices that a value holds."""
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    if isinstance(value, tuple | list):
        return sum(map(size_of, value))
    if isinstance(value, dict):
        return size_of(list(value.values()))
    return size_of(vars(value)) if sparse.issparse(value) else 0


class _DataPickler(pickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        """Refuses the user's code, which pickles by name and may have changed under that name."""
        is_code = isinstance(obj, type | FunctionType)
        if is_code and obj.__module__.partition(".")[0] not in _DATA_PACKAGES:
            raise pickle.PicklingError(f"{obj!r} is not data")
        return NotImplemented


def _take_apart(data: object) -> tuple[bytes, list[np.ndarray]]:
    """A value as its outline, and views of the memory of the arrays in it."""
    stream, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
    _DataPickler(stream, protocol=5, buffer_callback=buffers.append).dump(data)
    views = [buffer.raw() for buffer in buffers]
    return stream.getvalue(), [np.frombuffer(v, f"u{gcd(len(v), 8)}") for v in views]


config.observers.append(trim)
