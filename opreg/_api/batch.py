"""Denoises signals that are in memory."""

import numpy as np

from opreg._api.method import Method
from opreg._data.fills import warn_of_loose_fills
from opreg._data.rows import Rows
from opreg._selection.choice import Choice, warn_of_choices
from opreg._support.progress import progress_bar
from opreg._support.threads import map_on_threads
from opreg._support.types import Floats, Shape
from opreg.solvers import Problem, minimise, tolerance

_BAR_STEPS = 100
_LEAST_SHARE = 8  # rows for each thread between two steps of the bar


def denoise_rows(method: Method, rows: Rows, progress: bool = False) -> Floats:
    """The minimisers, in the user's arrangement. A rule for λ is applied to each row alone."""
    if not rows.b.size:  # a chunk of a Dask array, with nothing observed
        return rows.restore(rows.b)
    problem = method.problem(rows)
    if progress or isinstance(method.lam, str):
        x = _denoise_in_blocks(method, problem, rows.shape, progress)
    else:
        answer = minimise(problem, method.settings)
        x = answer.found.x
        if answer.exact is not True:
            method.warn_unless_solved(problem, answer.verdict.gap, answer.exact)
    if rows.weights is not None:
        warn_of_loose_fills(problem, x, rows.name_of)
    return rows.restore(x)


def _with_chosen_lams(
    method: Method, problem: Problem, shape: Shape, choices: list[Choice]
) -> Problem:
    def choose(k: int) -> Choice:
        return method.choice([problem.signals(k)], shape)

    chosen = map_on_threads(choose, range(problem.count), method.settings.threads)
    choices += chosen
    lams = np.array([choice.lam for choice in chosen], dtype=float)
    return problem._replace(lam=lams if problem.is_batch else float(lams[0]))


def _denoise_in_blocks(method: Method, problem: Problem, shape: Shape, progress: bool) -> Floats:
    count, settings = problem.count, method.settings
    if progress and not problem.is_batch and tolerance(problem, settings):
        progress, settings = False, settings._replace(progress=True)  # the back end has its own bar
    size = max(count // _BAR_STEPS, _LEAST_SHARE * settings.threads) if progress else count
    choices: list[Choice] = []
    parts = []
    with progress_bar(count, "signal", progress) as advance:
        for first in range(0, count, size):
            block = problem.signals(slice(first, first + size))
            if isinstance(method.lam, str):
                block = _with_chosen_lams(method, block, shape, choices)
            answer = minimise(block, settings)
            parts.append((answer.x, answer.verdict.gap, answer.exact))
            advance(block.count)
    x, gap, exact = zip(*parts, strict=True)
    warn_of_choices(choices)
    method.warn_unless_solved(problem, np.hstack(gap), np.hstack(exact))
    return x[0] if len(x) == 1 else np.concatenate(x)
