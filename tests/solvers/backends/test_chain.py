"""The taut string: chains and rings, with row scales, weights and gaps."""

import math

import numpy as np
import pytest
from scipy import sparse

from examples import signals
from opreg.operators import as_operator
from opreg.solvers import Problem, Settings, minimise
from opreg.solvers._backends import chain as chain_backend
from opreg.solvers._certificate.judge import is_exact
from tests.reference import assert_certified, objective, solve_analysis


def differences(n, scale=None, periodic=False):
    d = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n) - sparse.eye_array(n)
    d = d.tocsr()[: n if periodic else n - 1]
    return d if scale is None else (sparse.diags_array(scale) @ d).tocsr()


def solved(d, b, lam, weights=None):
    """The back end's own answer, with no other to fall back on, certified from outside too."""
    b = np.asarray(b, dtype=float)
    problem = Problem(as_operator(d, b.shape, None), b, lam, weights)
    found = chain_backend.BACKEND.solve(problem, None, Settings())
    assert_certified(d, b, lam, found, weights)
    if not is_exact(problem.extent, found.verdict):
        # Doubles cannot resolve the dual beside a very light sample, the gap far from zero, or a
        # dual that is subnormal. The route must then take over.
        assert weights is not None or b.min() > 1e6 or abs(b).max() < 1e-305 * lam
        assert minimise(problem, Settings()).exact
    return found


def signal(kind, n, rng):
    t = np.arange(n) / n
    return {
        "noise": lambda: rng.standard_normal(n),
        "walk": lambda: rng.standard_normal(n).cumsum(),
        "smooth": lambda: signals.smooth(n)[0],
        "faint noise": lambda: np.sin(9 * t) + 1e-3 * rng.standard_normal(n),
        "integers": lambda: rng.integers(0, 3, n).astype(float),
        "plateaus": lambda: np.repeat(rng.integers(0, 5, n), 7)[:n] / 10,
        "spikes": lambda: (rng.random(n) < 0.02) * 1e3,
        "sawtooth": lambda: 20 * t**2 + (-1.0) ** np.arange(n),
    }[kind]()


KINDS = ["noise", "walk", "smooth", "faint noise", "integers", "plateaus", "spikes", "sawtooth"]


@pytest.mark.parametrize(
    ("b", "scale", "lam", "expected"),
    [
        ([0, 0, 1, 1], None, 0.5, [0.25, 0.25, 0.75, 0.75]),
        ([0] * 50 + [1] * 50, None, 10, [0.2] * 50 + [0.8] * 50),
        ([0, 1, 10], [0.5, -0.2], 1, [0.5, 0.7, 9.8]),
        ([0, 1, 10], [0.0, 1.0], 1, [0, 2, 9]),
    ],
)
def test_known_answers(b, scale, lam, expected):
    np.testing.assert_allclose(solved(differences(len(b), scale), b, lam).x, expected, rtol=1e-15)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_agrees_with_cvxpy(periodic, scaled, weighted):
    rng = np.random.default_rng(0)
    n = 60
    b = rng.standard_normal(n).cumsum()
    d = differences(n, rng.integers(-2, 4, n - 1 + periodic) / 2 if scaled else None, periodic)
    weights = rng.integers(0, 4, n) / 2 if weighted else None
    for lam in (0.3, 5):
        found, reference = solved(d, b, lam, weights), solve_analysis(d, b, lam, weights)
        seen = weights > 0 if weighted else slice(None)
        np.testing.assert_allclose(found.x[seen], reference[seen], atol=1e-5)
        assert found.verdict.objective == pytest.approx(objective(d, b, lam, reference, weights))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("periodic", [False, True])
def test_certified_at_every_lam_and_offset(kind, periodic):
    rng = np.random.default_rng(1)
    for n in (2, 3, 8, 9, 17, 513, 3000):
        d, b = differences(n, periodic=periodic), signal(kind, n, rng)
        for offset in (0, 1e9):
            for lam in (1e-300, 1e-15, 1e-6, 0.05, 0.5, 1, 30, 1e4, 1e300):
                x = solved(d, b + offset, lam).x
                assert abs((x - (b + offset)).sum()) <= 4e-16 * n * np.abs(b + offset).max()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("periodic", [False, True])
def test_certified_with_extreme_scales_and_weights(kind, periodic):
    rng = np.random.default_rng(2)
    for n in (3, 10, 1500):
        rows = n - 1 + periodic
        scale = rng.choice([-1, 0, 1], rows, p=[0.49, 0.02, 0.49]) * 10 ** rng.uniform(-6, 6, rows)
        weights = (rng.random(n) < 0.7) * 10 ** rng.uniform(-6, 6, n)
        weights[n // 2] = 1
        for d in (differences(n, scale, periodic), differences(n, None, periodic)):
            for lam in (1e-290, 1e-6, 0.5, 1e4, 1e290):
                solved(d, signal(kind, n, rng), lam, weights)
                solved(d, signal(kind, n, rng) + 1e9, lam, np.sign(weights))


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("lam", [0.05, 0.1, 0.15, 0.3])
def test_ties_leave_no_jumps_of_rounding_size(periodic, lam):
    b = np.random.default_rng(3).integers(-3, 4, 20_000) / 10
    coef = solved(differences(b.size, periodic=periodic), b, lam).coef
    assert np.abs(coef[coef != 0]).min() > 1e-9


def test_gaps_are_straight_lines_and_the_ends_are_level():
    weights = np.array([0, 1, 0, 0, 0, 1, 0.0])
    x = solved(differences(7), [9, 0, 9, 9, 9, 6, 9], 1, weights).x
    np.testing.assert_allclose(x, [1, 1, 2, 3, 4, 5, 5])


def test_a_gap_jumps_only_on_its_weakest_rows():
    x = solved(differences(5, [2, 1, 3, -1.0]), [0, 9, 9, 9, 6], 1, np.array([1, 0, 0, 0, 1.0])).x
    np.testing.assert_allclose(x, [1, 1, 3, 3, 5])


def test_a_gap_is_filled_around_the_ring():
    x = solved(differences(4, periodic=True), [9, 0, 7, 9], 1, np.array([0, 1, 1, 0.0])).x
    np.testing.assert_allclose(x, [3, 2, 5, 4])


@pytest.mark.parametrize("weighted", [False, True])
def test_batches_match_single_solves_on_any_number_of_threads(weighted):
    rng = np.random.default_rng(4)
    b, lams = rng.standard_normal((300, 200)), rng.uniform(0.1, 3, 300)
    weights = rng.integers(0, 3, b.shape).astype(float) if weighted else None
    operator = as_operator("tv", (200,), None)
    one, three = (
        minimise(Problem(operator, b, lams, weights), Settings("chain", t)) for t in (1, 3)
    )
    np.testing.assert_array_equal(one.x, three.x)
    for k in (0, 150, 299):
        alone = solved(differences(200), b[k], lams[k], weights[k] if weighted else None)
        np.testing.assert_array_equal(one.x[k], alone.x)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("boundary", [None, {"boundary": "periodic"}])
def test_a_signal_that_is_not_finite_is_not_exact(bad, boundary):
    operator = as_operator("tv", (1000,), boundary)
    for place in (0, 1, 300, 998, 999):
        b = signals.smooth(1000)[0]
        b[place] = bad
        problem = Problem(operator, b, 0.5)
        found = chain_backend.BACKEND.solve(problem, None, Settings())
        assert not is_exact(problem.extent, found.verdict)


@pytest.mark.parametrize("boundary", [None, {"boundary": "periodic"}])
def test_the_dual_does_not_drift_along_a_long_plateau(boundary):
    b = (signal("sawtooth", 10**6, None) + 1e9) - 1e9  # with few digits, rounding is biased
    problem = Problem(as_operator("tv", b.shape, boundary), b, 1e300)
    found = chain_backend.BACKEND.solve(problem, None, Settings())
    assert is_exact(problem.extent, found.verdict)
    np.testing.assert_allclose(found.x, math.fsum(b) / b.size, rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_ten_million_samples(kind):
    n = 10**7
    b = signal(kind, n, np.random.default_rng(5))
    for offset in (0, 1e9):
        for lam in (1e-300, 0.5, 1e4, 1e300):
            for boundary in (None, {"boundary": "periodic"}):
                problem = Problem(as_operator("tv", (n,), boundary), b + offset, lam)
                x = minimise(problem, Settings(x_only=True)).x
                assert abs((x - (b + offset)).sum()) <= 1e-15 * n * np.abs(b + offset).max()
