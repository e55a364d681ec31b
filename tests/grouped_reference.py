"""CVXPY's optimum for grouped penalties and inverse problems, and what a result must meet."""

import warnings

import numpy as np
import pytest
from scipy import sparse

from opreg.operators import labels_of, structure_of

CVXPY_ERROR = 2e-8  # relative, in its optimum


def group_norms(operator, rows):
    labels = labels_of(structure_of(operator).grouping, operator.shape[0])
    return np.sqrt(np.bincount(labels, rows**2))


def objective(operator, b, lam, x, weights=None, forward=None):
    x = np.ravel(x)
    root, b = _observed(b, weights)
    misfit = root * ((x if forward is None else forward @ x) - b)
    return group_norms(operator, operator.matrix @ x).sum() + misfit @ misfit / (2 * lam)


def minimiser(operator, b, lam, weights=None, bounds=None, forward=None):
    import cvxpy as cp

    root, values = _observed(b, weights)
    x, matrix = cp.Variable(operator.shape[1]), sparse.csr_array(operator.matrix, copy=True)
    labels = labels_of(structure_of(operator).grouping, operator.shape[0])
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    penalty = 0
    for size in np.unique(sizes):
        rows = matrix[order[sizes[labels[order]] == size]] @ x
        penalty += cp.sum(cp.norm(cp.reshape(rows, (rows.size // size, size), "C"), axis=1))
    misfit = cp.multiply(root, (x if forward is None else forward @ x) - values)
    low, high = bounds or (None, None)
    limits = ([] if low is None else [x >= low]) + ([] if high is None else [x <= high])
    problem = cp.Problem(cp.Minimize(penalty + cp.sum_squares(misfit) / (2 * lam)), limits)
    with warnings.catch_warnings():  # any feasible x bounds the optimum, however inaccurate
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    return x.value if bounds is None else np.clip(x.value, low, high)


def assert_gap_holds(solution, operator, b, tol=1e-4, weights=None, bounds=None, forward=None):
    """The reported objective is that of x, and the reported gap covers its true excess."""
    x, lam = np.ravel(solution.x), solution.lam
    best = minimiser(operator, b, lam, weights, bounds, forward)
    reached, least = (objective(operator, b, lam, v, weights, forward) for v in (x, best))
    assert solution.objective == pytest.approx(reached, rel=1e-9)
    assert (reached - least) / reached <= solution.gap + 1e-12
    assert least <= reached * (1 + CVXPY_ERROR), "CVXPY is too inaccurate to judge by"
    assert 0 <= solution.gap <= tol
    assert not solution.exact
    assert group_norms(operator, solution.dual).max() <= 1
    np.testing.assert_allclose(solution.coef, operator.matrix @ x, atol=1e-9 * abs(x).max())
    if bounds is not None:
        np.testing.assert_array_equal(x, np.clip(x, *bounds))


def _observed(b, weights):
    b = np.ravel(b)
    weights = np.ones(b.size) if weights is None else np.ravel(weights)
    return np.sqrt(weights * ~np.isnan(b)), np.nan_to_num(b)
