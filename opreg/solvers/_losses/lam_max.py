"""The end of the path under a loss, bounds or shape constraints."""

from collections.abc import Callable

import numpy as np

from opreg._support.types import Floats
from opreg.solvers._face.rank import has_independent_rows
from opreg.solvers._loss import Likelihood, PiecewiseLoss
from opreg.solvers._losses.model import Model
from opreg.solvers._problem import Problem
from opreg.solvers._solution import Solution

_GROWTH = 1e3  # of λ, in the search for a point beyond the path or on it
_MOST_GROWTHS, _MOST_SHRINKS = 16, 5
_RESOLUTION = 1e-10  # of λ and of the penalty, so that rounding cannot stall the last step


def lam_max_under_loss(problem: Problem, solve: Callable[[Problem], Solution]) -> float:
    """The least λ at which the penalty is as small as the constraints allow, which is usually 0.

    It is the greatest fall in the loss for each unit of penalty. The solution at any smaller λ has
    a greater ratio than that λ, and taking it for the next λ (Dinkelbach's method) ends soon.
    """
    model = Model.of(problem)

    def at(lam: float) -> Solution:
        return solve(problem._replace(lam=lam))

    end = _beyond_the_path(model, at)
    upper, least = end.lam * float(abs(end.dual).max(initial=0)), _penalty(end)
    is_smooth = not isinstance(model.loss, PiecewiseLoss) or model.loss.curvature
    has_one_dual = is_smooth and problem.extensions == {"loss"}
    if upper == 0 or (has_one_dual and has_independent_rows(problem.operator)):
        return upper * (1 + _RESOLUTION)

    def is_on_path(found: Solution) -> bool:
        return _penalty(found) > least * (1 + _RESOLUTION)

    trials = (at(upper / 2 / _GROWTH**k) for k in range(_MOST_SHRINKS))
    found, growth = next(filter(is_on_path, trials), None), _RESOLUTION
    if found is None:
        return 0.0
    while True:
        lam = _fall(model, end, found) / (_penalty(found) - least)
        if lam < found.lam * (1 + growth):
            lam, growth = found.lam * (1 + growth), 4 * growth
        # At that very λ a piecewise linear loss has minimisers both with and without a penalty.
        lam = min(lam * (1 + _RESOLUTION), upper)
        if lam == upper or not is_on_path(found := at(lam)):
            return lam


def _beyond_the_path(model: Model, at: Callable[[float], Solution]) -> Solution:
    _, b, weights = model.seen
    size = float(abs(b).max()) or 1.0
    if isinstance(model.loss, PiecewiseLoss):
        slope = max(map(abs, model.loss.slopes))
        size = min(size, slope) if model.loss.curvature else slope
    entry = float(abs(model.structure.csr.data).max(initial=0)) or 1.0
    found = at(size * float(weights.sum()) / entry)
    may_vanish = model.bounds[0] <= 0 <= model.bounds[1] or model.ignores_constants
    for _ in range(_MOST_GROWTHS):
        if not found.coef.any():
            break
        before, found = found, at(found.lam * _GROWTH)
        if not may_vanish and _penalty(found) >= _penalty(before) * (1 - _RESOLUTION):
            return before
    return found


def _penalty(solution: Solution) -> float:
    return float(abs(solution.coef).sum())


def _fall(model: Model, end: Solution, found: Solution) -> float:
    """Of the loss, from one to the other. A smooth loss is replaced by its tangent at the end."""
    loss, (sample, b, weights) = model.loss, model.seen
    first, last = end.x[sample], found.x[sample]
    if isinstance(loss, PiecewiseLoss) and not loss.curvature:
        return float(weights @ (loss.value(b, first) - loss.value(b, last)))
    slope: Floats = first - b
    if isinstance(loss, PiecewiseLoss):
        slope = np.clip(slope, *loss.slopes)
    elif isinstance(loss, Likelihood):
        first, last = end._eta[sample], found._eta[sample]  # type: ignore[index]
    return float(weights @ (slope * (first - last)))
