"""When an iteration ends, and how far it has come."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import log

from opreg._support.progress import progress_bar

_LEAST_GAP = 1e-14  # below which rounding decides
# It gives up after a tenth of its most steps if four times the steps have not halved the gap.
_PATIENT_SHARE, _STALL_STEPS, _STALL_GAP = 0.1, 4, 2


class Stopping:
    """Follows the relative gap. The bar shows the share of its digits that have been gained."""

    def __init__(self, tol: float, most_steps: int, advance: Callable[[int], object]) -> None:
        self.tol, self._most_steps, self._advance = max(tol, _LEAST_GAP), most_steps, advance
        self._shown, self._halved_at, self._halved_to = 0, 0, 1.0

    def is_done(self, gap: float, steps: int) -> bool:
        reached = 100 if gap <= self.tol else int(100 * log(gap) / log(self.tol))
        if reached > self._shown:
            self._advance(reached - self._shown)
            self._shown = reached
        if _STALL_GAP * gap <= self._halved_to:
            self._halved_at, self._halved_to = steps, gap
        stalled = steps > max(_PATIENT_SHARE * self._most_steps, _STALL_STEPS * self._halved_at)
        return gap <= self.tol or stalled or steps >= self._most_steps


@contextmanager
def stopping_rule(tol: float, most_steps: int, progress: bool) -> Iterator[Stopping]:
    with progress_bar(100, "%", progress) as advance:
        yield Stopping(tol, most_steps, advance)
