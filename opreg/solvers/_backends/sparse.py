"""The back end for every operator, in both modes, on a sparse factor in a fill-reducing order."""

import numpy as np
from scipy import linalg

from opreg._support.types import Flags, Floats
from opreg.operators import Operator, structure_of
from opreg.solvers._backend import Backend, Candidate, Settings
from opreg.solvers._backends import band
from opreg.solvers._face.rank import nullity
from opreg.solvers._face.saddle import analysis_saddle, synthesis_saddle
from opreg.solvers._presolve.lam import ModerateLam
from opreg.solvers._problem import Problem


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    d, b = structure_of(problem.operator).csr, problem.b
    if not d.nnz or not b.any():
        zeros = np.zeros(d.shape[0])
        return Candidate(b.copy(), zeros, zeros.copy(), 0, potential=np.zeros_like(b))
    mass = (np.ones_like(b) if problem.weights is None else problem.weights) / problem.lam
    if problem.mode == "synthesis":
        return _synthesise(problem.operator, b, mass, start)
    guess = () if start is None else (start.x, start.dual)
    return analysis_saddle(d, b, mass).solve(*guess)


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
    finish_above=None,
)
