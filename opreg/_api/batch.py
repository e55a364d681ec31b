"""Denoises signals that are in memory."""

import numpy as np

from opreg._api.method import Method
from opreg._data.fills import warn_of_loose_fills
from opreg._data.rows import Rows, with_blank_channels
from opreg._selection.choice import warn_of_choices
from opreg._selection.rules import Choice
from opreg._support.progress import progress_bar
from opreg._support.threads import map_on_threads
from opreg._support.types import Floats, Shape
from opreg.operators import structure_of
from opreg.solvers import Problem, minimise, tolerance

_BAR_STEPS = 100
_LEAST_SHARE = 8  # rows for each thread between two steps of the bar


def denoise_rows(method: Method, rows: Rows) -> Floats:
    """The minimisers, in the user's arrangement. A rule for λ is applied to each row alone."""
    if rows.weights is not None and structure_of(method.operator).definition.channels:
        rows = with_blank_channels(rows)
    problem = method.problem(rows)
    x = _denoise_in_blocks(method, problem, rows.shape)
    if rows.weights is not None and problem.count:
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


def _denoise_in_blocks(method: Method, problem: Problem, shape: Shape) -> Floats:
    count, settings = problem.count, method.settings
    if not count:  # a chunk of a Dask array, with nothing observed
        return problem.b
    # An iterative back end has its own bar for a lone signal.
    progress = settings.progress and (problem.is_batch or not tolerance(problem, settings))
    if progress:
        settings = settings._replace(progress=False)
    size = max(count // _BAR_STEPS, _LEAST_SHARE * settings.threads) if progress else count
    choices: list[Choice] = []
    parts = []
    with progress_bar(count, "signal", progress) as advance:
        for first in range(0, count, size):
            block = problem.signals(slice(first, first + size))
            if method.rule:
                block = _with_chosen_lams(method, block, shape, choices)
            answer = minimise(block, settings)
            parts.append((answer.x, answer.verdict.gap, answer.exact))
            advance(block.count)
    x, gap, exact = zip(*parts, strict=True)
    warn_of_choices(choices)
    method.warn_unless_solved(problem, np.hstack(gap), np.hstack(exact))
    return x[0] if len(x) == 1 else np.concatenate(x)
