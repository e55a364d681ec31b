"""What the engines are given and what they return, in the units of η."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from opreg._support.native import core
from opreg._support.types import EPSILON, Flags, Floats
from opreg.operators import Structure
from opreg.solvers._backend import Verdict
from opreg.solvers._certificate.judge import tolerance
from opreg.solvers._loss import SHAPES, Loss, PiecewiseLoss
from opreg.solvers._problem import Problem

Places = NDArray[np.integer]

OPEN = -inf, inf
ROUNDING = 4 * EPSILON


class Observations(NamedTuple):
    """Those that count, so every weight is positive."""

    sample: Places
    b: Floats
    weights: Floats

    @classmethod
    def of(cls, problem: Problem) -> Observations:
        n = problem.b.size
        weights = np.ones(n) if problem.weights is None else problem.weights
        sample: Places = np.arange(n)
        b = problem.b
        if problem.repeats is not None and isinstance(problem.loss, PiecewiseLoss):
            sample, b, own = problem.repeats
            weights = own * (weights / np.bincount(sample, own, n))[sample]
        kept = weights > 0
        return cls(sample[kept], b[kept], weights[kept])


class Model(NamedTuple):
    """min λ‖Dx‖₁ + Σ w·ℓ((Ax)[sample], b), within the bounds and with the shapes.

    With a design A, x may end in an intercept, on which only the loss acts.
    """

    structure: Structure
    lam: float
    seen: Observations
    loss: Loss | None  # None for the squared loss
    bounds: tuple[float, float] = OPEN
    constraints: tuple[str, ...] = ()
    design: sparse.csr_array | None = None

    @classmethod
    def of(cls, problem: Problem) -> Model:
        structure, seen = problem.structure, Observations.of(problem)
        bounds = problem.bounds or OPEN
        return cls(structure, float(problem.lam), seen, problem.loss, bounds, problem.constraints)

    @property
    def n(self) -> int:
        return self.structure.shape[1]

    @property
    def unknowns(self) -> int:
        return self.n if self.design is None else self.design.shape[1]

    @property
    def shapes(self) -> dict[int, int]:
        """The sign that the differences of each restricted order must have."""
        return {order: sign for order, sign in map(SHAPES.get, self.constraints) if order < self.n}  # type: ignore[misc]

    @property
    def positions(self) -> Floats | None:
        recipe = self.structure.definition.recipe
        return recipe.params.get("t") if recipe is not None else None

    @property
    def ignores_constants(self) -> bool:
        structure = self.structure
        return structure.trend is not None or not visible_coef(structure, np.ones(self.n)).any()

    def fitted(self, x: Floats) -> Floats:
        return (x if self.design is None else self.design @ x)[self.seen.sample]

    def objective(self, x: Floats, coef: Floats) -> float:
        """At λ = 0 it is the penalty alone, as for the plain problem."""
        loss, (_, b, weights), fitted = self.loss, self.seen, self.fitted(x)
        with np.errstate(over="ignore"):  # for data beyond 1e154, whose objective is then infinite
            costs = (fitted - b) ** 2 / 2 if loss is None else loss.cost(b, fitted)
        return float(abs(coef).sum()) + (float(weights @ costs) / self.lam if self.lam else 0.0)

    def tolerance(self) -> float:
        """Of a fitted value. Constant data have no range, so their size stands in for it."""
        low, high, peak = core.extent(self.seen.b)
        if low == high:
            low, high = 0.0, max(peak, abs(float(np.clip(high, *self.bounds)))) or 1.0
        return tolerance((low, high, peak))

    def verdict(self, found: Fit) -> Verdict:
        """For the judge, which leaves constant data no tolerance even where x must leave them."""
        is_excused = np.ptp(self.seen.b) == 0 and found.error <= self.tolerance()
        error = 0.0 if is_excused else found.error
        return Verdict(self.objective(found.x, found.coef), found.gap, error)


def visible_coef(structure: Structure, x: Floats) -> Floats:
    """Dx, with zeros for what the rounding of x explains."""
    coef = structure.apply(x)
    return np.where(abs(coef) > ROUNDING * (abs(structure.csr) @ abs(x)), coef, 0.0)


class State(NamedTuple):
    """What an engine leaves besides the answer."""

    # For each order, where a constraint holds the difference at zero; order 0 is for the bounds.
    held: dict[int, Flags]
    point: tuple[Floats, Floats] | None = None  # all the engine's unknowns and duals

    def start_for(self, unknowns: int, rows: int) -> tuple[Floats, Floats] | None:
        """The point, if it is of a problem of the same form."""
        fits = self.point and (self.point[0].size, self.point[1].size) == (unknowns, rows)
        return self.point if fits else None


class Fit(NamedTuple):
    """With the meanings of `Candidate` and `Verdict`."""

    x: Floats
    coef: Floats
    dual: Floats
    n_steps: int
    gap: float
    error: float  # for a piecewise loss, 0 if the gap has been measured
    state: State | None = None
