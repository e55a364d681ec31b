"""The face of a solution.

Given the support of Dx and its signs, the penalty is linear, and the minimiser solves a linear
system on the face {x : Dx = 0 off the support}. Every exact back end is a way to find the right
face: `Saddle` states that system, and the certificate checks the signs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from opreg._support.types import Flags, Floats, Mode
from opreg.operators import Operator
from opreg.solvers._face.rank import nullity
from opreg.solvers._problem import Problem


class Face(NamedTuple):
    operator: Operator
    support: Flags
    observed: Flags | None  # None if no sample is missing
    mode: Mode

    @classmethod
    def of(cls, problem: Problem, coef: Floats) -> Face:
        weights = problem.weights
        observed = weights > 0 if weights is not None and problem.has_missing else None
        return cls(problem.operator, coef != 0, observed, problem.mode)

    def dimension(self) -> int:
        """As seen on the observed samples: the degrees of freedom of the fit."""
        operator, support, observed, mode = self
        if mode == "analysis":
            return nullity(operator, support, observed)
        # The span of ker D and of the columns of M on the support, which have those rows' rank.
        n = operator.shape[1]
        dimension = nullity(operator, np.zeros_like(support)) + n - nullity(operator, ~support)
        return min(dimension, n if observed is None else int(observed.sum()))
