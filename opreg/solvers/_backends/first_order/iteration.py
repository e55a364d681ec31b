"""What PDHG and ADMM share: the norm of D, the history, and when to stop."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np
from scipy.linalg import norm

from opreg._support.types import Floats
from opreg.operators import Structure
from opreg.solvers._backend import Candidate, Verdict
from opreg.solvers._certificate.stored import StoredPair
from opreg.solvers._problem import Problem

Iterates = Iterator[tuple[Floats, Floats, Floats]]  # x, Dx and y, without end

MOST_ITERATIONS = 10_000
_CHECK_EVERY = 10  # iterations, since a check costs several
_POWER_STEPS, _POWER_MARGIN = 50, 1.05  # the power method finds ‖D‖ from below


def run(problem: Problem, iterates: Iterates) -> Candidate:
    """Iterates until the gap has settled, or to the cap. The clock times the iteration alone."""
    b, weights, lam = problem.b, problem.weights, problem.lam
    objectives, seconds = [], []
    verdict: Verdict | None = None
    for step in range(1, MOST_ITERATIONS + 1):
        started = perf_counter()
        x, dx, y = next(iterates)
        seconds.append(perf_counter() - started)
        change = x - b
        misfit = float(change @ (change if weights is None else weights * change))
        objectives.append(float(np.abs(dx).sum()) + misfit / (2 * lam))
        if step % _CHECK_EVERY == 0 and StoredPair(problem, x, y, dx).is_settled():
            break
    else:
        verdict = StoredPair(problem, x, y, dx).unproven()
    coef = np.where(y == np.sign(dx), dx, 0.0)
    history = {"objective": np.array(objectives), "time": np.cumsum(seconds)}
    return Candidate(x, coef, y, step, verdict=verdict, history=history)


def operator_norm(structure: Structure) -> float:
    """A little above ‖D‖₂; exactly 2 for long first differences, and 1 for D = 0."""

    def estimate() -> float:
        v = np.random.default_rng(0).standard_normal(structure.shape[1])
        for _ in range(_POWER_STEPS):
            dx = structure.apply(v / norm(v))
            if not dx.any():
                return 1.0
            v = structure.adjoint(dx / norm(dx))
        if structure.matrix_free:
            return _POWER_MARGIN * float(norm(v))
        size = abs(structure.csr)
        schur_bound = np.sqrt(size.sum(axis=0).max() * size.sum(axis=1).max())
        return float(min(_POWER_MARGIN * norm(v), schur_bound))

    return structure.remember("norm", estimate)
