"""Losses and constraints on a linear trend, beside Clarabel's own solve and a quantile smoother."""

from functools import cache, partial
from operator import attrgetter
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import isotonic_regression

import opreg
from benchmarks.harness import Case, Peer
from opreg._api.losses import as_loss
from opreg._support.types import Floats

_LAM, _DELTA, _Q, _BOUNDS = 100.0, 0.4, 0.9, (0.5, 2.0)
_TERMS: dict[str, dict[str, Any]] = {
    "Huber": {"loss": opreg.Huber(_DELTA)},
    "absolute": {"loss": "absolute"},
    "quantile": {"loss": opreg.Quantile(_Q)},
    "Poisson": {"loss": "poisson"},
    "logistic": {"loss": "logistic"},
    "bounds": {"bounds": _BOUNDS},
    "increasing": {"constraints": "increasing"},
    "convex": {"constraints": "convex"},
}


def _data(label: str, n: int) -> Floats:
    """A rising wave for every 10 000 samples."""
    random, grid = np.random.default_rng(0), np.arange(n)
    truth = np.sin(7e-4 * grid) + 2 * grid / n
    if label == "Poisson":
        return random.poisson(np.exp(truth)).astype(float)
    if label == "logistic":
        return (random.random(n) < special.expit(truth - 1)).astype(float)
    return truth + 0.3 * random.standard_t(3, n)


def _objective(eta: Floats, label: str, b: Floats) -> float:
    """Of a feasible point nearby, so that a peer gains nothing by missing a constraint."""
    if label == "bounds":
        eta = np.clip(eta, *_BOUNDS)
    elif label == "increasing":
        eta = np.maximum.accumulate(eta)
    elif label == "convex":
        slopes = isotonic_regression(np.diff(eta)).x
        eta = eta[0] + np.append(0, slopes.cumsum())
    loss = as_loss(_TERMS[label].get("loss", "squared"))
    costs = (eta - b) ** 2 / 2 if loss is None else loss.cost(b, eta)
    return abs(np.diff(eta, 2)).sum() + costs.sum() / _LAM


def _clarabel(label: str, b: Floats) -> Peer:
    """CVXPY poses the problem once, before the timing."""

    @cache
    def posed(cp: ModuleType) -> tuple:
        x = cp.Variable(b.size)
        costs = {
            "Huber": cp.huber(b - x, _DELTA) / 2,
            "absolute": cp.abs(b - x),
            "quantile": cp.maximum(_Q * (b - x), (_Q - 1) * (b - x)),
            "Poisson": cp.exp(x) - cp.multiply(b, x),
            "logistic": cp.logistic(x) - cp.multiply(b, x),
        }.get(label, cp.square(b - x) / 2)
        held = {
            "bounds": [x >= _BOUNDS[0], x <= _BOUNDS[1]],
            "increasing": [cp.diff(x) >= 0],
            "convex": [cp.diff(x, 2) >= 0],
        }.get(label, [])
        problem = cp.Problem(cp.Minimize(cp.norm1(cp.diff(x, 2)) + cp.sum(costs) / _LAM), held)
        return x, problem, *problem.get_problem_data("CLARABEL", solver_opts={})

    def run(cp: ModuleType) -> Floats:
        x, problem, data, chain, inverse = posed(cp)
        return chain.invert(chain.solve_via_data(problem, data), inverse).primal_vars[x.id]

    return Peer("Clarabel", "cvxpy", run)


def _irsqr(pybaselines: ModuleType, b: Floats) -> Floats:
    """Its penalty is quadratic, so this is the nearest smoother and not the same problem."""
    return pybaselines.Baseline().irsqr(b, quantile=_Q, diff_order=2)[0]


def _case(label: str, n: int, beside: str = "") -> Case:
    b = _data(label, n)
    peers = {
        "Clarabel": [_clarabel(label, b)],
        "pybaselines": [Peer("pybaselines irsqr", "pybaselines", partial(_irsqr, b=b))],
    }.get(beside, [])

    def run() -> Floats:
        fit = opreg.solve(b, "trend", _LAM, **_TERMS[label])
        return fit.x if fit._eta is None else fit._eta

    target = 15 if beside == "Clarabel" else None
    return Case(run, peers, partial(_objective, label=label, b=b), target)


def _default_call(label: str, n: int) -> Case:
    """It tries many values of λ, so it is set beside one solve at the λ that it chooses."""
    run = partial(opreg.solve, _data(label, n), "trend", **_TERMS[label])
    lam = run().lam
    return Case(run, [Peer("one solve", "opreg", lambda _: run(lam))], attrgetter("objective"))


CASES = {
    **{f"trend 1, {label}, n = 1e4": partial(_case, label, 10**4, "Clarabel") for label in _TERMS},
    "trend 1, quantile smoothers, n = 1e4": partial(_case, "quantile", 10**4, "pybaselines"),
    **{f"trend 1, {label}, n = 1e6": partial(_case, label, 10**6) for label in _TERMS},
    **{
        f"trend 1, {label}, λ = auto, n = 1e4": partial(_default_call, label, 10**4)
        for label in ("Huber", "quantile", "Poisson", "increasing")
    },
}
