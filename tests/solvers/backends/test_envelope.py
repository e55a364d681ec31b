"""Wavelets with unequal weights and gaps, which need only fast transforms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import opreg
from examples.signals import noisy
from opreg.operators import structure_of
from tests.reference import assert_certified, solve_analysis


def weighting(kind, n):
    random, place = np.random.default_rng(n), np.arange(n)
    return {
        "uneven": random.uniform(0.2, 3, n),
        "scattered gaps": 1.0 * (random.random(n) > 0.2),
        "long gaps": random.uniform(1, 2, n) * (abs(place - n // 3) > 25) * (place < n - 20),
    }[kind]


every_weighting = pytest.mark.parametrize("kind", ["uneven", "scattered gaps", "long gaps"])


@every_weighting
@pytest.mark.parametrize(
    ("name", "shape"), [("haar", 601), ("db4", 640), ("db4", 601), ("sym4", 555), ("db2", (24, 24))]
)
def test_against_cvxpy_and_the_dimension_of_the_face(name, shape, kind):
    operator = opreg.get_operator(name, shape)
    b, weights = noisy(operator.shape[1])[0], weighting(kind, operator.shape[1])
    solution, seen = opreg.solve(b, operator, 0.4, weights=weights), weights > 0
    assert solution.solver == "orthogonal"
    assert_certified(operator, b, 0.4, solution, weights)
    assert_allclose(solution.x[seen], solve_analysis(operator, b, 0.4, weights)[seen], atol=1e-5)
    face = linalg.null_space(operator.matrix.toarray()[solution.coef == 0], 1e-11)
    assert solution.df == np.linalg.matrix_rank(face[seen], 1e-9)


@every_weighting
@pytest.mark.parametrize("keep", [False, True])
def test_any_lam_offset_and_row_scale(kind, keep):
    n = 777
    scales = np.random.default_rng(0).choice([0.0, 0.1, 1, 1, 1, 30], 900)
    plain = opreg.get_operator("db3", n, penalize_approximation=keep)
    scaled = opreg.get_operator(
        "db3", n, penalize_approximation=keep, row_weights=scales[: plain.shape[0]]
    )
    weights = weighting(kind, n)
    for operator, offset in ((plain, 0), (plain, 1e9), (scaled, 0)):
        for lam in (1e-8, 0.3, 1e3, 1e300):
            b = noisy(n)[0] + offset
            solution = opreg.solve(b, operator, lam, weights=weights)
            assert_certified(operator, b, lam, solution, weights)


def test_weights_too_uneven_for_iteration_go_to_the_factor():
    b, weights = noisy(1024)[0], 10 ** np.random.default_rng(0).uniform(-6, 6, 1024)
    solution = opreg.solve(b, "db2", 0.5, weights=weights)
    assert solution.solver == "sparse"
    assert_certified(opreg.get_operator("db2", 1024), b, 0.5, solution, weights)


def test_a_gap_with_many_minimisers_gets_the_least_squared_image():
    # With one of a pair missing, their sum and difference serve equally, and share the work.
    operator = opreg.get_operator("haar", 1024, level=1, penalize_approximation=True)
    b = np.tile([3.0, np.nan], 512)
    solution = opreg.solve(b, operator, 0.5)
    assert solution.solver == "orthogonal" and solution.df == 512
    assert_allclose(solution.x, np.tile([3 - 0.5 * 2**0.5, 0], 512), atol=1e-12)


@every_weighting
def test_a_path_equals_cold_solves(kind):
    b, weights = noisy(1001)[0], weighting(kind, 1001)
    path = opreg.solve_path(b, "db4", [30, 3, 0.5, 0.2], weights=weights)
    cold = [opreg.denoise(b, "db4", lam, weights=weights) for lam in path.lams]
    assert_allclose(path.x, cold, atol=1e-9)


def test_a_long_signal_with_gaps_needs_no_matrix():
    n = 100_001
    operator = opreg.get_operator("db4", n)
    solution = opreg.solve(noisy(n)[0], operator, 0.8, weights=weighting("scattered gaps", n))
    assert solution.exact and 0 < solution.df < n
    assert structure_of(operator).nbytes < 20 * n
