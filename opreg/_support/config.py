"""The two process-wide limits on memory."""

from collections.abc import Callable

from opreg._support.checks import non_negative_number

_settings = {"memory_limit": 4 << 30, "cache_bytes": 1 << 30}

# Called after every change, so that a cache can shrink at once.
observers: list[Callable[[], None]] = []


class MemoryLimitError(MemoryError, ValueError):
    """Raised, before anything is allocated, by work that would pass `memory_limit`."""


def set_config(*, memory_limit: float | None = None, cache_bytes: float | None = None) -> None:
    """Set the limits on memory for this process. A limit that is not given stays as it is.

    Parameters
    ----------
    memory_limit : int, optional
        The bytes that one matrix or factorisation may take; 4 GiB at first.
    cache_bytes : int, optional
        The bytes that cached operators may hold between calls; 1 GiB at first. 0 keeps none.
    """
    given = {"memory_limit": memory_limit, "cache_bytes": cache_bytes}
    _settings.update({k: int(non_negative_number(v, k)) for k, v in given.items() if v is not None})
    for observer in observers:
        observer()


def get_config() -> dict[str, int]:
    """The current limits, as keyword arguments for `set_config`."""
    return dict(_settings)


def memory_limit() -> int:
    return _settings["memory_limit"]


def cache_bytes() -> int:
    return _settings["cache_bytes"]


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
