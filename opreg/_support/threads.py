"""Shares Python-level tasks among threads. They overlap because the C++ releases the GIL."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from opreg._support.config import chosen_limits, config_context
from opreg._support.native import core

Result = TypeVar("Result")


def map_on_threads(
    task: Callable[[int], Result], which: Sequence[int], threads: int
) -> list[Result]:
    """The threads have the caller's limits, and are daemons if it is one. Those of an executor
    would keep the interpreter from exiting."""
    if threads == 1 or len(which) < 2:
        return list(map(task, which))
    waiting, results = deque(enumerate(which)), list[Any]([None] * len(which))
    crew, limits, endings = core.Crew(), chosen_limits(), SimpleQueue[BaseException | None]()

    def take() -> tuple[int, int] | None:
        with suppress(IndexError):
            return waiting.popleft()
        return None

    def work() -> None:
        crew.join()
        try:
            with config_context(**limits):
                for place, k in iter(take, None):
                    results[place] = task(k)
        except BaseException as error:
            endings.put(error)
        else:
            endings.put(None)

    workers = [Thread(target=work) for _ in range(min(threads, len(which)))]
    try:
        for worker in workers:
            worker.start()
        for _ in workers:
            if (error := endings.get()) is not None:
                raise error
        return results
    finally:
        waiting.clear()
        crew.dismiss()  # after Ctrl-C or an error, the solves in progress stop too
