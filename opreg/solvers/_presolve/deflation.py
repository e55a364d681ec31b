"""Keeps the polynomials in ker D when its taps are rounded, as for uneven positions.

Over a long run, rounded taps of high order annihilate curves that are visibly not polynomials. The
fit from the true kernel is therefore taken out of b before the solve, and put back after it.
"""

import numpy as np
from scipy import linalg

from opreg._support.types import Floats
from opreg.operators import structure_of
from opreg.solvers._backend import Candidate
from opreg.solvers._presolve.step import Step
from opreg.solvers._problem import Problem


class Deflation(Step):
    keeps_verdict, is_optional = False, True  # the fit is rounded

    @staticmethod
    def is_needed(problem: Problem) -> bool:
        """If ker D has a closed form beyond the constants, and the taps are not whole numbers."""
        structure = structure_of(problem.operator)
        m, n = structure.shape
        if not 0 < m < n - 1 or structure.definition.kernel is None:
            return False
        return structure.remember(
            "rounded kernel", lambda: bool((structure.csr.data != structure.csr.data.round()).any())
        )

    def __init__(self, problem: Problem) -> None:
        self.fit = _kernel_fit(problem)
        self.posed = problem._replace(b=problem.b - self.fit)

    def pose_start(self, start: Candidate) -> Candidate:
        return start._replace(x=start.x - self.fit)

    def restore(self, found: Candidate) -> Candidate:
        return found._replace(x=self.fit + found.x if found.coef.any() else self.fit)


def _kernel_fit(problem: Problem) -> Floats:
    """The weighted least-squares fit to b from the closed form."""
    basis, level = problem.operator.null_space(), problem.b[0]
    b = problem.b - level
    if problem.weights is None:
        return level + basis @ (b @ basis)
    roots = np.sqrt(problem.weights)
    return level + basis @ linalg.lstsq(roots[:, None] * basis, roots * b)[0]
