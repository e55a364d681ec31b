"""‖Dx‖₁ + Σ w·(Xx − y)²/(2λ) for any design matrix X, on the sparse engine.

What is certified is the fit Xx, which is unique, and the objective.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from opreg._support.native import core
from opreg._support.types import EPSILON, Floats
from opreg.operators import Structure
from opreg.solvers._backend import Verdict
from opreg.solvers._certificate.judge import AIM, is_exact, tolerance
from opreg.solvers._certificate.stored import ROUNDING
from opreg.solvers._face.condition import condition_of
from opreg.solvers._face.saddle import SaddlePoint, regression_saddle, squared_norms
from opreg.solvers._loss import Loss
from opreg.solvers._losses.fit import within_constraints
from opreg.solvers._losses.model import OPEN, Model, Observations
from opreg.solvers._losses.regression import fit_with_design
from opreg.solvers._presolve.lam import moderate
from opreg.solvers._presolve.units import unit_for

# A triangular factor stands for its design to this many times rounding, up to this condition.
_FACTOR_CONDITION = 1e5
# A λ too small to solve for is approached from two others, this factor apart.
_APPROACH = 1e3


class Outcome(NamedTuple):
    objective: float
    gap: float
    exact: bool


class _Data(NamedTuple):
    design: sparse.csr_array
    target: Floats
    weights: Floats


def solve_regression(
    structure: Structure,
    design: Floats | sparse.csr_array,
    target: Floats,
    lam: float,
    weights: Floats | None,
    *,
    intercept: bool,
    loss: Loss | None = None,
    bounds: tuple[float, float] | None = None,
    constraints: tuple[str, ...] = (),
) -> tuple[Floats, Floats, Outcome]:
    """The coefficients, followed by the intercept if there is one; the dual; and their verdict."""
    # SciPy merges duplicate entries in place, and the factor needs them merged.
    d, design = structure.csr, sparse.csr_array(design, copy=True)
    design.sum_duplicates()
    if intercept:
        design = sparse.hstack([design, np.ones((len(target), 1))], format="csr")
        d = sparse.csr_array((d.data, d.indices, d.indptr), shape=(d.shape[0], d.shape[1] + 1))
    data = _Data(design, target, np.ones(len(target)) if weights is None else weights)
    if not data.weights.all():
        data = _Data(*(part[data.weights > 0] for part in data))

    extent = core.extent(data.target)
    if loss or bounds or constraints:
        seen = Observations(np.arange(len(data.target)), data.target, data.weights)
        model = Model(structure, lam, seen, loss, bounds or OPEN, constraints, data.design)
        fit = fit_with_design(model)
        verdict, x = model.verdict(fit), _with_exact_zeros(d, fit.x, fit.coef)
        x[: model.n] = within_constraints(x[: model.n], model.bounds, model.shapes.get(1, 0))
        return x, fit.dual, Outcome(*verdict[:2], bool(is_exact(extent, verdict)))

    unit = unit_for(extent[2])
    x, dual, outcome = _least_squares(d, data._replace(target=data.target / unit), lam / unit)
    return unit * x, dual, outcome._replace(objective=unit * outcome.objective)


def _least_squares(d: sparse.csr_array, data: _Data, lam: float) -> tuple[Floats, Floats, Outcome]:
    extent = core.extent(data.target)
    found, posed = _solve(d, data, lam, AIM * tolerance(extent))
    x = _with_exact_zeros(d, found.x[: d.shape[1]], found.coef)
    dual, gap = found.dual * (posed / max(lam, posed)), found.gap
    if not found.coef.any() and _fits_to_rounding(data, x):
        dual, gap = np.zeros_like(dual), 0.0 if np.isfinite(gap) else gap
    objective = float(abs(found.coef).sum())
    if lam:
        objective += float(data.weights @ _residual(data, found) ** 2) / lam / 2
    return x, dual, Outcome(objective, gap, bool(is_exact(extent, Verdict(0, gap, found.error))))


def _with_exact_zeros(d: sparse.csr_array, x: Floats, coef: Floats) -> Floats:
    """A row with one entry says that a coefficient is zero, and not merely tiny."""
    x[d.indices[d.indptr[:-1][(np.diff(d.indptr) == 1) & (coef == 0)]]] = 0.0
    return x


def _solve(d: sparse.csr_array, data: _Data, lam: float, aim: float) -> tuple[SaddlePoint, float]:
    """The solution, and the λ that stood in for an extreme one."""
    norms = np.sqrt(squared_norms(data.design, axis=0, weights=data.weights))
    unit = float(np.sqrt(data.weights @ data.target**2)) / (abs(d.data).max(initial=0) or 1.0)
    # Below this, λ moves no fit along one column by more than rounding.
    least = EPSILON * unit * norms.min()
    posed = (least if lam < least else max(moderate(lam, unit * norms.max()), least)) or 1.0
    found = _solve_at(d, data, posed, aim, None)
    if posed < lam and found.coef.any():
        return found._replace(error=np.inf), posed
    if posed <= lam:
        return found, posed
    # The path is piecewise linear, so its last stretch shows how far there is still to go.
    before = _solve_at(d, data, _APPROACH * posed, aim, found)
    remaining = np.abs(_residual(data, before) - _residual(data, found)).max() / (_APPROACH - 1)
    if remaining <= aim or lam * _APPROACH < EPSILON * posed:
        return found._replace(error=found.error + remaining), posed
    return _solve_at(d, data, lam, aim, found), lam


def _solve_at(
    d: sparse.csr_array, data: _Data, lam: float, aim: float, start: SaddlePoint | None
) -> SaddlePoint:
    """A tall dense design has the same minimisers as its triangular factor. If that is ill
    conditioned its rounding shows, and it gives only a start."""
    samples, features = data.design.shape
    lightest = float(data.weights.min()) / lam
    if samples > 2 * features and 4 * data.design.nnz >= samples * features:
        table = np.column_stack([data.design.toarray(), data.target]) * data.weights[:, None] ** 0.5
        triangle = linalg.qr(table, mode="r", overwrite_a=True)[0][:features]
        factor = _Data(sparse.csr_array(triangle[:, :-1]), triangle[:, -1], np.ones(features))
        start = _on_engine(d, factor, lam, aim, lightest, start)
        norms = linalg.norm(triangle[:, :-1], axis=0)
        condition = condition_of(triangle[:, :-1] / norms) if norms.all() else np.inf
        if condition < _FACTOR_CONDITION:
            rounding = EPSILON * condition * float(np.abs(data.target).max())
            x = start.x[:features]
            x = np.append(x, data.design @ x - data.target)
            return start._replace(x=x, error=start.error + rounding)
    return _on_engine(d, data, lam, aim, lightest, start)


def _on_engine(
    d: sparse.csr_array,
    data: _Data,
    lam: float,
    aim: float,
    lightest: float,
    start: SaddlePoint | None,
) -> SaddlePoint:
    """With a row of zeros that adds a constant, the target's rounding, to the misfit. The engine
    judges its errors against the objective, and could not finish where ker D fits exactly."""
    design, target, weights = data
    features = design.shape[1]
    padded = sparse.vstack([design, sparse.csr_array((1, features))], format="csr")
    target = np.append(target, EPSILON * linalg.norm(target))
    mass = np.append(weights, weights.max()) / lam
    guess = () if start is None else (start.x[:features], start.dual)
    found = regression_saddle(d, padded, target, mass).solve(aim, lightest, *guess)
    return found._replace(x=np.append(found.x[:features], (found.x[features:] / mass)[:-1]))


def _residual(data: _Data, found: SaddlePoint) -> Floats:
    """It follows the coefficients, and is free of the cancellation in a product with them."""
    return found.x[data.design.shape[1] :]


def _fits_to_rounding(data: _Data, x: Floats) -> bool:
    size = abs(data.design) @ abs(x) + abs(data.target)
    return bool((abs(data.design @ x - data.target) <= ROUNDING * size).all())
