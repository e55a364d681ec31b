"""The duality gap of a pair (x, y) as it is stored, in analysis mode.

The rounding of Dx puts a floor under this gap, which can hide any error, so it never proves an
answer exact. It tells an iteration when to stop, and a user how far off an inexact answer is.
"""

from math import inf

import numpy as np

from opreg._support.types import EPSILON, Floats
from opreg.operators import reciprocal
from opreg.solvers._backend import Verdict
from opreg.solvers._face.products import adjoint_sizes, column_sizes, row_sizes
from opreg.solvers._problem import Problem

NEGLIGIBLE_GAP = 1e-12  # of the objective
ROUNDING = 16 * EPSILON  # of a product, as a share of its terms


class StoredPair:
    def __init__(self, problem: Problem, x: Floats, y: Floats, activity: Floats) -> None:
        """`activity` is Dx."""
        self.problem, self.x, self.y, self.activity = problem, x, y, activity
        self.structure = problem.structure
        lam, weights = float(problem.lam), problem.weights
        change = x - problem.b
        force = change if weights is None else weights * change
        self.adjoint = self.structure.adjoint(y)
        self.residual = force + lam * self.adjoint
        size = np.abs(activity)
        self.objective = float(size.sum()) + float(force @ change) / lam / 2
        size -= y * activity
        self._gap = float(size.sum()) + self.energy(self.residual) / 2

    def energy(self, force: Floats) -> float:
        """Σ force²/(λw) over the observed samples."""
        weights = self.problem.weights
        moved = force if weights is None else force * reciprocal(weights)
        return float(force @ moved) / float(self.problem.lam)

    def unproven(self) -> Verdict:
        return Verdict(self.objective, self._gap and self._gap / (self.objective or self._gap), inf)

    def is_settled(self) -> bool:
        """Whether the dual is feasible and the gap is negligible, or no more than rounding."""
        problem, structure = self.problem, self.structure
        largest = np.abs(self.y).max(initial=0)
        if problem.weights is not None and problem.has_missing:
            excess = np.abs(self.adjoint) - NEGLIGIBLE_GAP * largest * column_sizes(structure)
            if (excess[problem.weights == 0] > 0).any():
                return False
        if not largest <= 1:
            return False
        left = self._gap - NEGLIGIBLE_GAP * self.objective
        if left <= 0:
            return True
        activity = np.maximum(np.abs(self.activity), row_sizes(structure, self.x))
        adjoint = np.maximum(np.abs(self.adjoint), adjoint_sizes(structure, self.y))
        data = np.abs(problem.b) * (1.0 if problem.weights is None else problem.weights)
        terms = data + problem.lam * adjoint
        return bool(left <= ROUNDING * activity.sum() + self.energy(ROUNDING * terms))
