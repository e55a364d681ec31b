"""Denoises signals that are in memory."""

import numpy as np

from opreg._api.method import Method
from opreg._data.rows import Rows
from opreg._selection.choice import Choice, warn_of_edges
from opreg._support.progress import progress_bar
from opreg._support.threads import map_on_threads
from opreg._support.types import Floats, PerSignal, Shape
from opreg.solvers import Problem, minimise, warn_inexact

_BAR_STEPS = 100
_LEAST_SHARE = 8  # rows for each thread between two steps of the bar


def denoise_rows(method: Method, rows: Rows, progress: bool = False) -> Floats:
    """The minimisers, in the user's arrangement. A rule for λ is applied to each row alone."""
    choices: list[Choice] = []
    work = _denoise_with_bar if progress else _denoise
    x, gap, exact = work(method, method.problem(rows), rows.shape, choices)
    if choices:
        warn_of_edges(choices)
    if exact is not True and (failed := np.extract(np.logical_not(exact), gap)).size:
        warn_inexact(failed.max(), failed.size)
    return rows.restore(x)


def _denoise(
    method: Method, problem: Problem, shape: Shape, choices: list[Choice]
) -> tuple[Floats, PerSignal, PerSignal]:
    """x, the gap and whether it is exact. Each choice of λ is added to `choices`."""
    if isinstance(method.lam, str):
        problem = _with_chosen_lams(method, problem, shape, choices)
    found, exact, _ = minimise(problem, method.settings)
    assert found.verdict is not None
    return found.x, found.verdict.gap, exact


def _with_chosen_lams(
    method: Method, problem: Problem, shape: Shape, choices: list[Choice]
) -> Problem:
    def choose(k: int) -> Choice:
        return method.choice([problem.signals(k)], shape)

    chosen = map_on_threads(choose, range(problem.count), method.settings.threads)
    choices += chosen
    lams = np.array([choice.lam for choice in chosen], dtype=float)
    return problem._replace(lam=lams if problem.is_batch else float(lams[0]))


def _denoise_with_bar(
    method: Method, problem: Problem, shape: Shape, choices: list[Choice]
) -> tuple[Floats, PerSignal, PerSignal]:
    count = problem.count
    size = max(count // _BAR_STEPS, _LEAST_SHARE * method.settings.threads)
    parts = []
    with progress_bar(count, "signal", True) as advance:
        for first in range(0, count, size):
            block = problem.signals(slice(first, first + size))
            parts.append(_denoise(method, block, shape, choices))
            advance(block.count)
    x, gap, exact = zip(*parts, strict=True)
    return np.concatenate(x), np.hstack(gap), np.hstack(exact)
