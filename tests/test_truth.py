"""The high-precision reference, against values known by hand and against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from tests import truth


def test_a_weighted_chain_known_by_hand():
    found = truth.trend([0.0, 1.0, 10.0], 0, 1.0, row_weights=[0.5, 0.2])
    np.testing.assert_allclose(found.x, [0.5, 0.7, 9.8], rtol=1e-15)


def test_a_missing_stretch_gets_the_fill_with_the_least_squares():
    found = truth.trend([0.0, np.nan, np.nan, 5.0], 0, 1.0)
    np.testing.assert_allclose(found.x, [1, 2, 3, 4], rtol=1e-15)


@pytest.mark.parametrize("start", [None, np.ones(27)])
def test_any_banded_matrix_agrees_with_cvxpy_from_any_start(start):
    random = np.random.default_rng(0)
    d = np.triu(np.tril(random.standard_normal((27, 30)), 3))
    b, weights = random.standard_normal(30), random.random(30) + 0.1
    x = cp.Variable(30)
    problem = cp.Problem(cp.Minimize(cp.norm1(d @ x) + weights @ (x - b) ** 2 / 0.4))
    problem.solve(solver="CLARABEL")
    found = truth.minimiser(truth.matrix_rows(d), b, 0.2, weights, start)
    np.testing.assert_allclose(found.x, x.value, atol=1e-5)
    assert found.objective == pytest.approx(problem.value, rel=1e-7)


def test_jittered_ties_have_their_known_solution():
    random = np.random.default_rng(0)
    t = np.sort(random.integers(0, 100, 300) + 1e-6 * random.random(300))
    b = np.sin(t / 8) + 0.3 * random.standard_normal(300)
    found = truth.trend(b, 2, 100.0, t)
    assert np.count_nonzero(found.coef) == 5
    assert np.sum((found.x - b) ** 2) == pytest.approx(25.7000, abs=1e-4)
    assert truth.lam_max(truth.trend_rows(300, 2, t), b) == pytest.approx(7614.36, abs=0.01)
