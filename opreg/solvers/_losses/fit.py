"""Solves a model with the squared loss or a piecewise one: choose units, run an engine, and make
the constraints hold to the last bit."""

from collections.abc import Callable
from math import inf

import numpy as np

from opreg._support.types import Flags, Floats
from opreg.operators import Structure
from opreg.solvers._certificate.judge import AIM
from opreg.solvers._face.saddle import Accuracy
from opreg.solvers._loss import PiecewiseLoss
from opreg.solvers._losses import matrices, rows, stages
from opreg.solvers._losses.model import ROUNDING, Fit, Model, Observations, State, visible_coef
from opreg.solvers._losses.rows import Solved, power_of_two
from opreg.solvers._presolve.lam import stand_ins

# The pull of the penalty on a sample, over that of the loss. Below the first it moves x by far less
# than the tolerance, and above the second no signal that fits in memory has a knot.
_LEAST_PULL, _GREATEST_PULL = 1e-11, 1e60
# An objective below this share of Σ force·|b| has nine digits only in the rounding of b.
_LEAST_OBJECTIVE = 1e-6
_FAR = 1e100  # in spreads of the data: a bound beyond it would only overflow


def fit(model: Model, start: State | None = None, tolerance: float = inf) -> Fit:
    """Under the squared loss, `tolerance` may ask for more than exact does."""
    on_stages, units = stages.takes(model), _Units(model)
    posed = units.pose(model)
    least, greatest = _range_of_lam(posed)
    lam = min(posed.lam, greatest)
    if is_faint := lam < least:  # it is needed only to settle what the loss leaves free
        covered = model.design is None and np.bincount(model.seen.sample, minlength=model.n).all()
        lam = 0.0 if covered else least
    level = float(np.clip(np.median(posed.seen.b) if model.design is None else 0.0, *posed.bounds))
    engine = stages if on_stages else matrices
    warm = start if model.loss is None else None  # a flat problem's face seldom lasts
    aim = _aim(posed, tolerance / units.size)
    lam, solved = _at_telling_lam(
        lambda lam: engine.solve(posed._replace(lam=lam), aim, level, warm),
        lam,
        greatest / _GREATEST_PULL,
    )

    at_bounds = rows.on_bounds(posed, solved.slacks)
    x = _snapped(model, units.restore(solved.x), solved, at_bounds)
    if not lam:
        coef = visible_coef(model.structure, x[: model.n])
        dual = np.sign(coef)
    else:
        coef, dual = units.size * solved.coef, solved.dual * (lam / max(lam, posed.lam))
    error = solved.error if np.isinf(solved.error) or model.loss is None else 0.0
    if is_faint and model.loss is None:
        error += _LEAST_PULL * abs(lam - posed.lam) / least
    if (posed.lam > greatest and coef.any()) or (lam and not on_stages and _is_rounded(model)):
        error = inf
    state = State({0: at_bounds[0] | at_bounds[1], **solved.held}, solved.point)
    return Fit(x, coef, dual, solved.n_steps, solved.gap, units.size * error, state)


def _at_telling_lam(
    solve: Callable[[float], Solved], lam: float, unit: float
) -> tuple[float, Solved]:
    """The answer, and the λ that it was found at."""
    first = solve(lam)
    for trial in stand_ins(lam, unit) if np.isinf(first.error) else ():
        solved = solve(trial)
        if np.isfinite(solved.error) and not solved.coef.any():
            return trial, solved
    return lam, first


class _Units:
    """An origin and powers of two that bring the data and the weights near 1."""

    def __init__(self, model: Model) -> None:
        b, middle = model.seen.b, float(np.median(model.seen.b))
        self.origin = middle if stages.takes(model) else 0.0
        distances = abs(b - middle)
        fallback = abs(middle) or abs(np.clip(0.0, *model.bounds)) or 1.0
        self.size = power_of_two(float(np.median(distances) or distances.mean() or fallback))
        self.size = max(self.size, power_of_two(ROUNDING * float(distances.max()) or self.size))

    def pose(self, model: Model) -> Model:
        (sample, b, weights), loss = model.seen, model.loss
        weight = power_of_two(float(weights.max()))
        lam = model.lam / weight
        if isinstance(loss, PiecewiseLoss):
            loss = loss.in_units_of(self.size)
        if not isinstance(loss, PiecewiseLoss) or loss.curvature:
            lam /= self.size
        low, high = ((bound - self.origin) / self.size for bound in model.bounds)
        bounds = low if low > -_FAR else -inf, high if high < _FAR else inf
        seen = Observations(sample, (b - self.origin) / self.size, weights / weight)
        return model._replace(lam=lam, seen=seen, loss=loss, bounds=bounds)

    def restore(self, x: Floats) -> Floats:
        return x * self.size + self.origin


def _range_of_lam(model: Model) -> tuple[float, float]:
    structure, weights = model.structure, model.seen.weights
    sums = structure.remember("column norms", lambda: _extreme_column_norms(structure))
    force = rows.typical_force(model)
    if model.design is not None:
        force *= float(abs(model.design).max()) or 1.0
    lightest = force * float(weights.min() / weights.mean())
    return _LEAST_PULL * lightest / sums[1], _GREATEST_PULL * force / sums[0]


def _extreme_column_norms(structure: Structure) -> tuple[float, float]:
    d = structure.csr
    norms = np.bincount(d.indices, abs(d.data))
    return (float(norms[norms > 0].min()), float(norms.max())) if d.nnz else (1.0, 1.0)


def _aim(model: Model, tolerance: float = inf) -> Accuracy:
    _, b, weights = model.seen
    if model.loss is None:
        aim, lightest = AIM * min(model.tolerance(), tolerance), float(weights.min())
        return Accuracy(aim, lightest, least_objective=lightest * aim**2)
    force = rows.typical_force(model)
    least = _LEAST_OBJECTIVE * force * (float(np.median(abs(b))) or 1.0) * b.size
    return Accuracy(inf, 1.0, force * b.size, least)


def _is_rounded(model: Model) -> bool:
    """Whether the matrix differs from the trend that it stands for."""
    trend = model.structure.trend
    return model.design is None and trend is not None and not trend.has_exact_taps


def _snapped(model: Model, x: Floats, solved: Solved, at_bounds: tuple[Flags, Flags]) -> Floats:
    """Removes the rounding from the equalities of the face, and from bounds and monotonicity."""
    if not np.isfinite(solved.error):
        return _feasible(model, np.nan_to_num(x))
    exact = np.full(x.size, np.nan)
    loss, (sample, b, _) = model.loss, model.seen
    if model.design is None and isinstance(loss, PiecewiseLoss) and not loss.curvature:
        exact[sample[solved.excess == 0]] = b[solved.excess == 0]
    for bound, held in zip(model.bounds, at_bounds, strict=True):
        exact[: model.n][held] = bound

    level = solved.held.get(1, np.zeros(model.n - 1, bool))
    trend = model.structure.trend
    if trend is not None and trend.degree == 0 and solved.coef.size:
        level = level | ((solved.coef == 0) & (trend.scale is None or trend.scale != 0))
    is_first = np.concatenate([[True], ~level, np.ones(x.size - model.n, bool)])
    firsts = np.flatnonzero(is_first)
    known = np.fmax.reduceat(exact, firsts)
    return _feasible(model, np.where(np.isnan(known), x[firsts], known)[np.cumsum(is_first) - 1])


def _feasible(model: Model, x: Floats) -> Floats:
    x[: model.n] = within_constraints(x[: model.n], model.bounds, model.shapes.get(1, 0))
    return x


def within_constraints(x: Floats, bounds: tuple[float, float], direction: int) -> Floats:
    """For an x that misses its bounds, or its direction of 1 or −1, by rounding alone."""
    if direction:
        x = (np.maximum if direction > 0 else np.minimum).accumulate(x)
    return np.clip(x, *bounds)
