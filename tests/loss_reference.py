"""The problems with a loss, bounds and shapes, written out for CVXPY and for NumPy."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse, special

import opreg

LOSSES = ["squared", opreg.Huber(0.4), "absolute", opreg.Quantile(0.8), "poisson", "logistic"]
LINKS = {"poisson": np.log, "logistic": special.logit}


def data(loss, n, seed=0):
    """A rising wave, with the kind of noise that suits the loss."""
    random, grid = np.random.default_rng(seed), np.linspace(0, 1, n)
    truth = np.sin(7 * grid) + 2 * grid
    if loss == "poisson":
        return random.poisson(np.exp(truth)).astype(float)
    if loss == "logistic":
        return (random.random(n) < special.expit(truth - 1)).astype(float)
    return truth + 0.3 * random.standard_t(3, n)


def costs(loss, b, eta):
    """As a CVXPY expression, whose `value` is a number if η is."""
    r = cp.Constant(b) - eta
    if isinstance(loss, opreg.Huber):
        return cp.huber(r, loss.delta) / 2
    if isinstance(loss, opreg.Quantile):
        return cp.maximum(loss.q * r, (loss.q - 1) * r)
    if loss in LINKS:
        return (cp.exp if loss == "poisson" else cp.logistic)(eta) - cp.multiply(b, eta)
    return cp.abs(r) if loss == "absolute" else cp.square(r) / 2


def objective(d, b, lam, loss, x, weights=None, fitted=None):
    """x is η under a link. NaN marks a missing sample."""
    seen = ~np.isnan(b)
    weights = np.ones(b.size) if weights is None else weights
    misfit = weights[seen] @ costs(loss, b[seen], (x if fitted is None else fitted)[seen])
    return cp.norm1(d @ x) + misfit / lam


def shape_rows(name, n, t=None):
    """The matrix that must leave nothing negative."""
    steps = np.diff(np.arange(n) if t is None else t).astype(float)
    rows = sparse.csr_array(np.diff(np.eye(n), axis=0))
    if name in ("convex", "concave"):
        slopes = sparse.csr_array(sparse.diags_array(1 / steps) @ rows)
        rows = slopes[1:] - slopes[:-1]
    return rows if name in ("increasing", "convex") else -rows


def reference(d, b, lam, loss, weights=None, bounds=None, constraints=(), t=None, design=None):
    """The least objective, and the η or the coefficients that reach it."""
    n = d.shape[1]
    x = cp.Variable(n)
    link = LINKS.get(loss, float) if design is None else float
    low, high = bounds or (None, None)
    held = [shape_rows(name, n, t) @ x >= 0 for name in constraints]
    held += [] if low is None else [x >= link(low)]
    held += [] if high is None else [x <= link(high)]
    fitted = None if design is None else design @ x + cp.Variable()
    problem = cp.Problem(cp.Minimize(objective(d, b, lam, loss, x, weights, fitted)), held)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it may stop just short of these tolerances
        problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return problem.value, x.value
