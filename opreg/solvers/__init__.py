"""The back ends, the choice among them and the certificate. Nothing here is public."""

from opreg.solvers._answer import Answer
from opreg.solvers._backend import Settings
from opreg.solvers._backends.choice import check_solver
from opreg.solvers._groups.data import DEFAULT_TOL
from opreg.solvers._inverse.problem import Forward, InverseProblem
from opreg.solvers._inverse.restoration import Restoration, is_exactly_solvable, solve_exactly
from opreg.solvers._knots.splines import pieces as spline_pieces
from opreg.solvers._lam_max import lam_max
from opreg.solvers._lasso.dictionary import (
    DenseDictionary,
    Dictionary,
    ProductDictionary,
    SparseDictionary,
)
from opreg.solvers._lasso.working_set import solve_lasso
from opreg.solvers._loss import (
    Logistic,
    Loss,
    PiecewiseLoss,
    Poisson,
    Repeats,
    as_constraints,
)
from opreg.solvers._plan import Plan, plan_for
from opreg.solvers._presolve.mode import simplest_mode
from opreg.solvers._problem import Problem
from opreg.solvers._regression import solve_regression
from opreg.solvers._route import minimise, solve, tolerance
from opreg.solvers._solution import Solution, warn_inexact, warn_unless_solved

__all__ = [
    "DEFAULT_TOL",
    "Answer",
    "DenseDictionary",
    "Dictionary",
    "Forward",
    "InverseProblem",
    "Logistic",
    "Loss",
    "PiecewiseLoss",
    "Plan",
    "Poisson",
    "Problem",
    "ProductDictionary",
    "Repeats",
    "Restoration",
    "Settings",
    "Solution",
    "SparseDictionary",
    "as_constraints",
    "check_solver",
    "is_exactly_solvable",
    "lam_max",
    "minimise",
    "plan_for",
    "simplest_mode",
    "solve",
    "solve_exactly",
    "solve_lasso",
    "solve_regression",
    "spline_pieces",
    "tolerance",
    "warn_inexact",
    "warn_unless_solved",
]
