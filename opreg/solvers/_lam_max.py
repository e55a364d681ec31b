"""The end of the path: the least λ at which the penalty vanishes, and the signal there."""

import numpy as np

from opreg._support.types import Floats
from opreg.operators import structure_of
from opreg.solvers._face.rank import has_independent_rows
from opreg.solvers._groups.lam_max import grouped_lam_max
from opreg.solvers._problem import Problem
from opreg.solvers._route import solve
from opreg.solvers._solution import Solution, warn_inexact


def lam_max(problem: Problem) -> float:
    """min ‖u‖∞ over the dual solutions u = λy of the fit from ker D; `problem.lam` is ignored."""
    if structure_of(problem.operator).grouping is not None:
        return grouped_lam_max(problem)
    end = _beyond_the_path(problem)
    upper = end.lam * float(abs(end.dual).max(initial=0))
    if upper == 0 or problem.mode == "synthesis" or has_independent_rows(problem.operator):
        return upper  # there is only one u

    # By duality it is also max ⟨force, x⟩/‖Dx‖₁. The solution at any smaller λ has a greater ratio
    # than that λ, and taking it for the next λ (Dinkelbach's method) ends in a few steps.
    force = (problem.b - end.x) * (1.0 if problem.weights is None else problem.weights)

    def ratio(x: Floats) -> float:
        penalty = abs(structure_of(problem.operator).apply(x - end.x)).sum()
        return float(force @ (x - end.x) / penalty) if penalty else 0.0

    lam = min(ratio(problem.b), upper)
    least_growth = 1e-10  # so that rounding cannot stall the last step
    while lam < upper and (found := _checked(problem._replace(lam=lam))).coef.any():
        if (better := ratio(found.x)) < lam * (1 + least_growth):
            better, least_growth = lam * (1 + least_growth), 4 * least_growth
        lam = min(better, upper)
    return lam


def _beyond_the_path(problem: Problem) -> Solution:
    heaviest = 1.0 if problem.weights is None else float(problem.weights.max())
    return _checked(
        problem._replace(lam=min(1e45 * heaviest * float(np.abs(problem.b).max() or 1.0), 1e308))
    )


def _checked(problem: Problem) -> Solution:
    solution = solve(problem)
    if not solution.exact:
        warn_inexact(solution.gap)
    return solution
