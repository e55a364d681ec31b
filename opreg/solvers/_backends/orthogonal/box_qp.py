"""Minimises ½sᵀGs − gᵀs over a box around 0, for the Gram matrix G of rows of about unit norm.

G may be singular, with g in its range up to `noise`, the rounding in one entry of g.
"""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.linalg.lapack import dgeqp3, dtrtrs

from opreg._support.types import Flags, Floats

_PATIENCE, _PATIENCE_NEAR_NOISE = 5000, 50  # steps of CG in which the gradient must halve
_NEARLY = 30  # times the noise, below which a stall means that rounding has been reached
_RIDGE = 1e-14  # keeps a step along a null direction finite
_PIVOTS_PER_ROW = 20  # a guard against cycling
_LONGEST_PROJECTION = 1.9  # times the best step along its line; at 2 it would gain nothing


def minimise_with_factor(
    factor: Floats, factor_error: float, g: Floats, lower: Floats, upper: Floats, noise: float
) -> Floats:
    """An active-set method for G = factor·factorᵀ, which never squares the condition number."""
    s = np.clip(g, lower, upper)
    descent = g - factor @ (s @ factor)
    free = (s > lower) & (s < upper)
    last_face = np.empty(0)
    for _ in range(_PIVOTS_PER_ROW * g.size):
        step = np.zeros_like(s)
        step[free] = _newton_step(factor[free], factor_error, descent[free], noise)
        trial = np.clip(s + step, lower, upper)
        blocked = trial != s + step
        moved = (trial - s) @ factor
        if blocked.any() and moved @ moved >= 2 * (trial - s) @ descent:
            # Clipping the step went uphill, so stop at the first bound instead.
            reach = np.divide(trial - s, step, out=np.ones_like(s), where=blocked)
            blocked &= reach == reach.min()
            trial = np.where(blocked, trial, np.clip(s + reach.min() * step, lower, upper))
            moved = (trial - s) @ factor
        s, descent = trial, descent - factor @ moved
        free &= ~blocked
        if blocked.any():
            continue
        inward = _points_inward(s, descent, lower, upper, noise) & ~free
        face = np.where(free, 0, np.where(s == upper, 1, -1))
        if not inward.any() or np.array_equal(face, last_face):
            break
        last_face, free = face, free | inward
    return s


def _newton_step(rows: Floats, error: float, descent: Floats, noise: float) -> Floats:
    """Solves rows·rowsᵀ·step = descent on the directions in which both stand above rounding."""
    step = np.zeros_like(descent)
    if not rows.size:
        return step
    triangle, order, *_ = dgeqp3(rows.T)
    pivots = np.abs(triangle.diagonal())
    if rank := np.count_nonzero(pivots > error):
        half = dtrtrs(triangle[:rank, :rank], descent[order[:rank] - 1], trans=1)[0]
        half[np.abs(half) * pivots[:rank] <= noise] = 0
        step[order[:rank] - 1] = dtrtrs(triangle[:rank, :rank], half)[0]
    return step


def minimise_with_products(
    multiply: Callable[[Floats], Floats], g: Floats, lower: Floats, upper: Floats, noise: float
) -> Floats:
    """Projected conjugate gradients (Polak–Ribière), which keep their direction across faces."""
    s, descent, direction = np.zeros_like(g), g.copy(), np.zeros_like(g)
    best, least, best_step, previous = s, np.inf, 0, None
    for step in count():
        gradient = descent * _points_inward(s, descent, lower, upper, 0)
        size = np.linalg.norm(gradient) / np.sqrt(g.size)
        if size <= noise:
            return s
        if size < least / 2:
            best, least, best_step = s, size, step
        if step > best_step + (_PATIENCE if least > _NEARLY * noise else _PATIENCE_NEAR_NOISE):
            break
        if previous is not None:
            direction *= max(float(gradient @ (gradient - previous) / (previous @ previous)), 0)
        direction = (direction + gradient) * (gradient != 0)
        direction *= _points_inward(s, direction, lower, upper, 0)
        if direction @ gradient <= 0:
            direction = gradient.copy()
        response = multiply(direction)
        length = (direction @ descent) / (direction @ (response + _RIDGE * direction))
        trial, response = s + length * direction, length * response
        while np.any((trial < lower) | (trial > upper)):
            trial = np.clip(trial, lower, upper)
            change = multiply(trial - s)
            if (trial - s) @ change <= _LONGEST_PROJECTION * (trial - s) @ descent:
                response = change
                break
            length, response = length / 2, response / 2
            trial = s + length * direction
        s, descent, previous = trial, descent - response, gradient
    return best


def _points_inward(s: Floats, descent: Floats, lower: Floats, upper: Floats, noise: float) -> Flags:
    return ((descent > noise) & (s < upper)) | ((descent < -noise) & (s > lower))
