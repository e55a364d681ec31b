"""Chooses among the minimisers that missing samples leave: the one with the least ‖Dx‖₂."""

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from opreg._support.types import EPSILON, Flags
from opreg._support.warnings import warn
from opreg.solvers._backend import Candidate
from opreg.solvers._certificate.stored import StoredPair
from opreg.solvers._face.movable import movable_samples
from opreg.solvers._face.products import pins_by_products
from opreg.solvers._face.saddle import regression_saddle
from opreg.solvers._problem import Problem

# How near ±1 a dual counts as tied with it. The first forgives the rounding across a long missing
# stretch. The second is for a dual that truly nears its bound geometrically, as under wide rows.
_MARGINS = 1e-10, 3e-13
# The multiples of ‖Dx‖₂² to try. The larger keeps more digits, if it is small enough to be exact.
_SOFTNESS = 1e-4, 1e-9


def fill_missing(problem: Problem, found: Candidate) -> Candidate:
    """From any exact minimiser to the chosen one. The observed samples keep their verdict."""
    for margin in _MARGINS:
        if filled := _least_norm(problem, found, abs(found.dual) >= 1 - margin):
            return filled
    warn(
        "The fit is exact on the observed samples, but several fills of the missing ones are "
        "equally good, and the smoothest of them could not be found: this is one of the others.",
        ConvergenceWarning,
    )
    return found


def _least_norm(problem: Problem, found: Candidate, at_bound: Flags) -> Candidate | None:
    """None if these rows are not all tied, so that the result is no minimiser.

    The minimisers share their observed samples and their dual y, and are the x with |Dx| = y·Dx.
    Σ(|Dx| − y·Dx) is an exact penalty for that, so adding a small enough multiple of ‖Dx‖₂² to it
    gives a problem of the engine's own form whose solution is the one sought.
    """
    assert problem.weights is not None
    structure = problem.structure
    missing = problem.weights == 0
    if structure.matrix_free and pins_by_products(structure, ~at_bound, missing):
        return found
    signs = np.where(at_bound, np.sign(found.dual), 0.0)
    movable = movable_samples(structure.graph, missing, signs, found.coef)
    on_missing = structure.csr @ movable
    on_missing.sort_indices()
    near = np.diff(on_missing.indptr) > 0
    if not found.coef[near].any() or _pins_every_sample(on_missing, near & ~at_bound):
        return found

    rows, coef = on_missing[near], found.coef[near]
    signs = signs[near]
    loose = signs != 0
    if not loose.any():
        return found
    for softness in _SOFTNESS:
        mass = np.full(np.count_nonzero(loose), softness / abs(coef).max())
        saddle = regression_saddle(rows, rows[loose], -coef[loose], mass, -(rows.T @ signs), coef)
        change = saddle.solve(np.inf, 1.0, dual=signs)
        x, new_coef, dual = found.x.copy(), found.coef.copy(), found.dual.copy()
        x += movable @ change.x[: rows.shape[1]]
        noise = 4 * EPSILON * (abs(structure.csr[near]) @ np.minimum(abs(x) * missing, np.ptp(x)))
        new_coef[near] = np.where(signs * change.coef > noise, change.coef, 0.0)
        dual[new_coef != 0] = np.sign(new_coef[new_coef != 0])
        if StoredPair(problem, x, dual, structure.apply(x)).is_settled():
            return found._replace(x=x, coef=new_coef, dual=dual)
    return None


def _pins_every_sample(on_missing: sparse.csr_array, held: Flags) -> bool:
    """A quick proof that the minimiser is unique: rows that are zero in every minimiser form a
    triangular matrix on the missing samples."""
    last = on_missing.indices[on_missing.indptr[1:][held] - 1]
    return bool(np.bincount(last, minlength=on_missing.shape[1]).all())
