"""‖Dx‖₁ + Σ w·(Xx − y)²/(2λ) for any design matrix X, on the sparse engine."""

import numpy as np
from scipy import linalg, sparse

from opreg._support.types import EPSILON, Floats
from opreg.operators import Structure
from opreg.solvers._backend import Candidate, Verdict
from opreg.solvers._certificate.evidence import RELATIVE_GAP
from opreg.solvers._face.saddle import regression_saddle
from opreg.solvers._presolve.lam import moderate


def solve_regression(
    structure: Structure,
    design: Floats | sparse.csr_array,
    target: Floats,
    lam: float,
    weights: Floats | None,
    *,
    intercept: bool,
) -> tuple[Floats, Floats, Verdict]:
    """The coefficients, followed by the intercept if there is one; the dual; and their verdict."""
    # SciPy merges duplicate entries in place, and the factor needs them merged.
    d, design = structure.csr, sparse.csr_array(design, copy=True)
    design.sum_duplicates()
    if intercept:
        design = sparse.hstack([design, np.ones((len(target), 1))], format="csr")
        d = sparse.csr_array((d.data, d.indices, d.indptr), shape=(d.shape[0], d.shape[1] + 1))
    if weights is not None:
        roots = np.sqrt(weights)
        design = sparse.csr_array(sparse.diags_array(roots) @ design)[weights > 0]
        target = (roots * target)[weights > 0]

    unit = abs(design.T @ target).max() / (abs(d.data).max(initial=0) or 1.0)
    effective = moderate(max(lam, EPSILON * unit), unit) or 1.0
    rows, reduced_target = _compressed(design, target)
    found = regression_saddle(d, *_with_floor(rows, reduced_target), 1 / effective).solve()
    x = found.x[: d.shape[1]]
    # A row with one entry says that a coefficient is zero, and not merely tiny.
    x[d.indices[d.indptr[:-1][(np.diff(d.indptr) == 1) & (found.coef == 0)]]] = 0.0
    dual = found.dual * (effective / max(lam, effective))
    if not found.coef.any() and _fits_to_rounding(design, x, target):
        dual = np.zeros_like(dual)
    return x, dual, _certify(d, design, target, lam, found._replace(x=x, dual=dual))


def _compressed(design: sparse.csr_array, target: Floats) -> tuple[sparse.csr_array, Floats]:
    """A tall dense design has the same minimisers as its triangular factor."""
    samples, features = design.shape
    if samples <= 2 * features or 4 * design.nnz < samples * features:
        return design, target
    triangle = linalg.qr(np.column_stack([design.toarray(), target]), mode="r")[0][:features]
    return sparse.csr_array(triangle[:, :-1]), triangle[:, -1]


def _with_floor(design: sparse.csr_array, target: Floats) -> tuple[sparse.csr_array, Floats]:
    """With a row of zeros that adds a constant, the target's rounding, to the misfit. The engine
    judges its errors against the objective, and could not finish where ker D fits exactly."""
    padded = sparse.vstack([design, sparse.csr_array((1, design.shape[1]))], format="csr")
    return padded, np.append(target, EPSILON * linalg.norm(target))


def _fits_to_rounding(design: sparse.csr_array, x: Floats, target: Floats) -> bool:
    size = abs(design) @ abs(x) + abs(target)
    return bool((abs(design @ x - target) <= 16 * EPSILON * size).all())


def _certify(
    d: sparse.csr_array, design: sparse.csr_array, target: Floats, lam: float, found: Candidate
) -> Verdict:
    """With X of any rank the dual must be feasible, Xᵀ(Xx − y) + λDᵀu = 0, and then the gap is
    λΣ(|Dx| − u·Dx). Each equation must hold to 1e-12 of the size of its terms."""
    x, u = found.x, found.dual
    misfit, dx, size = design @ x - target, d @ x, abs(design)
    residual = design.T @ misfit + d.T @ (lam * u)
    terms = size.T @ (size @ abs(x) + abs(target)) + abs(d).sum(axis=0) * (
        lam * abs(u).max(initial=0)
    )
    feasible = bool((abs(residual) <= RELATIVE_GAP * terms).all())
    if lam == 0:
        return Verdict(float(abs(dx).sum()), 0.0, feasible)
    objective = float(abs(dx).sum() + misfit @ misfit / (2 * lam))
    slack = float((abs(dx) - u * dx).sum())
    rounding = 16 * EPSILON * (abs(d) @ abs(x)).sum() if found.finished else 0.0
    allowed = RELATIVE_GAP * objective + rounding
    # Rounding is left out of the gap, for the objective itself may be nothing more.
    imbalance = abs(residual @ x) - 16 * EPSILON * terms @ abs(x)
    excess = max(slack - rounding, 0.0) + max(imbalance, 0.0) / lam
    gap = excess / objective if objective else 0.0
    return Verdict(objective, float(gap), bool(feasible and slack <= allowed))
