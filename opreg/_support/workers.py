"""Carries what was set in this process to joblib's worker processes, which start without it.

It travels with each batch of tasks and ends with that batch, since joblib reuses its workers. No
estimator holds it, so it never gets into a pickle that the user keeps.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from typing import Any

from joblib.externals.loky.backend import reduction
from joblib.parallel import BatchedCalls

# It pickles, and in a worker it opens a context that stands in for some state of this process.
StandIn = Callable[[], AbstractContextManager[Any]]

_sources: list[Callable[[], StandIn | None]] = []


def send_to_workers(source: Callable[[], StandIn | None]) -> None:
    """`source` is asked whenever a batch leaves, on any thread. None sends nothing."""
    _sources.append(source)


def _reduce_batch(batch: BatchedCalls) -> Any:
    reduced = batch.__reduce__()
    stand_ins = [stand_in for source in _sources if (stand_in := source())]
    return (_rebuild_batch, (stand_ins, *reduced)) if stand_ins else reduced


def _rebuild_batch(stand_ins: list[StandIn], make: Callable[..., Any], arguments: tuple) -> Any:
    return partial(_run_batch, stand_ins, make(*arguments))


def _run_batch(stand_ins: list[StandIn], batch: Callable[[], Any]) -> Any:
    with ExitStack() as stack:
        for stand_in in stand_ins:
            stack.enter_context(stand_in())
        return batch()


reduction.register(BatchedCalls, _reduce_batch)
