"""Trends on their knots, against high-precision arithmetic."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import opreg
from opreg._support.native import core
from opreg.operators import structure_of
from opreg.solvers import Problem, solve
from opreg.solvers._backend import Verdict
from opreg.solvers._knots.grid import grid_of
from tests import truth
from tests.awkward import SPACINGS, WEIGHTS

R = np.random.default_rng


def wavy(n, seed=0):
    u = np.linspace(0, 1, n)
    return np.sin(8 * u) + 3 * abs(u - 0.4) + 0.3 * R(seed).standard_normal(n)


def solve_and_check(b, degree, lam, t=None, weights=None, row_weights=None, solver="auto"):
    params = {"degree": degree, "t": t} | (
        {} if row_weights is None else {"row_weights": row_weights}
    )
    found = opreg.solve(b, "trend", lam, operator_params=params, weights=weights, solver=solver)
    true = truth.trend(b, degree, lam, t, weights, row_weights, start=found.coef)
    assert found.exact and found.gap <= 1e-9
    seen = truth.observed(b, weights)
    assert abs(found.x - true.x)[seen].max() <= truth.promised_error(b, weights)
    assert found.objective == pytest.approx(true.objective, rel=1e-9)
    return found, true


def three_readings_a_day():
    t = (86400 * np.arange(365)[:, None] + np.arange(3)).ravel()
    return t, np.sin(12 * t / t[-1]) + 0.3 * R(0).standard_normal(1095)


def jittered_ties():
    random = R(0)
    t = np.sort(random.integers(0, 100, 300) + 1e-6 * random.random(300))
    return t, np.sin(t / 8) + 0.3 * random.standard_normal(300)


def random_arrivals():
    random = R(7)
    t = np.sort(random.random(10_000))
    return t, np.sin(12 * t) + 0.3 * random.standard_normal(10_000)


@pytest.mark.parametrize(
    ("data", "degree", "lam", "count", "rss"),
    [
        (three_readings_a_day, 3, 1e19, 5, 95.0838),
        (jittered_ties, 2, 100, 5, 25.7000),
        (jittered_ties, 2, 10, 10, 24.2956),
        (random_arrivals, 3, 0.1, 3, 1014.7572),
    ],
)
def test_close_positions_have_their_known_solutions(data, degree, lam, count, rss):
    t, b = data()
    found, _ = solve_and_check(b, degree, lam, t)
    assert np.count_nonzero(found.coef) == count and found.df == count + degree + 1
    assert np.sum((found.x - b) ** 2) == pytest.approx(rss, abs=1e-4)


@pytest.mark.parametrize(
    ("data", "degree", "expected"),
    [
        (three_readings_a_day, 3, 4.00288e21),
        (jittered_ties, 2, 7614.36),
        (jittered_ties, 3, 19636.3),
    ],
)
@pytest.mark.parametrize("unit", [1, 2.0**-60, 2.0**60])
def test_lam_max_in_any_unit_of_t(data, degree, expected, unit):
    t, b = data()
    found = opreg.lam_max(b, "trend", operator_params={"degree": degree, "t": unit * t})
    assert found == pytest.approx(expected * unit**degree, rel=3e-6)


@pytest.mark.filterwarnings("ignore:.*missing")
@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_awkward_positions_and_weights_from_few_knots_to_many(degree, spacing, weighting):
    n, random = 90, R(degree)
    t, weights, b = SPACINGS[spacing](n, random), WEIGHTS[weighting](n, random), wavy(n)
    top = truth.lam_max(truth.trend_rows(n, degree, t), b, weights)
    for share in (0.1, 1e-4, 1e-9):
        found, true = solve_and_check(b, degree, share * top, t, weights, solver="knots")
        assert_allclose(found.x, true.x, atol=1e-6 * abs(true.x).max())
        assert_allclose(found.coef, true.coef, atol=1e-6 * abs(true.coef).max())


@pytest.mark.parametrize("solver", ["auto", "band", "sparse", "di"])
@pytest.mark.parametrize("lam", [100, 1e-3])
def test_every_solver_is_judged_by_the_positions_and_not_by_rounded_taps(solver, lam):
    t, b = jittered_ties()
    solve_and_check(b[:120], 2, lam, t[:120], solver=solver)


@pytest.mark.parametrize("degree", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("lam", [0.01, 1e4])
def test_row_weights_with_zeros_and_high_degrees(degree, lam):
    row_weights = 10 ** R(0).uniform(-1, 1, 149 - degree)
    row_weights[[30, 90]] = 0
    found, true = solve_and_check(wavy(150), degree, lam, row_weights=row_weights)
    assert_array_equal(np.sign(found.coef), np.sign(true.coef))
    assert_allclose(found.dual, true.dual, atol=1e-9)
    assert found.df == np.count_nonzero(true.coef) + 2 + degree + 1


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("lam", [1e-3, 1.0])
def test_a_stretch_that_leaves_many_minimisers_gets_the_least_squares_fill(degree, lam):
    u = np.linspace(-1, 1, 200)
    b = 50 * u ** (degree + 1)
    b[70:140] = np.nan
    found, true = solve_and_check(b, degree, lam, solver="knots")
    assert np.count_nonzero(true.coef[75:130]) > 20
    assert_allclose(found.x, true.x, atol=1e-7)


def test_the_certificate_sees_a_slope_that_was_lost_to_rounding_before_a_long_step():
    t, b = np.array([0, 1, 2, 1e7 + 2, 1e7 + 3, 1e7 + 4]), R(1).standard_normal(6)
    for lam in np.geomspace(1e-4, 1, 9):
        found, true = solve_and_check(b, 2, lam, t, solver="knots")
        assert_allclose(found.x, true.x, rtol=0, atol=3e-10 * np.ptp(b))


def test_a_cubic_that_follows_the_noise_beside_missing_samples_gets_enough_digits():
    b, t = R(0).standard_normal(101), SPACINGS["geometric"](101, None)
    found, true = solve_and_check(b, 3, 1e-8, t, WEIGHTS["missing"](101, R(0)))
    assert_allclose(found.x, true.x, rtol=1e-6)


@pytest.mark.parametrize("factor", [1.0, -0.5, 3.0])
def test_a_plain_difference_needs_no_name(factor):
    b, matrix = wavy(400), sparse.csr_array(factor * np.diff(np.eye(400), 4, axis=0))
    found = opreg.solve(b, matrix, 1e5)
    true = truth.minimiser(truth.matrix_rows(matrix), b, 1e5, start=found.coef)
    assert found.solver == "knots"
    for ours, expected in zip((found.x, found.coef, found.dual), true, strict=False):
        assert_allclose(ours, expected, atol=1e-10 * abs(expected).max())


def test_a_rounded_multiple_of_a_difference_is_another_operator():
    with pytest.raises(ValueError, match="not a trend"):
        opreg.solve(wavy(40), 0.1 * np.diff(np.eye(40), 3, axis=0), 1.0, solver="knots")


def test_a_warm_start_changes_nothing():
    b, operator, previous = wavy(3000), opreg.get_operator("trend", 3000, degree=2), None
    for lam in (1e7, 1e5, 0.1, 1e6, 1e3):
        problem = Problem(operator, b, lam)
        previous, cold = solve(problem, start=previous), solve(problem)
        assert_allclose(previous.x, cold.x, atol=1e-10)
        assert_array_equal(previous.coef != 0, cold.coef != 0)


@pytest.mark.parametrize("t", [None, np.sort(R(0).random(300)) * 300])
def test_a_batch_of_dense_and_sparse_signals_is_each_one_alone(t):
    b = np.array([wavy(300, seed) * 100.0 ** (seed % 2) for seed in range(6)])
    alone = [opreg.denoise(row, "trend", 30.0, operator_params={"t": t}) for row in b]
    assert_array_equal(
        opreg.denoise(b, "trend", 30.0, operator_params={"t": t}, axis=1, n_jobs=2), alone
    )


def test_a_long_signal_needs_no_matrix_and_no_particular_threads():
    n = 200_001
    b, operator = wavy(n), opreg.get_operator("trend", n, degree=3)
    tracemalloc.start()
    x = opreg.denoise(b, operator, 1e13, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * n and "csr" not in vars(structure_of(operator))
    assert_array_equal(opreg.denoise(b, operator, 1e13, n_jobs=3), x)


@pytest.mark.slow
def test_no_knot_is_lost_on_long_runs():
    found, true = solve_and_check(wavy(100_000), 3, 1e12)
    assert_array_equal(np.sign(found.coef), np.sign(true.coef))


def test_the_memory_limit_is_kept():
    b = wavy(20_000)
    with opreg.config_context(memory_limit=1_500_000), pytest.raises(MemoryError):
        opreg.solve(b, "trend", 1e-3, solver="knots")


def certify(problem, x, coef):
    """The kernel's verdict on any x, with the signs of `coef` as its face."""
    posed = grid_of(problem.operator), problem.b, problem.weights, problem.lam
    return Verdict(*core.certify_knots(*posed, x, coef, np.inf))


def spoiled_answers(problem, found):
    """Each is (x, coef)."""
    x, coef, rows = found.x, found.coef, np.flatnonzero(found.coef)
    u = np.linspace(0, 1, x.size)
    yield x + 1e-6 * np.exp(-(((u - 0.5) / 0.1) ** 2)), coef
    yield x + 1e-6, coef
    if rows.size:
        dropped = coef.copy()
        dropped[rows[0]] = 0
        yield from ((x, dropped), (x, np.roll(coef, 1)), (x, -coef))
        for other in (1e30, 1.001):
            nearby = solve(problem._replace(lam=other * problem.lam))
            yield nearby.x, nearby.coef


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("lam", [0.01, 1e4, 1e300])
@pytest.mark.parametrize("spacing", ["even", "near ties"])
def test_the_certificate_rejects_spoiled_answers(spacing, lam, offset):
    b, t = 3 * wavy(300) + offset, SPACINGS[spacing](300, R(0))
    problem = Problem(opreg.get_operator("trend", 300, degree=2, t=t), b, lam)
    found, allowed = solve(problem), truth.promised_error(b)
    verdict = certify(problem, found.x, found.coef)
    assert verdict.error <= allowed and verdict.gap <= 1e-9
    for x, coef in spoiled_answers(problem, found):
        distance = abs(x - found.x).max()
        error = certify(problem, x, coef).error
        assert error >= 0.8 * distance
        assert error == np.inf or np.array_equal(np.sign(coef), np.sign(found.coef))


def seasonal(n, uneven):
    random = np.random.default_rng(0)
    t = random.exponential(size=n).cumsum() if uneven else np.arange(n, dtype=float)
    return t, np.sin(t / 40) + 0.02 * random.standard_normal(n)


@pytest.mark.parametrize(("degree", "lam"), [(1, 100.0), (2, 5e3), (3, 1e4)])
def test_the_steps_on_a_steady_oscillation_do_not_grow_with_its_length(degree, lam):
    steps = []
    for n in (10_000, 80_000):
        t, b = seasonal(n, uneven=True)
        fit = opreg.solve(
            b, "trend", lam, solver="knots", operator_params={"degree": degree, "t": t}
        )
        assert fit.exact
        steps.append(fit.n_steps)
    assert steps[1] < 3 * steps[0]


@pytest.mark.parametrize("uneven", [False, True])
def test_a_start_from_windows_leads_to_the_true_minimiser(uneven):
    t, b = seasonal(6000, uneven)
    weights = np.where((t > 2500) & (t < 4200), 0.0, 1.0)  # some windows see no sample
    solve_and_check(b, 1, 100.0, t, solver="knots")
    solve_and_check(b, 1, 100.0, t, weights, solver="knots")
