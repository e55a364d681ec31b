"""Warns of a fill of missing samples that the observed ones barely determine.

The exact minimiser may put anything where the data hardly reach: a function that costs no penalty,
and that only just touches the observed samples, is scaled up to fit their noise.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import legvander

from opreg._support.types import Flags, Floats
from opreg._support.warnings import warn
from opreg.operators import Operator, structure_of
from opreg.solvers import Problem

_NEAR = 0.5  # of the range of the observed samples
_ROUNDING = 1e-9  # of their size, since that range may be 0
_STANDARD_ERRORS = 2


def warn_of_loose_fills(
    problem: Problem, x: Floats, name_of: Callable[[int], str] = lambda row: "the signal"
) -> None:
    if problem.weights is None or problem.weights.all():
        return
    b, observed, x = np.broadcast_arrays(problem.b, problem.weights > 0, np.atleast_2d(x))
    low = np.minimum(b, x).min(axis=1, where=observed, initial=np.inf, keepdims=True)
    high = np.maximum(b, x).max(axis=1, where=observed, initial=-np.inf, keepdims=True)
    rounding = _ROUNDING * np.maximum(abs(low), abs(high))
    near = _NEAR * (high - low) + rounding
    # A zero is what a penalty on the values themselves asks for.
    far = ((x < low - near) | (x > high + near)) & (abs(x) > rounding)
    for k in np.flatnonzero(far.any(axis=1)):
        if not _follows_polynomial(b[k], observed[k], x[k], far[k], near[k, 0], problem.operator):
            extreme = x[k, np.maximum(low[k] - x[k], x[k] - high[k]).argmax()]
            warn(
                f"the observed samples of {name_of(int(k))} barely determine its missing ones, "
                f"whose fill reaches {extreme:.4g} where the data lie between {low[k, 0]:.4g} and "
                f"{high[k, 0]:.4g}: cut off missing ends, or use 'tv', a lower degree or a "
                "shorter wavelet"
            )
            return


def _follows_polynomial(
    b: Floats, observed: Flags, x: Floats, far: Flags, near: float, operator: Operator
) -> bool:
    """Whether the far samples only continue a line, or a polynomial of the trend's degree, that
    the data fix well."""
    recipe = structure_of(operator).definition.recipe
    params = recipe.params if recipe is not None and recipe.family == "trend" else {}
    t = np.arange(x.size) if params.get("t") is None else params["t"]
    basis = legvander(2 * (t - t[0]) / (t[-1] - t[0]) - 1, params.get("degree", 1))
    q, r = np.linalg.qr(basis[observed])
    if (spare := len(q) - basis.shape[1]) <= 0 or abs(r.diagonal()).min() < _ROUNDING:
        return False
    reach = np.linalg.solve(r.T, basis[far].T).T
    fit = b[observed] @ q
    sigma = np.hypot.reduce(b[observed] - q @ fit) / np.sqrt(spare)
    doubt = _STANDARD_ERRORS * sigma * np.linalg.norm(reach, axis=1)
    return bool((abs(x[far] - reach @ fit) + doubt <= near).all())
