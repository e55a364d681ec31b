"""Keeps the polynomials in ker D when its taps are rounded, as for uneven positions.

Over a long run, rounded taps of high order annihilate curves that are visibly not polynomials. The
fit from the true kernel is therefore taken out of b before the solve, and put back after it.
"""

import numpy as np
from scipy import linalg

from opreg._support.types import Floats
from opreg.operators import Operator, structure_of
from opreg.solvers._problem import Problem


def has_rounded_kernel(operator: Operator) -> bool:
    """Whether ker D has a closed form beyond the constants, and the taps are not whole numbers."""
    structure = structure_of(operator)
    m, n = operator.shape
    if structure.definition.kernel is None or not 0 < m < n - 1:
        return False
    return structure.remember(
        "rounded kernel", lambda: bool((structure.csr.data != structure.csr.data.round()).any())
    )


def kernel_fit(problem: Problem) -> Floats:
    """The weighted least-squares fit to b from the closed form."""
    basis, level = problem.operator.null_space(), problem.b[0]
    b = problem.b - level
    if problem.weights is None:
        return level + basis @ (b @ basis)
    roots = np.sqrt(problem.weights)
    return level + basis @ linalg.lstsq(roots[:, None] * basis, roots * b)[0]
