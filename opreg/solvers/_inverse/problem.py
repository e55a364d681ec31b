"""An inverse problem, and the same problem in units where A and x are both of size 1."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from opreg._support.types import Floats
from opreg.operators import Operator

# The iteration raises its estimate of ‖A‖ whenever it finds it too low, so a rough one will do.
_MOST_POWER_STEPS, _SETTLED = 20, 1.005


class Forward(NamedTuple):
    """A real m×n operator A. Its products return new arrays, and leave their arguments alone."""

    shape: tuple[int, int]
    apply: Callable[[Floats], Floats]
    adjoint: Callable[[Floats], Floats]
    matrix: Floats | sparse.csr_array | None = None  # if A is stored
    rounding: float = 1e-10  # a generous bound on the relative error of a product

    def scaled(self, factors: Floats | float) -> Forward:
        """With its rows multiplied by the factors."""
        apply, adjoint = self.apply, self.adjoint
        return self._replace(
            apply=lambda x: factors * apply(x), adjoint=lambda u: adjoint(factors * u), matrix=None
        )


class InverseProblem(NamedTuple):
    """min Σ_g ‖(Dx)_g‖₂ + Σ wᵢ((Ax)ᵢ − bᵢ)²/(2λ) within bounds. b is 0 where w is."""

    operator: Operator
    forward: Forward
    b: Floats
    weights: Floats | None = None
    bounds: tuple[float, float] | None = None


class Scaled:
    """‖Ax − b‖²/(2λ), with the weights inside A and b. The user's x is `unit` times this one."""

    def __init__(self, problem: InverseProblem) -> None:
        roots = 1.0 if problem.weights is None else np.sqrt(problem.weights)
        weighted, b = problem.forward.scaled(roots), roots * problem.b
        self.gain = _norm_from_below(weighted, b) or 1.0
        self.forward = problem.forward.scaled(roots / self.gain)
        low, high = problem.bounds or (-inf, inf)
        self.unit = max(float(abs(self.forward.adjoint(b / self.gain)).max()), low, -high) or 1.0
        self.b = b / self.gain / self.unit
        self.low, self.high = low / self.unit, high / self.unit

    def lam(self, given: float) -> float:
        return given / self.gain / self.unit / self.gain


def _norm_from_below(forward: Forward, b: Floats) -> float:
    noise = np.random.default_rng(0).standard_normal(b.size)
    u, norm = b / (linalg.norm(b) or 1.0) + noise / linalg.norm(noise), 0.0
    for _ in range(_MOST_POWER_STEPS):
        x = forward.adjoint(u)
        u = forward.apply(x / (linalg.norm(x) or 1.0))
        before, norm = norm, float(linalg.norm(u))
        if norm <= _SETTLED * before:
            break
        u /= norm
    return norm
