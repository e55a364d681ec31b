"""Carries the memory limit into the C++ core, which alone knows the size of a factor."""

from collections.abc import Callable
from typing import Any, TypeVar

from opreg._support.config import memory_limit, require_memory

Result = TypeVar("Result")


def within_memory(kernel: Callable[..., Result], *arguments: Any) -> Result:
    """Call a kernel whose last argument is the limit, and which refuses with the size it needs."""
    try:
        return kernel(*arguments, memory_limit())
    except OverflowError as refusal:
        needed = int(refusal.args[0])
    require_memory(
        needed,
        "The factor of this problem",
        "solve it in smaller pieces (to denoise in analysis mode, solver='pdhg' needs no factor, "
        "but is approximate)",
    )
    return within_memory(kernel, *arguments)  # another thread has raised the limit meanwhile
