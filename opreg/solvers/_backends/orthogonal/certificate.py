"""The error of an answer under orthogonal rows, from fast transforms alone.

With unit rows, the distance from x to its face is the norm of the activity that should be zero. The
nearest point of the face is the minimiser for data that differ from b by its residual, and the
minimiser depends on the data non-expansively.
"""

from math import inf, sqrt

import numpy as np
from scipy import linalg

from opreg._support.types import EPSILON, Floats
from opreg.operators import Coupling, Structure, reciprocal
from opreg.solvers._backend import Verdict
from opreg.solvers._certificate.judge import tolerance
from opreg.solvers._certificate.stored import ROUNDING, StoredPair

# Two things are assumed, as no transform can measure them: that a singular value of coupled rows
# too many to factor is either rounding or above the first, and that a face moves a missing sample
# by at most the second times what it moves the observed ones.
_LEAST_SINGULAR_VALUE, _GREATEST_LEVERAGE = 1e-6, 1e4


def activity_of(structure: Structure, x: Floats) -> Floats:
    """Dx, without the digits that the level of an x far from zero would cost a transform."""
    low, high = float(x.min()), float(x.max())
    if 2 * (high - low) >= max(-low, high):
        return structure.apply(x)
    return structure.apply(x - low) + low * structure.remember("D·1", lambda: _row_sums(structure))


def _row_sums(structure: Structure) -> Floats | float:
    """With exact zeros for a wavelet's vanishing moment, which a large level would magnify."""
    assert structure.orthogonal is not None
    n, scale = structure.shape[1], structure.orthogonal.scale
    sums = structure.apply(np.ones(n))
    if structure.definition.transform is None:
        return sums
    sums[abs(sums) <= EPSILON * sqrt(n) * (1 if scale is None else scale)] = 0
    return sums if sums.any() else 0.0


def certify_orthogonal(pair: StoredPair, coupling: Coupling) -> Verdict:
    problem, structure = pair.problem, pair.structure
    assert structure.orthogonal is not None
    scale, weights = structure.orthogonal.scale, problem.weights
    unit = 1.0 if scale is None else reciprocal(scale)
    held = pair.y != np.sign(pair.activity)
    unmet = pair.activity * held * unit
    lightest, heaviest, shift, stray = 1.0, 1.0, pair.residual, 0.0
    if weights is not None:
        lightest, heaviest = weights[weights > 0].min(), weights.max()
        shift = pair.residual * reciprocal(weights)
        stray = np.abs(pair.residual).max(where=weights == 0, initial=0) / lightest
    assumed = _GREATEST_LEVERAGE * stray
    if coupling.factor is None:
        largest = np.abs(unmet[coupling.rows]).max(initial=0)
        assumed += min(largest / _LEAST_SINGULAR_VALUE, sqrt(largest * problem.lam / lightest))

    with np.errstate(over="ignore"):
        norm = sqrt(unmet @ _gram_inverse(coupling, held, unmet) * heaviest)
        norm += sqrt(pair.residual @ shift)
    error = norm / sqrt(lightest)
    if not error <= tolerance(problem.extent):
        # Rounding adds up in a norm over many samples, but not in the Newton correction itself.
        left = unmet - structure.apply(shift) * held * unit
        correction = shift + structure.adjoint(_gram_inverse(coupling, held, left) * unit)
        error = np.abs(correction).max() * sqrt(heaviest / lightest)

    excess = max(norm - ROUNDING * float(linalg.norm(problem.b)) * sqrt(heaviest), 0.0)
    support = float(np.abs(pair.activity) @ ~held)
    objective = (
        support + pair.energy((pair.x - problem.b) * (1 if weights is None else weights)) / 2
    )
    gap = excess and excess / problem.lam * excess / (2 * objective or inf)
    feasible = np.abs(pair.y).max() <= 1
    return Verdict(objective, float(gap), float(error + assumed) if feasible else inf)


def _gram_inverse(coupling: Coupling, held: np.ndarray, v: Floats) -> Floats:
    """G⁺v, for the Gram matrix G of the held unit rows."""
    rows, factor, noise = coupling
    inside = held[rows]
    if factor is None or not inside.any():
        return v
    left, values, _ = linalg.svd(factor[inside], full_matrices=False, lapack_driver="gesvd")
    basis = left[:, values > noise] / values[values > noise]
    result = v.copy()
    result[rows[inside]] = basis @ (v[rows[inside]] @ basis)
    return result
