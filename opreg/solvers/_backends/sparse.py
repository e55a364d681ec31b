"""The back end for every operator, in both modes, on a sparse factor in a fill-reducing order."""

import numpy as np
from scipy import linalg

from opreg._support.types import Flags, Floats
from opreg.operators import Operator, structure_of
from opreg.solvers._backends import band
from opreg.solvers._face.rank import nullity
from opreg.solvers._face.saddle import analysis_saddle, bounded, synthesis_saddle
from opreg.solvers._presolve.units import idle_offset
from opreg.solvers._problem import Backend, Candidate, Problem


def _solve(problem: Problem, start: Candidate | None) -> Candidate:
    d = structure_of(problem.operator).csr
    offset = idle_offset(problem)
    b = problem.b - offset
    start = start and start._replace(x=start.x - offset)
    weights = np.ones_like(b) if problem.weights is None else problem.weights
    if not d.nnz or not b.any():
        zeros = np.zeros(d.shape[0])
        return Candidate(problem.b.copy(), zeros, zeros.copy(), 0, potential=np.zeros_like(b))
    lam = bounded(problem.lam, weights.max() * abs(b).max() / abs(d.data).max())
    if problem.mode == "analysis":
        guess = () if start is None else (start.x, start.dual)
        found = analysis_saddle(d, b, weights / lam).solve(*guess)
    else:
        found = _synthesise(problem.operator, b, weights / lam, start)
    shrink = min(lam / problem.lam, 1.0)
    potential = None if found.potential is None else shrink * found.potential
    return found._replace(x=found.x + offset, dual=shrink * found.dual, potential=potential)


def _synthesise(operator: Operator, b: Floats, mass: Floats, start: Candidate | None) -> Candidate:
    structure = structure_of(operator)
    m, n = operator.shape
    kernel = structure.remember("kernel", lambda: _kernel_basis(operator))
    free = structure.remember("unpinned", lambda: _unpinned(kernel))
    # DᵀD annihilates the kernel only to rounding, so a large offset is taken out first.
    offset = kernel @ (kernel.T @ b)
    saddle = synthesis_saddle(structure.csr, b - offset, mass, free)
    guess = () if start is None else (np.concatenate([start.x - offset, start.coef]), start.dual)
    found = saddle.solve(*guess)
    potential = np.zeros(n)
    potential[free] = found.x[n + m :]
    return found._replace(x=b + (found.x[:n] - (b - offset)), potential=potential)


def _kernel_basis(operator: Operator) -> Floats:
    """An orthonormal basis of ker D. For a band it is the image of random signals under λ = ∞."""
    m, n = operator.shape
    banded = structure_of(operator).band is not None
    dimension = nullity(operator, np.zeros(m, dtype=bool)) if banded else n
    if dimension > min(n // 8, 32):
        return operator.null_space()
    signals = np.random.default_rng(0).standard_normal((dimension, n))
    fits = [band.BACKEND.solve(Problem(operator, b, 1e300), None).x for b in signals]
    return linalg.qr(np.reshape(fits, (dimension, n)).T, mode="economic")[0]


def _unpinned(kernel: Floats) -> Flags:
    """All the samples but a few, on which no vector of the kernel vanishes altogether."""
    n, dimension = kernel.shape
    free = np.ones(n, dtype=bool)
    if dimension:
        free[linalg.qr(kernel.T, mode="r", pivoting=True)[1][:dimension]] = False
    return free


BACKEND = Backend("sparse", lambda problem: None, _solve, needs_finish=None, solves_synthesis=True)
