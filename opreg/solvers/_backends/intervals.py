"""The back end for losses, bounds and shape constraints. The plain route does what it can."""

from functools import partial
from math import inf

import numpy as np
from scipy import sparse

from opreg._support.types import EPSILON, Floats
from opreg.operators import Operator
from opreg.solvers._backend import Backend, Candidate, Settings
from opreg.solvers._face.rank import nullity
from opreg.solvers._loss import Likelihood
from opreg.solvers._losses.fit import fit, within_constraints
from opreg.solvers._losses.matrices import difference_matrix
from opreg.solvers._losses.model import Fit, Model, State, visible_coef
from opreg.solvers._losses.newton import newton
from opreg.solvers._problem import Problem

_LIMIT = 750.0  # an η whose mean rounds to its limit, and which stands for an infinite one


def _objection(problem: Problem) -> str | None:
    return None if problem.extensions else "there is no loss, bound or constraint for it to add"


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    model, loss, eta = Model.of(problem), problem.loss, None
    settings = settings._replace(solver="auto", x_only=False)
    guess = start and Fit(start.x, start.coef, start.dual, 0, inf, inf, start.state)
    if isinstance(loss, Likelihood):
        found, eta = _likelihood(problem, settings, model, start)
    elif loss is None or _interpolates(model):
        model = model._replace(loss=None)
        found = _squared(problem, settings, model, guess)
    else:
        found = _constant(model, model.bounds) or fit(model)

    verdict = model.verdict(found if eta is None else found._replace(x=eta))
    return Candidate(*found[:4], verdict, eta=eta, state=found.state)


def _constant(model: Model, bounds: tuple[float, float]) -> Fit | None:
    """The solution, if the bounds leave only a constant, or the data are one that costs nothing."""
    b = model.seen.b
    if bounds[0] < bounds[1] and np.ptp(b):
        return None
    x = np.full(model.n, np.clip(b[0], *bounds))
    coef = visible_coef(model.structure, x)
    is_zero = not x[0] and not isinstance(model.loss, Likelihood)
    if bounds[0] < bounds[1] and not is_zero and not model.ignores_constants:
        return None
    held = {0: np.full(model.n, x[0] != b[0] or bounds[0] == bounds[1])}
    return Fit(x, coef, np.sign(coef), 0, 0.0, 0.0, State(held))


def _interpolates(model: Model) -> bool:
    """Whether each observed sample keeps its value, within the bounds, whatever the loss."""
    return not model.lam and not model.shapes and np.bincount(model.seen.sample).max() == 1


def _sees_only_order(model: Model) -> bool:
    """Whether the conditions of optimality ask no more of x than which samples are the greater.

    They then survive any rising function of x, such as a link or clipping.
    """
    structure = model.structure
    is_idle = not structure.shape[0] or (not model.lam and model.seen.b.size == model.n)
    on_edges = structure.chain is not None or structure.graph is not None
    return 2 not in model.shapes and (is_idle or on_edges)


def _squared(problem: Problem, settings: Settings, model: Model, start: Fit | None) -> Fit:
    if found := _constant(model, model.bounds):
        return found
    was_held = start is not None and start.state is not None and start.state.point is not None
    if model.shapes or was_held:
        return fit(model, start and start.state)
    found = _plain(problem, settings, model, start)
    x = np.clip(found.x, *model.bounds)
    if not (held := x != found.x).any():
        return found
    if not _sees_only_order(model):
        return fit(model)
    coef = np.where(found.coef, model.structure.apply(x), 0.0)
    return found._replace(x=x, coef=coef, state=State({0: held}))


def _plain(problem: Problem, settings: Settings, model: Model, start: Fit | None) -> Fit:
    """Without the bounds and shapes."""
    sample, values, weights = model.seen
    b, spread = np.interp(np.arange(model.n), sample, values), np.zeros(model.n)
    b[sample], spread[sample] = values, weights
    plain = Problem(problem.operator, b, model.lam, None if (spread == 1).all() else spread)
    assert settings.route is not None
    answer = settings.route(plain, settings, start and Candidate(*start[:4]))
    return Fit(*answer.found[:4], *answer.verdict[1:])


def _likelihood(
    problem: Problem, settings: Settings, model: Model, start: Candidate | None
) -> tuple[Fit, Floats]:
    """The fit, whose x is the mean, and η."""
    loss, (_, b, weights) = model.loss, model.seen
    assert isinstance(loss, Likelihood)
    bounds = loss.bounds_on_mean(model.bounds)
    found = _constant(model, bounds)
    if found is None and _sees_only_order(model):
        found = _squared(problem, settings, model._replace(loss=None), None)
    if found is not None:
        x = np.clip(found.x, *bounds)
        eta = np.clip(loss.eta(x), -_LIMIT, _LIMIT)
        coef = visible_coef(model.structure, eta)
        dual = np.where(coef, np.sign(coef), found.dual)
        return found._replace(x=x, coef=coef, dual=dual), eta

    low, high = map(float, loss.eta(np.array(bounds)))
    model = model._replace(bounds=(low, high))
    if _interpolates(model):
        margin = EPSILON * (float(b.max()) or 1.0)  # keeps η finite, and the mean within rounding
        eta = np.clip(loss.eta(np.clip(b, margin, loss.greatest - margin)), low, high)
        plain = model._replace(seen=model.seen._replace(b=eta), loss=None)
        found = _squared(problem, settings, plain, None)
    else:
        eta = np.full(model.n, np.clip(loss.first_guess(b, weights), low, high))
        if start is not None and start.eta is not None and abs(start.eta).max() < _LIMIT:
            eta = within_constraints(start.eta, model.bounds, 0)
        found, _ = newton(model, eta, partial(_squared, problem, settings))
    x = loss.mean(found.x)
    for bound, on_eta in zip(bounds, model.bounds, strict=True):
        x[found.x == on_eta] = bound
    return found._replace(x=within_constraints(x, bounds, model.shapes.get(1, 0))), found.x


def _degrees_of_freedom(problem: Problem, found: Candidate, settings: Settings) -> int:
    """The dimension of the face on which the penalty's zeros and the tight constraints hold."""
    model, structure = Model.of(problem), problem.structure
    held = {m: on for m, on in (found.state.held if found.state else {}).items() if on.any()}
    support = found.coef != 0 if model.lam else np.ones(structure.shape[0], bool)
    observed = np.bincount(model.seen.sample, minlength=model.n) > 0
    if (trend := structure.trend) is not None and trend.scale is None:
        support = support & ~held.pop(trend.degree + 1, np.False_)
    if set(held) == {0} and _sees_only_order(model):
        observed &= ~held.pop(0)
    operator = problem.operator
    if held:
        parts = [difference_matrix(model, order)[on] for order, on in held.items()]
        operator = Operator(sparse.vstack([structure.csr[~support], *parts]))
        support = np.zeros(operator.shape[0], bool)
    return nullity(operator, support, None if observed.all() else observed) if observed.any() else 0


BACKEND = Backend(
    "intervals",
    _objection,
    _solve,
    takes=("loss", "bounds", "constraints"),
    is_final=True,
    degrees_of_freedom=_degrees_of_freedom,
)
