"""The alternating direction method of multipliers on the split z = Dx, as a baseline."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from opreg._support.config import require_memory
from opreg._support.types import Floats
from opreg.operators import Structure
from opreg.solvers._backend import Backend, Candidate, Settings
from opreg.solvers._backends.first_order.iteration import Iterates, operator_norm, run
from opreg.solvers._problem import Problem

# ηλ‖D‖², which for first differences is the paper's η = 10/λ.
_PENALTY = 40
# A proximal weight on missing samples, which keeps the x-update definite without moving its limit.
_MISSING_INERTIA = 1e-6
_CG_ACCURACY = 1e-6  # of the change in x, so that it does not limit the accuracy of x


def _iterates(problem: Problem, start: Candidate | None) -> Iterates:
    structure, b = problem.structure, problem.b
    weights = np.ones_like(b) if problem.weights is None else problem.weights
    typical = float(weights.mean())
    stiffness = _PENALTY * typical / operator_norm(structure) ** 2  # ηλ
    threshold = problem.lam / stiffness  # 1/η
    solve = _solver(
        structure, np.where(weights > 0, weights, _MISSING_INERTIA * typical), stiffness
    )

    x, y = (b, np.zeros(structure.shape[0])) if start is None else (start.x, start.dual)
    dx = z = structure.apply(x)
    v = threshold * y
    while True:
        # Solving for the change in x keeps the error of the solve from limiting the accuracy.
        x = x + solve(weights * (b - x) + stiffness * structure.adjoint(z - v - dx))
        dx = structure.apply(x)
        shifted = dx + v
        v = np.clip(shifted, -threshold, threshold)
        z = shifted - v
        yield x, dx, v / threshold


def _solver(structure: Structure, mass: Floats, stiffness: float) -> Callable[[Floats], Floats]:
    """Applies the inverse of diag(mass) + stiffness·DᵀD."""
    n = mass.size
    if structure.matrix_free:

        def multiply(v: Floats) -> Floats:
            return mass * v + stiffness * structure.adjoint(structure.apply(v))

        system = LinearOperator(shape=(n, n), matvec=multiply, dtype=float)
        return lambda force: cg(system, force, rtol=_CG_ACCURACY)[0]
    d = structure.csr
    entries = min(float(np.sum(np.diff(d.indptr) ** 2.0)), n**2)
    require_memory(12 * entries, "the matrix DᵀD of solver='admm'", "use solver='pdhg' or 'auto'")
    matrix = sparse.csc_array(sparse.diags_array(mass) + stiffness * (d.T @ d))
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    return run(problem, _iterates(problem, start))


BACKEND = Backend("admm", lambda problem: None, _solve, is_final=True)
