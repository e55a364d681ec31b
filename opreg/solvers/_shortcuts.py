"""Routes to x alone that stay in C++: a whole batch, or one signal with the least overhead."""

import numpy as np

from opreg._support.threads import map_on_threads
from opreg._support.types import Floats, Mode
from opreg.operators import Operator, structure_of
from opreg.solvers._backends.choice import choose, simplified
from opreg.solvers._presolve.deflation import has_rounded_kernel
from opreg.solvers._problem import Backend, Batch, Problem
from opreg.solvers._route import solve


def solve_plainly(operator: Operator, b: Floats, lam: float) -> Floats | None:
    """x for an unchecked signal and λ > 0, with no weights, in one call to C++.

    None if the back end has no such call, b is not finite, or x is not exact.
    """
    structure = structure_of(operator)
    backend = structure.remember(
        "back end", lambda: _unaided_backend(Problem(operator, b, lam), "auto")
    )
    return backend.denoise(structure, b, lam) if backend and backend.denoise else None


def solve_rows(
    operator: Operator,
    b: Floats,
    lams: Floats,
    weights: Floats | None,
    mode: Mode,
    solver: str,
    threads: int,
) -> Batch:
    """The minimiser for each row of b. The caller warns of those that are not exact."""

    def problem(k: int) -> Problem:
        row_weights = weights if weights is None or weights.ndim == 1 else weights[k]
        return Problem(operator, b[k], float(lams[k]), row_weights, mode)

    batch = _solve_rows_natively(problem(0), b, lams, weights, solver, threads) if len(b) else None
    if batch is None:
        batch = Batch(np.empty(b.shape), np.empty(len(b)), np.zeros(len(b), dtype=bool))
    elif batch.exact.all():
        return batch

    def solve_row(k: int) -> None:
        solution = solve(problem(k), solver)
        batch.x[k], batch.gap[k], batch.exact[k] = solution.x, solution.gap, solution.exact

    map_on_threads(solve_row, np.flatnonzero(~batch.exact).tolist(), threads)
    return batch


def _solve_rows_natively(
    first: Problem, b: Floats, lams: Floats, weights: Floats | None, solver: str, threads: int
) -> Batch | None:
    """The batch in one call to C++, or None if it must go row by row."""
    backend = _unaided_backend(first, solver)
    gaps = weights is not None and not weights.all()
    if backend is None or backend.solve_rows is None or (gaps and not backend.fills_gaps):
        return None
    if lams.all():
        return backend.solve_rows(first.operator, b, lams, weights, threads)
    batch = backend.solve_rows(first.operator, b, np.where(lams, lams, 1.0), weights, threads)
    batch.exact[lams == 0] = False
    return batch


def _unaided_backend(problem: Problem, solver: str) -> Backend | None:
    """The back end for a problem that needs no preparing in Python."""
    if not problem.operator.shape[0] or has_rounded_kernel(problem.operator):
        return None
    return choose(simplified(problem), solver)
