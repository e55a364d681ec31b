"""Poisson and logistic losses, by damped Newton steps that are each a weighted squared loss."""

from collections.abc import Callable
from math import inf

import numpy as np

from opreg._support.types import EPSILON, Floats
from opreg.solvers._loss import Likelihood
from opreg.solvers._losses.fit import fit
from opreg.solvers._losses.model import OPEN, Fit, Model

# Towards a minimiser at infinity a step gains a factor of e, so that takes about 40 of them.
_MOST_STEPS = 100
# Within this distance in η the curvature changes by less than a factor of two, so a step descends.
_SAFE_STEP = 0.5
_SUFFICIENT_DECREASE, _SHORTEST = 1e-4, 1e-12  # Armijo's rule
# Any positive curvature has the same fixed point. These floors keep a step's data within this
# distance of η, and its weights within this ratio.
_FARTHEST, _LIGHTEST = 1e4, 1e-18
_AIM = 0.01  # of the tolerance, since steps towards infinity shrink only geometrically
_GAP = 1e-11  # a hundredth of what exact promises
_LEAST_OBJECTIVE = 1e-6  # for each unit of weight, as the deviance of a perfect fit is 0

Step = Callable[[Model, Fit | None], Fit]


def newton(model: Model, x: Floats, quick_step: Step | None = None) -> tuple[Fit, bool]:
    """From a feasible x. The fit's error is that of the mean, and is the length of the last step.

    `quick_step` serves for as long as it is accurate enough. Its tolerance is a share of the range
    of its own data, which one light sample can stretch a thousandfold.

    Also whether η was still on its way to infinity when the mean had reached its limit.
    """
    loss, (_, b, weights) = model.loss, model.seen
    assert isinstance(loss, Likelihood)
    coef, found, n_steps = model.structure.apply(x[: model.n]), None, 0
    tolerance = model._replace(bounds=OPEN).tolerance()
    for _ in range(_MOST_STEPS):
        eta = model.fitted(x)
        slope, variance = loss.slope(b, eta), loss.variance(eta)
        curvature = np.maximum(variance, abs(slope) / _FARTHEST)
        curvature = np.maximum(curvature, _LIGHTEST * curvature.max() or _LIGHTEST)
        seen = model.seen._replace(b=eta - slope / curvature, weights=weights * curvature)
        step = model._replace(seen=seen, loss=None)
        if quick_step:
            found, gain = quick_step(step, found), float(variance.max())
        else:  # `fit` bounds the weighted norm of the error, and reports it for the lightest sample
            gain = float((variance * np.sqrt(seen.weights.min() / seen.weights)).max())
            found = fit(step, found and found.state, tolerance / gain if gain else inf)
        n_steps += found.n_steps

        reached = model.fitted(found.x)
        change, mean = reached - eta, loss.mean(reached)
        moved = float(abs(mean - loss.mean(eta)).max())
        if moved <= _AIM * tolerance + EPSILON * float(abs(variance * eta).max()):
            deviance = weights @ loss.value(b, mean) + _LEAST_OBJECTIVE * weights.sum()
            gap = float(seen.weights @ change**2 / (deviance + model.lam * abs(coef).sum()))
            error = moved + found.error * gain
            if quick_step and error > tolerance:
                quick_step = None
            elif gap <= _GAP:
                found = found._replace(n_steps=n_steps, gap=gap + found.gap, error=error)
                return found, bool(abs(change).max() > _SAFE_STEP)
        if not (length := _length(model, eta, change, coef, found.coef)):
            break
        x, coef = x + length * (found.x - x), coef + length * (found.coef - coef)
    assert found is not None
    return found._replace(x=x, coef=coef, n_steps=n_steps, gap=inf, error=inf), False


def _length(model: Model, eta: Floats, change: Floats, coef: Floats, new_coef: Floats) -> float:
    """The share of a step to take, or 0 if none descends."""
    loss, (_, b, weights) = model.loss, model.seen
    assert isinstance(loss, Likelihood)
    longest = float(abs(change).max())
    if longest <= _SAFE_STEP:
        return 1.0

    def penalty_rise(length: float) -> float:
        return model.lam * float((abs(coef + length * (new_coef - coef)) - abs(coef)).sum())

    before, length = loss.cost(b, eta), 1.0
    expected = float(weights @ (loss.slope(b, eta) * change)) + penalty_rise(1.0)
    rounding = 4 * EPSILON * float(weights @ abs(before) + model.lam * abs(coef).sum())
    while length > _SHORTEST:
        rise = weights @ (loss.cost(b, eta + length * change) - before) + penalty_rise(length)
        if rise <= _SUFFICIENT_DECREASE * length * expected + rounding:
            return length
        length /= 2
    return 0.0
