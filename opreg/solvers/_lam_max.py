"""The end of the path: the least λ at which the penalty vanishes, and the signal there."""

from opreg._support.types import Floats
from opreg.solvers._face.rank import has_independent_rows
from opreg.solvers._groups.lam_max import grouped_lam_max
from opreg.solvers._losses.lam_max import lam_max_under_loss
from opreg.solvers._problem import Problem
from opreg.solvers._route import solve
from opreg.solvers._solution import Solution, warn_inexact

# Past the end of the path for any operator with entries of a moderate size.
_FAR, _GREATEST_LAM = 1e45, 1e308
# Times √n, more than the relative rounding of the dual. These solvers would find the knot that is
# left at a λ rounded down.
_DUAL_ROUNDING, _REFINING_SOLVERS = 1e-13, ("knots", "band", "sparse")


def lam_max(problem: Problem) -> float:
    """min ‖u‖∞ over the dual solutions u = λy of the fit from ker D; `problem.lam` is ignored."""
    if problem.structure.grouping is not None:
        return grouped_lam_max(problem)
    if problem.extensions:
        return lam_max_under_loss(problem, _checked)
    end = _beyond_the_path(problem)
    upper = end.lam * float(abs(end.dual).max(initial=0))
    if end.solver in _REFINING_SOLVERS:
        upper *= 1 + _DUAL_ROUNDING * problem.b.size**0.5
    if upper == 0 or problem.mode == "synthesis" or has_independent_rows(problem.operator):
        return upper  # there is only one u

    # By duality it is also max ⟨force, x⟩/‖Dx‖₁. The solution at any smaller λ has a greater ratio
    # than that λ, and taking it for the next λ (Dinkelbach's method) ends in a few steps.
    force = (problem.b - end.x) * (1.0 if problem.weights is None else problem.weights)

    def ratio(x: Floats) -> float:
        penalty = abs(problem.structure.apply(x - end.x)).sum()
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
    lam = heaviest * (problem.extent[2] or 1.0)
    while True:  # the unit of a trend's positions can put the end anywhere
        lam = min(_FAR * lam, _GREATEST_LAM)
        end = _checked(problem._replace(lam=lam))
        if lam == _GREATEST_LAM or not (end.exact and end.coef.any()):
            return end


def _checked(problem: Problem) -> Solution:
    solution = solve(problem)
    if not solution.exact:
        warn_inexact(solution.gap)
    return solution
