"""Whether a candidate is the minimiser, judged from the inputs alone."""

import numpy as np

from opreg._support.config import MemoryLimitError
from opreg._support.native import core
from opreg._support.types import EPSILON, Floats
from opreg.operators import Operator, structure_of
from opreg.solvers._backend import Candidate, Verdict
from opreg.solvers._certificate.products import certify_products
from opreg.solvers._face.rank import leans_on_light_rows
from opreg.solvers._problem import Problem

RELATIVE_GAP = 1e-12
_NOISE = 64 * EPSILON


def certify(problem: Problem, candidate: Candidate) -> Verdict:
    if candidate.verdict is not None:
        return candidate.verdict
    if problem.mode == "synthesis":
        return _certify_synthesis(problem, candidate)
    structure = structure_of(problem.operator)
    pair = (problem.b, problem.weights, problem.lam, candidate.x, candidate.dual)
    if structure.matrix_free:
        return certify_products(structure, *pair)
    if structure.band is not None:
        return Verdict(*core.certify_band(structure.band, *pair))
    return Verdict(*core.certify(structure.csr, *pair))


def _certify_synthesis(problem: Problem, candidate: Candidate) -> Verdict:
    """The analysis certificate with z in place of Dx, given that x − Mz is in ker D and that y is
    in the range of Mᵀ."""
    d = structure_of(problem.operator).csr
    size = abs(d)
    x, z, y = candidate.x, candidate.coef, candidate.dual
    dty, dty_size = d.T @ y, size.T @ abs(y)
    if problem.weights is not None:
        dty_size = np.where(problem.weights > 0, dty_size, size.sum(axis=0) * abs(y).max())
    objective, gap, exact = core.certify_terms(
        z, abs(z), y, x, problem.b, dty, dty_size, problem.weights, problem.lam
    )
    excess, terms = z - d @ x, abs(z) + size @ (abs(x) + abs(problem.b))
    if leans_on_light_rows(problem.operator):
        feasible = _feasible_by_pseudoinverse(problem.operator, excess, terms, y)
    else:
        # Neither condition needs M: they say that Dᵀ(z − Dx) = 0, and that y = Dv.
        v = candidate.potential
        assert v is not None
        feasible = (
            abs(d.T @ excess).sum() <= _NOISE * (size.T @ terms).sum()
            and abs(y - d @ v).max() <= RELATIVE_GAP + _NOISE * (size @ abs(v)).max()
        )
    return Verdict(objective, gap, bool(exact and feasible))


def _feasible_by_pseudoinverse(
    operator: Operator, excess: Floats, terms: Floats, y: Floats
) -> bool:
    """M(z − Dx) = 0 and y = MᵀDᵀy, where a small Dᵀ(z − Dx) would prove nothing."""
    try:
        inverse = operator.pinv()
    except MemoryLimitError:
        return False
    d, size = structure_of(operator).csr, abs(inverse)
    dty_size = abs(d).T @ abs(y)
    return bool(
        abs(inverse @ excess).max() <= RELATIVE_GAP * (size @ terms).max()
        and (abs(y - (d.T @ y) @ inverse) <= RELATIVE_GAP + _NOISE * (dty_size @ size)).all()
    )
