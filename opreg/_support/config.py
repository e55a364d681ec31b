"""The two limits on memory: for the process, or for one thread within a `with` block."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from threading import Thread, current_thread

from opreg._support.checks import non_negative_number
from opreg._support.workers import StandIn, send_to_workers

Limits = dict[str, int]

_DEFAULTS = {"memory_limit": 4 << 30, "cache_bytes": 1 << 30}

# Only what the user has chosen, so that a worker's own choice is not overruled by a default.
_for_process: Limits = {}
_open_blocks: dict[object, tuple[Thread, Limits]] = {}  # in the order of their opening

# Called after every change, so that a cache can shrink at once.
observers: list[Callable[[], None]] = []


class MemoryLimitError(MemoryError, ValueError):
    """Raised, before anything is allocated, by work that would pass `memory_limit`."""


def set_config(*, memory_limit: float | None = None, cache_bytes: float | None = None) -> None:
    """Set the limits on memory for this process. A limit that is not given stays as it is.

    The limits also hold for the work that this process sends to joblib's or Dask's workers. Within
    a `config_context`, the change lasts only until the end of the block.

    Parameters
    ----------
    memory_limit : int, optional
        The bytes that one matrix or factorisation may take; 4 GiB at first.
    cache_bytes : int, optional
        The bytes that cached operators may hold between calls; 1 GiB at first. 0 keeps none.

    Examples
    --------
    >>> import opreg
    >>> before = opreg.get_config()
    >>> opreg.set_config(memory_limit=16e9)
    >>> opreg.get_config()["memory_limit"]
    16000000000
    >>> opreg.set_config(**before)
    """
    given = _checked(memory_limit=memory_limit, cache_bytes=cache_bytes)
    blocks = _own_blocks()
    (blocks[-1] if blocks else _for_process).update(given)
    _notify()


@contextmanager
def config_context(
    *, memory_limit: float | None = None, cache_bytes: float | None = None
) -> Iterator[None]:
    """Change the limits on memory within a ``with`` block.

    They hold for this thread, and for the work that it hands to other threads with ``n_jobs``, to
    joblib or to Dask. A lazy result keeps the limits under which it was made.

    Parameters
    ----------
    memory_limit, cache_bytes : int, optional
        As in `set_config`. A limit that is not given stays as it is.

    Examples
    --------
    >>> import opreg
    >>> with opreg.config_context(cache_bytes=0):
    ...     opreg.get_config()["cache_bytes"]
    0
    """
    block, given = object(), _checked(memory_limit=memory_limit, cache_bytes=cache_bytes)
    _open_blocks[block] = current_thread(), given
    try:
        _notify()
        yield
    finally:
        del _open_blocks[block]
        _notify()


def get_config() -> Limits:
    """The current limits, as keyword arguments for `set_config`.

    Examples
    --------
    >>> import opreg
    >>> sorted(opreg.get_config())
    ['cache_bytes', 'memory_limit']
    """
    return _DEFAULTS | chosen_limits()


def chosen_limits() -> Limits:
    """Those of this thread's limits that were set, and are not merely the defaults."""
    return _merged(_own_blocks())


def memory_limit() -> int:
    """Every kernel asks for it, so it merges no limits unless it must."""
    return (get_config() if _open_blocks or _for_process else _DEFAULTS)["memory_limit"]


def cache_bytes() -> int:
    return get_config()["cache_bytes"]


def _checked(**given: float | None) -> Limits:
    return {k: int(non_negative_number(v, k)) for k, v in given.items() if v is not None}


def _own_blocks() -> list[Limits]:
    """A thread of a `multiprocessing` pool, such as joblib's, also has those of its creator."""
    if not _open_blocks:
        return []
    thread = current_thread()
    ours = thread, getattr(thread, "_parent", None)
    return [limits for owner, limits in _open_blocks.copy().values() if owner in ours]


def _merged(blocks: list[Limits]) -> Limits:
    merged = _for_process.copy()
    for limits in blocks:
        merged.update(limits)
    return merged


def _notify() -> None:
    for observer in observers:
        observer()


def _for_workers() -> StandIn | None:
    """joblib sends its tasks from a thread of its own, so every open block counts."""
    limits = _merged([limits for _, limits in _open_blocks.copy().values()])
    return partial(config_context, **limits) if limits else None


send_to_workers(_for_workers)


def require_memory(nbytes: float, what: str, alternative: str) -> None:
    """Refuse to build `what` if it needs more than the limit. `alternative` is an imperative."""
    if nbytes > memory_limit():
        raise MemoryLimitError(
            f"{what} needs {_in_units(nbytes)}, above the memory limit of "
            f"{_in_units(memory_limit())}: {alternative}, or raise the limit with "
            "opreg.set_config(memory_limit=...)"
        )


def _in_units(nbytes: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if nbytes < 1024:
            return f"{nbytes:.4g} {unit}"
        nbytes /= 1024
    return f"{nbytes:.4g} TiB"
