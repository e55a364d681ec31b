"""The progress bar: tqdm's if it is installed, and otherwise a plain count."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, unit: str, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with the amount of work just finished."""
    if not shown:
        yield lambda count: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        bar = _Count
    else:
        bar = tqdm
    counter = bar(total=total, unit=unit)
    try:
        yield counter.update
    finally:
        counter.close()


class _Count:
    def __init__(self, total: int, unit: str) -> None:
        self.done, self.total, self.unit = 0, total, unit

    def update(self, count: int) -> None:
        self.done += count
        print(f"\r{self.unit} {self.done}/{self.total}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print(file=sys.stderr)
