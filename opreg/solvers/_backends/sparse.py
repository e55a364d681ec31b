"""The back end for every operator, in both modes, on a sparse factor in a fill-reducing order."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from opreg._support.types import Flags, Floats
from opreg.operators import Operator, structure_of
from opreg.solvers._backend import Backend, Candidate, Settings, Verdict
from opreg.solvers._backends import band
from opreg.solvers._certificate.judge import AIM, tolerance
from opreg.solvers._face.rank import nullity
from opreg.solvers._face.rings import ring_relation
from opreg.solvers._face.saddle import Saddle, analysis_saddle, relation_saddle, synthesis_saddle
from opreg.solvers._presolve.lam import ModerateLam
from opreg.solvers._problem import Problem

# The regularisation of the multiplier of synthesis. A firm one slows its long waves, which a line
# of this many samples has, and a light one costs the digits that a z with many minimisers needs.
_FIRM, _LIGHT, _LONG = 1.0, 1e-6, 1000


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    d, b = problem.structure.csr, problem.b
    if not d.nnz or not b.any():
        zeros = np.zeros(d.shape[0])
        return Candidate(b.copy(), zeros, zeros.copy(), 0, Verdict(0.0, 0.0, 0.0))
    mass = (np.ones_like(b) if problem.weights is None else problem.weights) / problem.lam
    guess = () if start is None else (start.x, start.dual)
    for saddle in _ways_to_pose(problem, mass):
        found = saddle.solve(AIM * tolerance(problem.extent), mass[mass > 0].min(), *guess)
        if np.isfinite(found.error):
            break
    x = found.x[: b.size]
    objective = float(abs(found.coef).sum() + mass @ (x - b) ** 2 / 2)
    return Candidate(
        x, found.coef, found.dual, found.n_steps, Verdict(objective, found.gap, found.error)
    )


def _ways_to_pose(problem: Problem, mass: Floats) -> Iterator[Saddle]:
    structure, b = problem.structure, problem.b
    d, relation = structure.csr, ring_relation(structure)
    if problem.mode == "analysis":
        # The least singular values of differences are real, however small.
        is_difference = structure.trend is not None or relation is not None
        yield analysis_saddle(d, b, mass)._replace(may_be_redundant=not is_difference)
    elif relation is not None:
        yield relation_saddle(d, b, mass, relation)._replace(may_be_redundant=False)
    else:
        free = structure.remember("unpinned", lambda: _unpinned(_kernel_basis(problem.operator)))
        has_long_waves = structure.band is not None and b.size > _LONG
        for hold in (_LIGHT, _FIRM) if has_long_waves else (_FIRM, _LIGHT):
            yield synthesis_saddle(d, b, mass, free, hold)


def _kernel_basis(operator: Operator) -> Floats:
    """An orthonormal basis of ker D. For a band, the fits to random signals at λ = ∞ span it."""
    m, n = operator.shape
    banded = structure_of(operator).band is not None
    dimension = nullity(operator, np.zeros(m, dtype=bool)) if banded else n
    if dimension > min(n // 8, 32):
        return operator.null_space()
    signals = np.random.default_rng(0).standard_normal((dimension, n))
    problems = [ModerateLam(Problem(operator, b, np.inf)).posed for b in signals]
    fits = [band.BACKEND.solve(problem, None, Settings()).x for problem in problems]
    return linalg.qr(np.reshape(fits, (dimension, n)).T, mode="economic")[0]


def _unpinned(kernel: Floats) -> Flags:
    """All the samples but a few, on which no vector of the kernel vanishes altogether."""
    n, dimension = kernel.shape
    free = np.ones(n, dtype=bool)
    if dimension:
        free[linalg.qr(kernel.T, mode="r", pivoting=True)[1][:dimension]] = False
    return free


BACKEND = Backend(
    "sparse",
    lambda problem: None,
    _solve,
    solves_synthesis=True,
    needs_moderate_lam=True,
    is_final=True,
)
