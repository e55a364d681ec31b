"""Denoises signals that are in memory."""

import numpy as np

from opreg._api.method import Method
from opreg._data.rows import Rows
from opreg._selection.choice import Choice, warn_of_edges
from opreg._support.progress import progress_bar
from opreg._support.threads import map_on_threads
from opreg._support.types import Floats, Shape
from opreg.solvers import Answer, Problem, minimise, warn_inexact

_BAR_STEPS = 100
_LEAST_SHARE = 8  # rows for each thread between two steps of the bar


def denoise_rows(method: Method, rows: Rows, progress: bool = False) -> Floats:
    """The minimisers, in the user's arrangement. A rule for λ is applied to each row alone."""
    problem = method.problem(rows)
    if progress or isinstance(method.lam, str):
        x, answers = _denoise_in_blocks(method, problem, rows.shape, progress)
        _warn_unless_exact(answers)
        return rows.restore(x)
    answer = minimise(problem, method.settings)
    if answer.exact is not True:
        _warn_unless_exact([answer])
    return rows.restore(answer.found.x)


def _warn_unless_exact(answers: list[Answer]) -> None:
    gaps = np.hstack([np.extract(np.logical_not(a.exact), a.verdict.gap) for a in answers])
    if gaps.size:
        warn_inexact(gaps.max(), gaps.size)


def _with_chosen_lams(
    method: Method, problem: Problem, shape: Shape, choices: list[Choice]
) -> Problem:
    def choose(k: int) -> Choice:
        return method.choice([problem.signals(k)], shape)

    chosen = map_on_threads(choose, range(problem.count), method.settings.threads)
    choices += chosen
    lams = np.array([choice.lam for choice in chosen], dtype=float)
    return problem._replace(lam=lams if problem.is_batch else float(lams[0]))


def _denoise_in_blocks(
    method: Method, problem: Problem, shape: Shape, progress: bool
) -> tuple[Floats, list[Answer]]:
    count = problem.count
    size = max(count // _BAR_STEPS, _LEAST_SHARE * method.settings.threads) if progress else count
    choices: list[Choice] = []
    answers = []
    with progress_bar(count, "signal", progress) as advance:
        for first in range(0, count, size):
            block = problem.signals(slice(first, first + size))
            if isinstance(method.lam, str):
                block = _with_chosen_lams(method, block, shape, choices)
            answers.append(minimise(block, method.settings))
            advance(block.count)
    warn_of_edges(choices)
    return answers[0].x if len(answers) == 1 else np.concatenate([a.x for a in answers]), answers
