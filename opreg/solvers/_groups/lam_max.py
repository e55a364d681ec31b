"""The end of the path of a grouped penalty."""

from __future__ import annotations

from math import sqrt

import numpy as np

from opreg.solvers._groups.denoising import first_step
from opreg.solvers._groups.flat import FlatFit
from opreg.solvers._groups.iteration import Iteration
from opreg.solvers._groups.penalties.grid import penalty_of
from opreg.solvers._groups.units import Units
from opreg.solvers._problem import Problem

_ACCURACY = 1.01  # the ratio of the two bounds at which the search ends
_MOST_STEPS, _FIRST_STEPS, _STEP_GROWTH = 20_000, 64, 1.3


def grouped_lam_max(problem: Problem) -> float:
    """min max_g ‖u_g‖ over the u that balance the fit from ker D: exactly if there is only one u,
    and otherwise from above, to about 1%.

    Any such u bounds it from above, and any x from below, by force·x over its penalty. Iterating
    at a λ between the bounds gives both.
    """
    penalty = penalty_of(problem.structure)
    units = Units(problem.b, problem.weights, 1.0, None, penalty)
    flat = FlatFit(penalty, units.data)
    x, y = units.data.b.copy(), np.zeros(penalty.rows)
    lower, upper, lam, count = 0.0, np.inf, 1 / penalty.row_size, _FIRST_STEPS
    iteration = None
    while flat.force.any():
        if (dual := flat.dual(y, lam)) is not None:
            upper = min(upper, lam * float(penalty.norms(dual).max()))
        if value := float(penalty.norms(penalty.apply(x - flat.x)).sum()):
            lower = max(lower, float(flat.force @ (x - flat.x)) / value)
        if upper == np.inf:
            raise ValueError("lam_max cannot be found, as the operator is too ill-conditioned")
        if flat.has_one_dual or upper <= _ACCURACY * lower or count > _MOST_STEPS:
            return upper * units.unit * units.heaviest
        lam = lower * sqrt(sqrt(upper / lower)) if lower else upper / 2
        data = units.data._replace(lam=lam)
        if iteration is None:
            iteration = Iteration(penalty, x, y, first_step(penalty, data), threads=1)
        iteration.advance(data, count)
        iteration.adapt(data, iteration.measure(data))
        x, y, count = iteration.x.astype(np.float64), iteration.y, int(_STEP_GROWTH * count)
    return 0.0
