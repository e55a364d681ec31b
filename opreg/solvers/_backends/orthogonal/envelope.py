"""Unequal weights and missing samples under orthogonal rows, from fast transforms alone.

Let the largest weight be 1. As w(x − b)² is the least of (x − b − s)² + κs² over s, for
κ = w/(1 − w), the minimiser is the unweighted one for the data b + s, where s minimises

    ψ(s) = (the least unweighted objective for b + s) + ½ Σ κs².

This envelope is convex and piecewise quadratic, with the gradient Dᵀu + κs. Once the support has
settled it is a quadratic, on which conjugate gradients reach rounding in some dozens of steps.
"""

from collections.abc import Callable

import numpy as np

from opreg._support.types import EPSILON, Floats
from opreg.solvers._backend import Candidate
from opreg.solvers._backends.orthogonal.certificate import activity_of, certify_orthogonal
from opreg.solvers._backends.orthogonal.dual import OrthogonalDual
from opreg.solvers._certificate.stored import StoredPair
from opreg.solvers._problem import Problem

_MOST_ROUNDS = 12
# A sparse factor costs about as much as these steps, and one more for every so many samples.
_FEWEST_STEPS, _SAMPLES_PER_STEP, _MOST_STEPS = 250, 16, 10_000
# A line search ends after these trials, or once the slope has fallen by this factor.
_MOST_TRIALS, _SLOPE_FALL = 30, 100
_LONGEST_REACH = 10  # times the last advance, before the minimum is bracketed


def solve_weighted(problem: Problem, start: Candidate | None) -> Candidate:
    """Each round starts from Dx afresh, and so removes the rounding of the one before."""
    structure, b, weights = problem.structure, problem.b, problem.weights
    assert weights is not None
    heaviest = float(weights.max())
    dual = OrthogonalDual(structure, problem.lam / heaviest)
    envelope, x = _Envelope(dual, weights / heaviest), b
    if start is not None:
        x = b + envelope.start_from(start.x - b)
    for _ in range(_MOST_ROUNDS):
        x, converged = envelope.descend(x)
        dx, y = activity_of(structure, x), dual.normalised()
        pair = StoredPair(problem, x, y, dx)
        if (settled := converged and pair.is_settled()) or not converged:
            break
    verdict = certify_orthogonal(pair, dual.coupling) if settled else pair.unproven()
    return Candidate(x, dual.jumps(b, dx, y), y, envelope.steps, verdict=verdict)


class _Envelope:
    """Holds s on the samples of weight below 1, and u in `dual`, so that x = b + s − Dᵀu."""

    def __init__(self, dual: OrthogonalDual, weights: Floats) -> None:
        self.dual, self.size, self.steps = dual, weights.size, 0
        self.most_steps = min(_FEWEST_STEPS + weights.size // _SAMPLES_PER_STEP, _MOST_STEPS)
        self.light = np.flatnonzero(weights < 1)
        self.lightness = 1 - weights[self.light]  # the preconditioner
        self.stiffness = weights[self.light] / self.lightness  # κ
        self.shift = np.zeros(self.light.size)

    def start_from(self, change: Floats) -> Floats:
        """Takes the s that goes with x − b = `change` at a minimiser, and returns it."""
        self.shift = self.lightness * change[self.light]
        return self._everywhere(self.shift)

    def descend(self, x: Floats) -> tuple[Floats, bool]:
        """The new x, and whether Polak and Ribière's method brought the gradient to rounding."""
        dual, first_shift = self.dual, self.shift.copy()
        dx = dual.apply(x)
        step = dual.best_step(dx, 2 * EPSILON * np.abs(x).mean())
        moved, direction = np.zeros_like(step), np.zeros_like(self.shift)
        length, last_residual, last_energy = 1.0, direction, np.inf
        while True:
            dx = (dx - dual.dx_of(step)) * dual.take(step)
            moved += step
            dty = dual.adjoint(dual.u)
            gradient = dty[self.light] + self.stiffness * self.shift
            residual = self.lightness * gradient  # w(x − b) + Dᵀu
            converged = np.abs(residual).max() <= 64 * EPSILON * np.abs(dual.u).max()
            if converged or self.steps == self.most_steps:
                break
            self.steps += 1

            memory = max(float(gradient @ (residual - last_residual)) / last_energy, 0)
            direction = memory * direction - residual
            if direction @ gradient >= 0:
                direction = -residual
            last_residual, last_energy = residual, float(gradient @ residual)
            response = dual.apply(self._everywhere(direction))
            slope = self._slope_along(direction, gradient, dx, response)
            length, step = _line_minimum(slope, float(direction @ gradient), length)
            self.shift += length * direction
            dx += length * response
        change = self._everywhere(self.shift - first_shift) - dual.adjoint(moved)
        return x + change, bool(converged)

    def _slope_along(
        self, direction: Floats, gradient: Floats, dx: Floats, response: Floats
    ) -> Callable[[float], tuple[float, Floats]]:
        """dψ/dt at s + t·direction, and the step in u that leads there. It needs no transform."""
        at_zero, curvature = direction @ gradient, self.stiffness @ direction**2
        noise = 2 * EPSILON * np.abs(direction).mean()

        def slope(t: float) -> tuple[float, Floats]:
            step = self.dual.best_step(dx + t * response, t * noise)
            return float(at_zero + t * curvature + step @ response), step

        return slope

    def _everywhere(self, values: Floats) -> Floats:
        spread = np.zeros(self.size)
        spread[self.light] = values
        return spread


def _line_minimum(
    slope: Callable[[float], tuple[float, Floats]], at_zero: float, trial: float
) -> tuple[float, Floats]:
    """False position on a slope that rises piecewise linearly: exact, unless it crosses a kink."""
    low, at_low, high, at_high = 0.0, at_zero, np.inf, 0.0
    value, step = slope(trial)
    for _ in range(_MOST_TRIALS):
        if value >= 0:
            high, at_high = trial, value
        elif high < np.inf:
            low, at_low = trial, value
        if high < np.inf:
            trial = low + (high - low) * at_low / (at_low - at_high)
        else:
            growth = value / min(at_low - value, value / _LONGEST_REACH)
            low, at_low, trial = trial, value, trial + growth * (trial - low)
        value, step = slope(trial)
        if abs(value) <= abs(at_zero) / _SLOPE_FALL:
            break
    return trial, step
