"""Chambolle and Pock's accelerated primal-dual hybrid gradient method, as a baseline."""

from math import sqrt

import numpy as np

from opreg.solvers._backend import Backend, Candidate, Settings
from opreg.solvers._backends.first_order.iteration import Iterates, operator_norm, run
from opreg.solvers._problem import Problem


def _iterates(problem: Problem, start: Candidate | None) -> Iterates:
    structure, b = problem.structure, problem.b
    weights = np.float64(1) if problem.weights is None else problem.weights
    x, y = (b, np.zeros(structure.shape[0])) if start is None else (start.x, start.dual)
    # The paper's τ = σ = 1/‖D‖ suits data of unit spread, so the steps are taken in that unit.
    spread = float(b.std() or np.abs(b).max() or problem.lam)
    tau, sigma = spread / operator_norm(structure), 1 / (spread * operator_norm(structure))
    least_weight = float(weights.min())  # if it is 0 the misfit is not strongly convex, and θ = 1
    dx = extrapolated = structure.apply(x)
    change = x - b
    while True:
        y = np.clip(y + sigma * extrapolated, -1, 1)
        pace = tau / problem.lam
        change = (change - tau * structure.adjoint(y)) / (1 + pace * weights)
        theta = 1 / sqrt(1 + 2 * pace * least_weight)
        tau, sigma = tau * theta, sigma / theta
        x = b + change
        previous, dx = dx, structure.apply(x)
        extrapolated = dx + theta * (dx - previous)
        yield x, dx, y


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    return run(problem, _iterates(problem, start))


BACKEND = Backend("pdhg", lambda problem: None, _solve, is_final=True)
