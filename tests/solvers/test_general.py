"""The sparse back end, synthesis, degrees of freedom, gaps and lam_max, against other methods."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse

import opreg
from examples.signals import noisy, step
from opreg import solvers
from tests.reference import as_sparse, assert_certified, objective, solve_analysis, solve_synthesis

N = 64
random = np.random.default_rng(0)
FD4 = as_sparse(opreg.get_operator("fd4", N))
OPERATORS = {
    **{name: name for name in ("tv", "fd4", "trend", "haar", "db4")},
    **{name: name for name in ("framelet_linear", "framelet_cubic")},
    "periodic": opreg.get_operator("tv", N, boundary="periodic"),
    "fd4 on a ring": opreg.get_operator("fd4", N, boundary="periodic"),
    "trend on a ring": opreg.get_operator("trend", N, boundary="periodic"),
    "uneven": opreg.get_operator("trend", N, t=random.uniform(0.2, 2, N).cumsum()),
    "grid": opreg.get_operator("tv", (8, 8)).matrix,
    "grid of trends": opreg.get_operator("trend", (8, 8)).matrix,
    "wide": random.standard_normal((N // 2, N)) / 8,
    "tall": random.standard_normal((2 * N, N)) / 30,
    "repeated rows": sparse.vstack([FD4, FD4[::3], 0 * FD4[:2], FD4[5:6] + FD4[6:7]]),
}
WEIGHTS = {"plain": None, "gaps": random.uniform(0.3, 3, N) * (random.random(N) > 0.25)}
B = noisy(N)[0]

every_operator = pytest.mark.parametrize("label", OPERATORS)
every_weighting = pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)


def _matrix(label):
    spec = OPERATORS[label]
    return as_sparse(opreg.get_operator(spec, N) if isinstance(spec, str) else spec)


def _observed(weights):
    return np.ones(N, dtype=bool) if weights is None else weights > 0


@every_operator
@every_weighting
@pytest.mark.parametrize("solver", ["auto", "sparse"])
def test_analysis_agrees_with_cvxpy(label, weights, solver):
    solution = opreg.solve(B, OPERATORS[label], 0.4, weights=weights, solver=solver)
    assert_certified(_matrix(label), B, 0.4, solution, weights)
    seen = _observed(weights)
    assert_allclose(
        solution.x[seen], solve_analysis(_matrix(label), B, 0.4, weights)[seen], atol=1e-6
    )


@every_operator
@every_weighting
def test_synthesis_agrees_with_cvxpy(label, weights):
    solution = opreg.solve(B, OPERATORS[label], 0.4, weights=weights, mode="synthesis")
    d, seen = _matrix(label).toarray(), _observed(weights)
    x, z = solve_synthesis(d, B, 0.4, weights)
    assert_allclose(solution.x[seen], x[seen], atol=1e-6)
    assert abs(solution.coef).sum() == pytest.approx(abs(z).sum(), rel=1e-6)
    m = np.linalg.pinv(d, 1e-12)
    assert_allclose(d @ (solution.x - m @ solution.coef), 0, atol=1e-9)
    force = (B - solution.x) * (1 if weights is None else weights)
    assert_allclose(solution.dual, m.T @ force / 0.4, atol=1e-8)


def test_the_two_modes_differ_for_a_framelet():
    b, operator = step(256)[0], opreg.get_operator("framelet_linear", 256)
    values = [
        objective(operator, b, 0.5, opreg.denoise(b, operator, 0.5, mode=mode))
        for mode in ("analysis", "synthesis")
    ]
    assert values == pytest.approx([4.0499, 4.9781], abs=5e-5)


@pytest.mark.parametrize("name", ["framelet_linear", "framelet_cubic"])
def test_synthesis_of_a_long_signal_meets_its_conditions_by_fft(name):
    n = 6000
    b, d = noisy(n)[0], as_sparse(opreg.get_operator(name, n))
    solution = opreg.solve(b, name, 1.0, mode="synthesis")
    spectrum = np.fft.rfft((d.T @ d)[[0]].toarray().ravel()).real
    spectrum[0] = np.inf

    def inverse(v):
        return np.fft.irfft(np.fft.rfft(v) / spectrum, n)

    assert_allclose(solution.x, inverse(d.T @ solution.coef) + b.mean(), atol=1e-8)
    assert_allclose(solution.dual, d @ inverse(b - solution.x), atol=1e-7)


@every_operator
@every_weighting
def test_degrees_of_freedom_are_the_dimension_of_the_face(label, weights):
    solution = opreg.solve(B, OPERATORS[label], 0.4, weights=weights)
    face = linalg.null_space(_matrix(label).toarray()[solution.coef == 0], 1e-11)
    assert solution.df == np.linalg.matrix_rank(face[_observed(weights)], 1e-9)


@pytest.mark.parametrize("name", ["framelet_linear", "framelet_cubic"])
@pytest.mark.parametrize("mode", ["analysis", "synthesis"])
def test_degrees_of_freedom_are_the_divergence_of_the_fit(name, mode):
    base = opreg.solve(B, name, 0.3, mode=mode)
    moved = opreg.denoise(B + 1e-7 * np.eye(N), name, 0.3, mode=mode, axis=1)
    assert base.df == pytest.approx(np.trace(moved - base.x) / 1e-7, abs=1e-3)


@every_operator
@pytest.mark.parametrize("solver", ["auto", "sparse"])
def test_gaps_get_the_minimiser_with_the_least_squared_image(label, solver):
    weights = WEIGHTS["gaps"].copy()
    weights[20:30] = 0
    d, seen = _matrix(label), weights > 0
    solution = opreg.solve(B, OPERATORS[label], 0.1, weights=weights, solver=solver)
    x, image = cp.Variable(N), d @ solution.x
    rivals = [x[seen] == solution.x[seen], cp.norm1(d @ x) <= abs(image).sum() + 1e-10]
    least = cp.Problem(cp.Minimize(cp.sum_squares(d @ x)), rivals).solve(solver=cp.CLARABEL)
    assert image @ image == pytest.approx(least, rel=1e-4)


@every_operator
@every_weighting
def test_lam_max_is_the_value_of_its_linear_programme(label, weights):
    d, w = _matrix(label).toarray(), np.ones(N) if weights is None else weights
    kernel = linalg.null_space(d, 1e-11)
    fit = kernel @ np.linalg.lstsq(np.sqrt(w)[:, None] * kernel, np.sqrt(w) * B, rcond=1e-11)[0]
    # The greatest s for which Dᵀy = s·force has a solution in the unit box is 1/λ.
    m = len(d)
    reach = optimize.linprog(
        -np.eye(m + 1)[m],
        A_eq=np.column_stack([d.T, -w * (B - fit)]),
        b_eq=np.zeros(N),
        bounds=[(-1, 1)] * m + [(0, None)],
    ).x[m]
    top = opreg.lam_max(B, OPERATORS[label], weights=weights)
    assert top == pytest.approx(1 / reach, rel=1e-6)
    assert not opreg.solve(B, OPERATORS[label], top, weights=weights).coef.any()
    assert opreg.solve(B, OPERATORS[label], 0.999 * top, weights=weights).coef.any()


@pytest.mark.parametrize("name", ["tv", "fd4", "db4", "framelet_linear"])
@pytest.mark.parametrize("unit", [1e-290, 1e-170, 1e170, 1e290])
def test_data_and_weights_whose_squares_are_out_of_range(name, unit):
    expected = opreg.denoise(B, name, 0.4)
    assert_allclose(opreg.denoise(unit * B, name, 0.4 * unit) / unit, expected, atol=1e-11)
    weighted = opreg.denoise(B, name, 0.4 * unit, weights=np.full(N, unit))
    assert_allclose(weighted, expected, atol=1e-11)


@pytest.mark.parametrize("seed", range(150))
def test_gaps_under_rows_of_any_scale_at_any_lam(seed):
    random = np.random.default_rng(seed)
    n = random.choice([7, 50, 200])
    name = random.choice(["fd4", "trend", "framelet_linear", "framelet_cubic"])
    d = as_sparse(opreg.get_operator(name, n))
    if seed % 2:
        d = sparse.diags_array(10 ** random.uniform(-6, 6, d.shape[0])) @ d
    b = random.integers(3, size=n).cumsum() + random.choice([0, 1e9])
    b[1:][random.random(n - 1) < 0.2] = b[n // 2 : n // 2 + n // 5] = np.nan
    lam = random.choice([1e-8, 0.5, 30])
    assert_certified(d, b, lam, opreg.solve(b, d, lam))


@pytest.mark.parametrize("solver", ["band", "sparse", "di"])
def test_an_offset_does_not_leak_through_taps_that_sum_to_zero_only_to_rounding(solver):
    b = np.round(noisy(400)[0] * 1024) / 1024
    t = np.random.default_rng(0).uniform(0.2, 2, 400).cumsum()
    plain, shifted = (
        opreg.denoise(b + c, "trend", 300, operator_params={"t": t}, solver=solver)
        for c in (0, 1e9)
    )
    assert_allclose(shifted - 1e9, plain, atol=2e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("decades", [1, 3, 6])
def test_synthesis_under_rows_of_any_scale_is_right_or_warns(seed, decades):
    random = np.random.default_rng(seed)
    b, scales = random.standard_normal(50).cumsum(), 10 ** random.uniform(-decades, decades, 50)
    ring = opreg.get_operator("tv", 50, boundary="periodic", row_weights=scales)

    def signal_of(z):
        """Mz + Pb in closed form: the steps z/scale, less what keeps them from closing the ring."""
        steps = z / scales
        x = np.cumsum(np.r_[0, steps - steps.sum() * scales**-2 / np.sum(scales**-2)])[:-1]
        return x - x.mean() + b.mean()

    solution = opreg.solve(b, ring, 1, mode="synthesis")
    assert_allclose(solution.x, signal_of(solution.coef), atol=1e-9)
    dual = np.array([signal_of(z) - b.mean() for z in np.eye(50)]) @ (b - solution.x)
    assert_allclose(solution.dual * scales, dual * scales, atol=1e-9)

    factored = solvers.solve(solvers.Problem(ring, b, 1.0, mode="synthesis"), "sparse")
    assert not factored.exact or np.allclose(factored.x, solution.x, rtol=0, atol=1e-8)


def test_a_synthesis_path_fills_gaps_as_cold_solves_do():
    b = np.where(WEIGHTS["gaps"] > 0, B, np.nan)
    path = opreg.solve_path(b, OPERATORS["grid"], [1, 0.3, 0.1], mode="synthesis")
    cold = [opreg.denoise(b, OPERATORS["grid"], lam, mode="synthesis") for lam in path.lams]
    assert_allclose(path.x, cold, atol=1e-12)


@pytest.mark.parametrize("length", [20, 40, 100])
def test_a_long_gap_under_fd4_has_one_fill_however_it_is_reached(length):
    b = np.sin(np.arange(300) / 9) + 0.2 * np.random.default_rng(0).standard_normal(300)
    b[66 : 66 + length] = np.nan
    x = opreg.denoise(b, "fd4", 0.1)
    assert_allclose(opreg.denoise(b + 1e3, "fd4", 0.1) - 1e3, x, atol=1e-8)
    assert_allclose(opreg.denoise(b, "fd4", 0.1, solver="sparse"), x, atol=1e-8)
    assert_allclose(opreg.solve_path(b, "fd4", [1, 0.3, 0.1]).x[-1], x, atol=1e-8)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize(
    "t",
    [np.sort(random.random(2000)), np.arange(300) // 30 * 86400 + np.arange(300) % 30],
    ids=["random", "bursts"],
)
def test_very_uneven_positions_keep_their_polynomials(t, degree):
    operator = opreg.get_operator("trend", t.size, t=t, degree=degree)
    ramp = 2 * t / t[-1] - 0.7
    assert_allclose(opreg.denoise(ramp, operator, 1.0), ramp, atol=1e-13)
    b = np.sin(5 * t / t[-1]) + 0.1 * np.random.default_rng(0).standard_normal(t.size)
    fit = np.polynomial.Polynomial.fit(t, b, degree)(t)
    assert_allclose(opreg.denoise([b, -b], operator, 1e300), [fit, -fit], atol=1e-13)
    lam = 1e-3 * opreg.lam_max(b, operator)
    solution = opreg.solve(b, operator, lam)
    assert_certified(operator, b, lam, solution)
    assert_allclose(
        opreg.denoise(b + 1e3 * ramp, operator, lam) - 1e3 * ramp, solution.x, atol=1e-9
    )


def test_fewer_samples_than_the_kernel_has_dimensions_are_interpolated():
    b = np.array([np.nan, 1, np.nan, np.nan, 2, np.nan, np.nan])
    solution = opreg.solve(b, "trend", 1, operator_params={"degree": 2})
    assert_certified(opreg.get_operator("trend", 7, degree=2), b, 1, solution)
    assert_allclose(solution.x[[1, 4]], [1, 2], atol=1e-14)


def test_a_sample_that_a_huge_lam_holds_at_zero_is_exactly_zero():
    operator = opreg.get_operator("identity", 2, row_weights=[0, 1])
    assert opreg.denoise([1.3, 2.7], operator, 1e300, weights=[1, 2]).tolist() == [1.3, 0]


def test_a_cubic_trend_on_random_arrivals_does_not_depend_on_their_unit():
    t = np.random.default_rng(3).exponential(1, 20_000).cumsum()
    b, fit = noisy(t.size)[0], np.polynomial.Polynomial.fit
    operator, stretched = (opreg.get_operator("trend", t.size, t=c * t, degree=3) for c in (1, 3))
    # Dᵀu = residual is solved by four sums, with the spacings between them.
    u = (b - fit(t, b, 3)(t)).astype(np.longdouble).cumsum()[:-1]
    for k in (1, 2, 3):
        u = (u * (t[k:] - t[:-k]) / k).cumsum()[:-1]
    top = opreg.lam_max(b, operator)
    assert top == pytest.approx(float(abs(u).max()), rel=1e-2)
    x = opreg.denoise(b, operator, top / 10)
    assert_allclose(opreg.denoise(b, stretched, 27 * top / 10), x, atol=3e-3)


@pytest.mark.parametrize(("name", "n"), [("db2", 81), ("db2", 99), ("db2", 100), ("db4", 81)])
def test_the_end_of_the_path_where_rows_are_dependent_but_for_rounding(name, n):
    random = np.random.default_rng(n)
    b = random.standard_normal(n).cumsum()
    b[random.random(n) < 0.1] = np.nan
    seen, d = ~np.isnan(b), opreg.get_operator(name, n).matrix.toarray()
    kernel = linalg.null_space(d, rcond=1e-12)
    flat = kernel @ np.linalg.lstsq(kernel[seen], b[seen], rcond=None)[0]

    far = opreg.solve(b, name, 1e15)
    assert far.exact
    np.testing.assert_allclose(far.x[seen], flat[seen], atol=1e-9 * np.ptp(b[seen]))
    force, u = np.where(seen, b - flat, 0), cp.Variable(len(d))
    least = cp.Problem(cp.Minimize(cp.norm_inf(u)), [d.T @ u == force]).solve("CLARABEL")
    assert opreg.lam_max(b, name) == pytest.approx(least, rel=1e-5)
