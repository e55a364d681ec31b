import numpy as np
import pytest

import opreg
from examples.conservation_laws.burgers import fd5_solution
from examples.signals import noisy, smooth, step
from opreg.solvers import Problem, solve
from tests.reference import assert_certified, objective, solve_analysis, solve_synthesis


def solve_di(D, b, lam, weights=None, mode="analysis", start=None):
    solution = solve(Problem(opreg.Operator(D), b, lam, weights, mode), "di", start)
    assert solution.exact and solution.solver == "di"
    return solution


def burgers(n):
    return fd5_solution(), None


@pytest.mark.parametrize(
    ("name", "signal", "n", "lam", "steps"),
    [
        ("tv", step, 200, 0.3, 3),
        ("tv", step, 2000, 0.3, 3),
        ("tv", smooth, 200, 0.08, 110),
        ("tv", smooth, 200, 1, 83),
        ("tv", smooth, 1000, 0.08, 562),
        ("tv", smooth, 1000, 1, 496),
        ("tv", burgers, 256, 0.02, 244),
        ("fd4", step, 200, 0.5, 24),
        # These depend on which constraints count as tied, which the paper does not say.
        ("fd4", step, 2000, 0.5, pytest.approx(282, rel=0.02)),
        ("fd4", smooth, 200, 0.5, pytest.approx(175, rel=0.02)),
        ("fd4", smooth, 1000, 0.5, pytest.approx(1441, rel=0.15)),
    ],
)
def test_the_papers_step_counts(name, signal, n, lam, steps):
    D, b = opreg.get_operator(name, n), signal(n)[0]
    solution = solve_di(D, b, lam)
    assert solution.n_steps == steps
    assert_certified(D, b, lam, solution)


@pytest.mark.parametrize(
    ("name", "level", "steps", "errors"),
    [
        ("tv", None, (3, 139), (0.089, 0.063)),
        ("db1", 8, (2, 30), (0.058, 0.066)),
        ("db4", 6, (pytest.approx(11, abs=1), 24), (0.167, 0.068)),
        (
            "framelet_linear",
            None,
            (pytest.approx(3, abs=1), pytest.approx(148, rel=0.15)),
            (0.091, 0.064),
        ),
        ("framelet_cubic", None, (1, pytest.approx(773, rel=0.15)), (0.089, 0.063)),
    ],
)
def test_the_papers_operator_table(name, level, steps, errors):
    params = {"level": level, "penalize_approximation": True} if level else {}
    D = opreg.get_operator(name, 256, **params)
    for signal, lam, count, error in zip((step, smooth), (0.5, 0.1), steps, errors, strict=True):
        b, truth = signal(256)
        solution = solve_di(D, b, lam, mode="synthesis")
        assert solution.n_steps == count
        assert np.sqrt(np.mean((solution.x - truth) ** 2)) == pytest.approx(error, abs=1e-3)


SIGNALS = {
    "noise": lambda rng, n: rng.standard_normal(n),
    "integers": lambda rng, n: rng.integers(0, 3, n) * 1.0,
    "plateaus": lambda rng, n: np.repeat(rng.integers(0, 4, n), 5)[:n] * 1.0,
    "symmetric": lambda rng, n: (half := rng.standard_normal(n)) + half[::-1],
    "spike": lambda rng, n: np.eye(n)[n // 2],
    "constant": lambda rng, n: np.full(n, 0.3),
}
WEIGHTS = {
    "none": lambda rng, n: None,
    "uneven": lambda rng, n: 10 ** rng.uniform(-2, 2, n),
    "gaps": lambda rng, n: np.where(np.arange(n) % 7 < 2, 0, rng.uniform(0.5, 2, n)),
}
INDEPENDENT = {
    "tv": lambda n: opreg.get_operator("tv", n),
    "fd4": lambda n: opreg.get_operator("fd4", n),
    "trend": lambda n: opreg.get_operator("trend", n, degree=2),
    "db2": lambda n: opreg.get_operator("db2", 4 * (n // 4)).matrix @ np.eye(4 * (n // 4), n),
    "zero rows": lambda n: np.diff(np.eye(n), axis=0) * (np.arange(n - 1) % 4)[:, None],
    "wide band": lambda n: np.triu(np.tril(np.cos(np.arange(n) ** 2) + np.eye(n), 7))[:-7],
    "dense": lambda n: np.random.default_rng(0).standard_normal((n - 3, n)),
}
REDUNDANT = {
    "linear framelet": lambda n: opreg.get_operator("framelet_linear", n),
    "cubic framelet": lambda n: opreg.get_operator("framelet_cubic", n, boundary="symmetric"),
    "periodic": lambda n: opreg.get_operator("tv", n, boundary="periodic"),
    "grid": lambda n: opreg.get_operator("tv", (4, n // 4)),
    "duplicates": lambda n: np.repeat(np.diff(np.eye(n), axis=0), 2, axis=0),
}


@pytest.mark.parametrize("operator", INDEPENDENT)
@pytest.mark.parametrize("weighting", WEIGHTS)
def test_analysis_is_exact(operator, weighting):
    rng, n = np.random.default_rng(0), 40
    D, weights = INDEPENDENT[operator](n), WEIGHTS[weighting](rng, n)
    for signal in SIGNALS.values():
        b = signal(rng, n)
        for lam in (1e-3, 0.5, 30, 1e300):
            assert_certified(D, b, lam, solve_di(D, b, lam, weights), weights)
    b = noisy(n)[0]
    best = objective(D, b, 0.5, solve_analysis(D, b, 0.5, weights), weights)
    assert solve_di(D, b, 0.5, weights).objective == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("operator", REDUNDANT)
@pytest.mark.parametrize("weighting", WEIGHTS)
def test_synthesis_agrees_with_cvxpy(operator, weighting):
    rng, n = np.random.default_rng(0), 24
    D, weights = REDUNDANT[operator](n), WEIGHTS[weighting](rng, n)
    root = 1 if weights is None else np.sqrt(weights)
    for signal in SIGNALS.values():
        b = signal(rng, n)
        solution = solve_di(D, b, 0.1, weights, "synthesis")
        x, z = solve_synthesis(D, b, 0.1, weights)
        np.testing.assert_allclose(root * solution.x, root * x, atol=1e-5)
        assert np.abs(solution.coef).sum() == pytest.approx(np.abs(z).sum(), abs=1e-4)
        for lam in (0, 1e-9, 1e300):
            solve_di(D, b, lam, weights, "synthesis")


@pytest.mark.parametrize(("name", "mode"), [("fd4", "analysis"), ("framelet_linear", "synthesis")])
class TestOnEitherFace:
    @pytest.mark.parametrize(("unit", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
    def test_units_and_offsets(self, name, mode, unit, offset):
        D, b = opreg.get_operator(name, 60), np.round(noisy(60)[0] * 1024) / 1024
        plain = solve_di(D, b, 0.4, mode=mode)
        moved = solve_di(D, unit * b + offset, unit * 0.4, mode=mode)
        np.testing.assert_allclose((moved.x - offset) / unit, plain.x, atol=1e-13 + 1e-15 * offset)

    @pytest.mark.parametrize("earlier", [0.45, 0.35, 1e-6, 1e300])
    def test_a_warm_start_changes_only_the_steps(self, name, mode, earlier):
        D, b = opreg.get_operator(name, 100), noisy(100)[0]
        cold = solve_di(D, b, 0.4, mode=mode)
        warm = solve_di(D, b, 0.4, mode=mode, start=solve_di(D, b, earlier, mode=mode))
        np.testing.assert_allclose(warm.x, cold.x, atol=1e-12)
        if 0.1 < earlier < 1:
            assert warm.n_steps < cold.n_steps / 2

    def test_the_history_falls_to_the_objective(self, name, mode):
        solution = solve_di(opreg.get_operator(name, 100), noisy(100)[0], 0.4, mode=mode)
        values, times = solution.history["objective"], solution.history["time"]
        assert len(values) == len(times) == solution.n_steps
        assert np.all(np.diff(values) < 0) and np.all(np.diff(times) >= 0)
        assert values[-1] == pytest.approx(solution.objective, rel=1e-12)


@pytest.mark.parametrize(("name", "lam"), [("tv", 1e-20), ("tv", 1e-3), ("trend", 1e-20)])
def test_rounding_on_plateaus_makes_no_knots(name, lam):
    b = 0.1 * np.repeat(np.random.default_rng(0).integers(0, 4, 30), 30)
    D = opreg.get_operator(name, len(b))
    np.testing.assert_array_equal(solve_di(D, b, lam).coef != 0, D @ b != 0)


def test_a_band_needs_no_pseudoinverse():
    D, b = opreg.get_operator("tv", 100_000), step(100_000)[0]  # M would take 80 GB
    assert_certified(D, b, 30, solve_di(D, b, 30))


def test_a_pseudoinverse_that_is_too_large_is_refused():
    with pytest.raises(MemoryError, match="solver='auto'"):
        solve_di(
            opreg.get_operator("framelet_linear", 30_000), step(30_000)[0], 1, mode="synthesis"
        )


def test_analysis_with_a_redundant_operator_is_declined():
    with pytest.raises(ValueError, match="solver='auto', or mode='synthesis'"):
        solve_di(opreg.get_operator("framelet_linear", 16), step(16)[0], 1)
