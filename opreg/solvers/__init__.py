"""The back ends, the choice among them and the certificate. Nothing here is public."""

from opreg.solvers._backends.choice import check_solver
from opreg.solvers._lam_max import lam_max
from opreg.solvers._lasso.dictionary import (
    DenseDictionary,
    Dictionary,
    ProductDictionary,
    SparseDictionary,
)
from opreg.solvers._lasso.working_set import solve_lasso
from opreg.solvers._problem import Batch, Problem
from opreg.solvers._regression import solve_regression
from opreg.solvers._route import solve
from opreg.solvers._shortcuts import solve_plainly, solve_rows
from opreg.solvers._solution import Solution, warn_inexact

__all__ = [
    "Batch",
    "DenseDictionary",
    "Dictionary",
    "Problem",
    "ProductDictionary",
    "Solution",
    "SparseDictionary",
    "check_solver",
    "lam_max",
    "solve",
    "solve_lasso",
    "solve_plainly",
    "solve_regression",
    "solve_rows",
    "warn_inexact",
]
