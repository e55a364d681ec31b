"""The back end for orthogonal rows."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal

from examples.signals import noisy
from opreg import Operator, get_operator
from opreg.operators import structure_of
from opreg.solvers import Problem, solve
from opreg.solvers._backends.orthogonal.box_qp import minimise_with_factor
from tests.reference import assert_certified, objective, solve_analysis


def solved(operator, b, lam, weights=None):
    solution = solve(Problem(operator, b, lam, weights))
    assert solution.solver == "orthogonal" and solution.exact
    return solution


def walk(n):
    return np.random.default_rng(n).standard_normal(n).cumsum()


@pytest.mark.parametrize("n", [64, 2048])
def test_orthogonal_wavelets_threshold(n):
    b = noisy(n)[0]
    approximation, *details = pywt.wavedec(b, "db4", "periodization")
    details = [pywt.threshold(detail, 0.4) for detail in details]
    solution = solved(get_operator("db4", n), b, 0.4)
    expected = pywt.waverec([approximation, *details], "db4", "periodization")
    assert_allclose(solution.x, expected, atol=1e-13)
    assert_array_equal(solution.coef != 0, np.concatenate(details) != 0)


@pytest.mark.parametrize("name", ["haar", "db2", "db4", "sym8"])
@pytest.mark.parametrize("n", [101, 1001, 1025])
@pytest.mark.parametrize("keep", [False, True])
def test_odd_lengths(name, n, keep):
    operator = get_operator(name, n, penalize_approximation=keep)
    for b in (walk(n), 1e9 + walk(n), np.sign(walk(n))):
        for lam in (1e-9, 0.5, 30, 1e6, 1e300):
            assert_certified(operator, b, lam, solved(operator, b, lam))


@pytest.mark.parametrize(
    ("name", "shape"), [("db4", 101), ("dmey", 250), ("haar", (9, 7)), ("db2", (23, 27))]
)
def test_against_cvxpy(name, shape):
    operator = get_operator(name, shape)
    b = noisy(operator.shape[1])[0]
    solution, reference = solved(operator, b, 0.3), solve_analysis(operator, b, 0.3)
    assert_certified(operator, b, 0.3, solution)
    assert solution.objective == pytest.approx(objective(operator, b, 0.3, reference), rel=1e-9)
    assert_allclose(solution.x, reference, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("dmey", 1001),
        pytest.param("sym4", (57, 61), marks=pytest.mark.slow),
        ("db3", (41, 43)),
        ("db2", (13,) * 3),
    ],
)
def test_a_large_coupled_block(name, shape):
    operator = get_operator(name, shape)
    assert structure_of(operator).orthogonal.coupling.factor is None
    b = noisy(operator.shape[1])[0]
    for lam in (0.1, 2):
        assert_certified(operator, b, lam, solved(operator, b, lam))


@pytest.mark.parametrize("lam", [1e-3, 1, 1e300])
def test_scaled_rows_of_a_users_matrix_and_uniform_weights(lam):
    rng = np.random.default_rng(0)
    m = get_operator("db3", 603).shape[0]
    scale = 10 ** rng.uniform(-6, 6, m) * (rng.random(m) > 0.1)
    built_in, b = get_operator("db3", 603, row_weights=scale), walk(603)
    for operator in (built_in, Operator(built_in.matrix)):
        for weights in (None, np.full(603, 4.0)):
            assert_certified(operator, b, lam, solved(operator, b, lam, weights), weights)


def test_rounded_filters_under_a_huge_lam():
    operator, b = get_operator("sym3", 1033), walk(1033)
    assert_certified(operator, b, 3e6, solved(operator, b, 3e6))
    # A singular value of 1e-12 magnifies the rounding of a transform beyond what exact allows.
    assert solve(Problem(operator, b, 1e45)).solver != "orthogonal"


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    operator, b = get_operator("sym4", 777), walk(777)
    plain, scaled = solved(operator, b, 2), solved(operator, scale * b, scale * 2)
    assert_allclose(scaled.x / scale, plain.x, atol=1e-11)
    assert_array_equal(scaled.coef != 0, plain.coef != 0)


@pytest.mark.parametrize("n", [64, 1024])
def test_ties_are_off_the_support(n):
    operator = get_operator("db2", n, penalize_approximation=True)
    coefficients = np.random.default_rng(0).choice([-0.7, 0, 0.7, 2], n)
    solution = solved(operator, operator.matrix.T @ coefficients, 0.7)
    assert_array_equal(solution.coef != 0, coefficients == 2)


@pytest.mark.parametrize(("n", "lam"), [(200_001, 1), (200_001, 1e6), (200_703, 1e300)])
def test_a_long_odd_signal_needs_no_matrix(n, lam):
    operator = get_operator("db4", n)
    solved(operator, 1e9 + noisy(n)[0], lam)
    assert structure_of(operator).nbytes < 1 << 20


def test_a_singular_value_near_rounding_is_not_called_exact_on_a_long_signal():
    operator = get_operator("db4", 20_001)
    values = np.linalg.svd(structure_of(operator).orthogonal.coupling.factor, compute_uv=False)
    assert 1e-12 < values[values > 1e-14].min() < 1e-10
    assert not solve(Problem(operator, 1e9 + walk(20_001), 1e300)).exact


def test_the_coupled_block_settles_when_steps_cross_the_whole_box():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        factor, bound = rng.standard_normal((8, 6)) / 2, np.full(8, 0.1)
        g = factor @ rng.standard_normal(6)
        s = minimise_with_factor(factor, 1e-14, g, -bound, bound, 1e-16)
        assert_allclose(np.clip(s + g - factor @ (s @ factor), -bound, bound), s, atol=1e-12)


def test_objections():
    b = walk(64)
    with pytest.raises(ValueError, match="not orthogonal"):
        solve(Problem(get_operator("fd4", 64), b, 1.0), "orthogonal")
    with pytest.raises(ValueError, match="unequal weights"):
        solve(Problem(get_operator("haar", 64), b, 1.0, np.arange(64.0)), "orthogonal")
