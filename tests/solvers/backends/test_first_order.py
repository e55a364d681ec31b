"""PDHG and ADMM: the paper's iterations, and honest verdicts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from examples.signals import noisy
from opreg import Operator, get_operator
from opreg.solvers import Problem, solve
from opreg.solvers._backends.first_order.iteration import MOST_ITERATIONS
from tests.reference import assert_certified, objective, solve_analysis

N = 60
B = noisy(N)[0] / noisy(N)[0].std()
D = np.diff(np.eye(N), axis=0)
GAPPY = np.where(np.arange(N) % 9 < 2, 0, np.linspace(0.5, 2, N))


def test_pdhg_is_the_papers_iteration():
    history = solve(Problem(Operator(D), B, 0.7), "pdhg").history
    x = extrapolated = B
    y, tau, sigma = np.zeros(N - 1), 0.5, 0.5
    for value in history["objective"][:50]:
        y = np.clip(y + sigma * D @ extrapolated, -1, 1)
        previous, x = x, (x - tau * D.T @ y + tau / 0.7 * B) / (1 + tau / 0.7)
        theta = 1 / np.sqrt(1 + 2 * tau / 0.7)
        tau, sigma, extrapolated = theta * tau, sigma / theta, x + theta * (x - previous)
        assert value == pytest.approx(objective(D, B, 0.7, x), rel=1e-12)


def test_admm_is_the_papers_iteration():
    history = solve(Problem(Operator(D), B, 0.7), "admm").history
    z, v, eta = D @ B, np.zeros(N - 1), 10 / 0.7
    for value in history["objective"][:50]:
        x = np.linalg.solve(np.eye(N) / 0.7 + eta * D.T @ D, B / 0.7 + eta * D.T @ (z - v))
        z = np.sign(D @ x + v) * np.maximum(np.abs(D @ x + v) - 1 / eta, 0)
        v = v + D @ x - z
        assert value == pytest.approx(objective(D, B, 0.7, x), rel=1e-12)


@pytest.mark.parametrize("solver", ["pdhg", "admm"])
@pytest.mark.parametrize(
    ("name", "weights"), [("fd4", None), ("framelet_linear", None), ("tv", GAPPY), ("db2", GAPPY)]
)
def test_they_approach_the_minimum(solver, name, weights):
    operator = get_operator(name, N)
    solution = solve(Problem(operator, B, 0.3, weights), solver)
    least = objective(operator, B, 0.3, solve_analysis(operator, B, 0.3, weights), weights)
    assert solution.objective == pytest.approx(least, rel=1e-6)
    assert len(solution.history["objective"]) == len(solution.history["time"]) == solution.n_steps
    assert np.all(np.diff(solution.history["time"]) >= 0)
    if solution.exact:
        assert_certified(operator, B, 0.3, solution, weights)
    else:
        assert solution.n_steps == MOST_ITERATIONS


def test_admm_without_a_matrix():
    operator, b = get_operator("db4", 601), noisy(601)[0]
    solution = solve(Problem(operator, b, 0.3), "admm")
    assert solution.exact
    assert_certified(operator, b, 0.3, solution)


def test_the_cap_is_not_called_exact():
    solution = solve(Problem(get_operator("trend", N, degree=3), B, 100.0), "pdhg")
    assert solution.n_steps == MOST_ITERATIONS and not solution.exact and solution.gap > 1e-9


@pytest.mark.parametrize("solver", ["pdhg", "admm"])
def test_units_do_not_matter(solver, monkeypatch):
    monkeypatch.setattr("opreg.solvers._backends.first_order.iteration.MOST_ITERATIONS", 100)
    plain = solve(Problem(Operator(D), B, 0.5), solver).history["objective"]
    scaled = solve(Problem(Operator(1e5 * D), 1e-12 * B, 0.5e-17), solver).history["objective"]
    assert_allclose(1e7 * scaled, plain, rtol=1e-10)


@pytest.mark.parametrize("solver", ["pdhg", "admm"])
def test_synthesis_with_a_redundant_operator_is_declined(solver):
    with pytest.raises(ValueError, match="solver='auto'"):
        solve(Problem(get_operator("framelet_linear", N), B, 0.5, None, "synthesis"), solver)
