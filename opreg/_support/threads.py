"""Shares Python-level tasks among threads. They overlap because the C++ releases the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from opreg._support.native import core

Result = TypeVar("Result")


def map_on_threads(
    task: Callable[[int], Result], which: Sequence[int], threads: int
) -> list[Result]:
    if threads == 1 or len(which) < 2:
        return list(map(task, which))
    crew = core.Crew()
    pool = ThreadPoolExecutor(threads, initializer=crew.join)
    try:
        return list(pool.map(task, which))
    finally:
        crew.dismiss()  # after Ctrl-C or an error, the solves in progress stop too
        pool.shutdown(wait=False, cancel_futures=True)
