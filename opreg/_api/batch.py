"""Denoises many signals that are in memory."""

import numpy as np

from opreg._api.method import Method
from opreg._data.rows import Rows
from opreg._selection.choice import Choice, warn_of_edges
from opreg._support.progress import progress_bar
from opreg._support.threads import map_on_threads
from opreg._support.types import Floats
from opreg.solvers import Batch, solve_rows, warn_inexact

_BAR_STEPS = 100
_LEAST_SHARE = 8  # rows for each thread between two steps of the bar


def denoise_rows(method: Method, rows: Rows, threads: int, progress: bool = False) -> Floats:
    """The minimisers, in the user's arrangement. A rule for λ is applied to each row alone."""
    count = len(rows.b)
    size = max(count // _BAR_STEPS, _LEAST_SHARE * threads) if progress else count
    choices: list[Choice] = []
    parts = []
    with progress_bar(count, "signal", progress) as advance:
        for first in range(0, count, size):
            block = slice(first, first + size)
            which = range(count)[block]
            if isinstance(method.lam, str):
                choices += map_on_threads(lambda k: method.choice(rows, [k]), which, threads)
                lams = np.array([choice.lam for choice in choices[block]], dtype=float)
            else:
                lams = np.full(len(which), method.lam)
            signals = rows.b[block], lams, rows.weights_of(block)
            parts.append(solve_rows(method.operator, *signals, method.mode, method.solver, threads))
            advance(len(which))

    batch = parts[0] if len(parts) == 1 else Batch(*map(np.concatenate, zip(*parts, strict=True)))
    if choices:
        warn_of_edges(choices)
    if not batch.exact.all():
        warn_inexact(batch.gap[~batch.exact].max(), int((~batch.exact).sum()))
    return rows.restore(batch.x)
