"""`loss`, `bounds` and `constraints`: what a problem can have beyond the squared misfit."""

from math import inf
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from opreg._api.losses import HUBER_SIGMAS, OPEN_HUBER, as_loss
from opreg._selection.choice import noise_level
from opreg._selection.noise import Noise
from opreg._support.checks import is_sequence, scalar
from opreg._support.types import Mode, Shape
from opreg.operators import Operator, require_ungrouped
from opreg.solvers import Loss, PiecewiseLoss, Problem, as_constraints

Bounds = tuple[float | None, float | None]
Constraints = str | list[str] | tuple[str, ...]


class Terms(NamedTuple):
    """The fields of `Problem` that have these names."""

    loss: Loss | None
    bounds: tuple[float, float] | None
    constraints: tuple[str, ...]

    def require_fit(self, operator: Operator, shape: Shape, mode: Mode) -> None:
        if mode == "synthesis":
            raise ValueError(
                "mode='synthesis' takes the squared loss alone, with no bounds or constraints: use "
                "mode='analysis' for another loss, bounds or constraints"
            )
        if self.loss is not None or self.constraints:
            require_ungrouped(operator, "A shape constraint" if self.constraints else "This loss")
        if self.constraints and sum(length > 1 for length in shape) > 1:
            raise ValueError(
                f"constraints={list(self.constraints)} hold along a 1-D signal, but this one has "
                f"shape {shape}: leave them out, or use denoise with a single axis"
            )

    def applied_to(self, problem: Problem, shape: Shape, sigma: float | Noise | None) -> Problem:
        """With Huber's delta found for each signal, if it was left open."""
        loss: Any = self.loss
        if loss is not None:
            loss.check(problem.b, problem.weights)
        if loss == OPEN_HUBER:
            each = [_huber_for(problem.signals(k), shape, sigma) for k in range(problem.count)]
            loss = tuple(each) if problem.is_batch else each[0]
        return problem._replace(loss=loss, bounds=self.bounds, constraints=self.constraints)


def check_terms(loss: Any, bounds: Any, constraints: Any) -> Terms | None:
    """None for the plain problem."""
    terms = Terms(as_loss(loss), check_bounds(bounds), as_constraints(constraints))
    return terms if any(terms) else None


def check_bounds(bounds: Any) -> tuple[float, float] | None:
    """(low, high) with infinite open ends, or None if both are open."""
    if bounds is None:
        return None
    mend = "give (low, high), with None for an open end, such as (0, None)"
    if not is_sequence(bounds) or len(bounds) != 2:
        raise TypeError(f"bounds must be a pair of numbers; got {bounds!r}: {mend}")
    low, high = map(scalar, bounds)
    ends = -inf if low is None else low, inf if high is None else high
    if any(isinstance(end, bool) or not isinstance(end, Real) for end in ends):
        raise TypeError(f"bounds must hold two numbers; got {bounds!r}: {mend}")
    low, high = map(float, ends)
    if not low <= high or low == inf or high == -inf:
        raise ValueError(f"bounds={bounds!r} leave no value for x: low must be at most high")
    return None if (low, high) == (-inf, inf) else (low, high)


def _huber_for(signal: Problem, shape: Shape, known: float | Noise | None) -> Loss:
    """delta is compared with bare residuals, so the weights only say which samples are missing."""
    if signal.weights is not None:
        signal = signal._replace(weights=np.sign(signal.weights))
    sigma = known.sigma if isinstance(known, Noise) else noise_level(signal, shape, known)
    steps = np.abs(np.diff(signal.b))
    sigma = sigma or float(steps.sum() / max(steps.size, 1)) or 1.0
    return PiecewiseLoss.huber(HUBER_SIGMAS * sigma)
