"""Grouped penalties against CVXPY: images, volumes, channels and any labels."""

import pickle
import tracemalloc

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import opreg
from opreg.operators import across_channels
from tests.grouped_reference import assert_gap_holds, group_norms, minimiser, objective

ISOTROPIC = {"isotropic": True}


def blocks(shape, seed=0, noise=0.2):
    generator = np.random.default_rng(seed)
    clean = sum(
        (index > length // 2) * 1.0 for index, length in zip(np.indices(shape), shape, strict=True)
    )
    return clean + noise * generator.standard_normal(shape)


def build(name, shape, channels=1, **params):
    return across_channels(opreg.get_operator(name, shape, **params), channels), (channels, *shape)


OPERATORS = {
    "image": lambda: build("tv", (9, 19), isotropic=True),
    "two rows": lambda: build("tv", (2, 30), isotropic=True),
    "torus": lambda: build("tv", (20, 5), isotropic=True, boundary="periodic"),
    "colour": lambda: build("tv", (6, 11), 3, isotropic=True),
    "colour, anisotropic": lambda: build("tv", (6, 11), 2),
    "volume": lambda: build("tv", (4, 3, 10), isotropic=True),
    "colour volume": lambda: build("tv", (3, 2, 5), 2, boundary="periodic"),
    "four axes": lambda: build("tv", (3, 3, 3, 3), isotropic=True),
    "row weights": lambda: build("tv", (7, 8), isotropic=True, row_weights=np.arange(97) % 5),
    "framelet": lambda: build("framelet_linear", (7, 8), isotropic=True),
    "labels": lambda: build("trend", (60,), groups=np.arange(58) % 17),
    "change points": lambda: build("tv", (60,), 3),
    "weighted change points": lambda: build("tv", (60,), 2, row_weights=np.arange(59) % 7),
    "ring of channels": lambda: build("tv", (40,), 2, boundary="periodic"),
    "shared knots": lambda: build("trend", (50,), 2),
    "wavelet": lambda: build("haar", (300,), 2),
}


def conditions(kind, shape):
    """b, its weights and its bounds."""
    generator = np.random.default_rng(1)
    b = blocks(shape).ravel()
    weights = 10 ** generator.uniform(-2, 2, b.size) if "weights" in kind else None
    if "missing" in kind:
        b[(generator.random(b.size) < 0.3) | (abs(np.arange(b.size) - b.size // 3) < 6)] = np.nan
    bounds = (0.3, 1.1) if "box" in kind else (0.3, None) if "floor" in kind else None
    return b, weights, bounds


@pytest.mark.parametrize("kind", ["plain", "missing", "weights, box", "missing, weights, floor"])
@pytest.mark.parametrize("name", OPERATORS)
def test_the_gap_covers_the_excess_over_cvxpy(name, kind):
    operator, shape = OPERATORS[name]()
    b, weights, bounds = conditions(kind, shape)
    solution = opreg.solve(b, operator, 0.3, weights=weights, bounds=bounds)
    assert_gap_holds(solution, operator, b, weights=weights, bounds=bounds)


@pytest.mark.parametrize("tol", [0.3, 1e-2, 1e-8])
@pytest.mark.parametrize("name", ["image", "framelet", "shared knots"])
def test_any_tolerance_is_certified_with_missing_samples(name, tol):
    operator, shape = OPERATORS[name]()
    b, _, _ = conditions("missing", shape)
    assert_gap_holds(opreg.solve(b, operator, 0.1, tol=tol), operator, b, tol)


@pytest.mark.parametrize("name", ["image", "colour", "change points", "shared knots", "wavelet"])
def test_lam_max_is_the_end_of_the_path(name):
    operator, shape = OPERATORS[name]()
    b, _, _ = conditions("missing", shape)
    end = opreg.lam_max(b, operator)
    for lam, is_flat in ((1.001 * end, True), (0.97 * end, False)):
        assert (abs(operator @ minimiser(operator, b, lam)).max() < 3e-5) == is_flat
    basis, seen = operator.null_space(), ~np.isnan(b)
    fit = basis @ np.linalg.lstsq(basis[seen], b[seen], rcond=None)[0]
    for lam in (1e3 * end, 1e14, 1e300):
        solution = opreg.solve(b, operator, lam)
        assert solution.gap <= 1e-4
        np.testing.assert_allclose(solution.x, fit, atol=1e-2 if lam < 1e14 else 1e-9)


@pytest.mark.parametrize("name", ["image", "change points", "labels"])
def test_a_vanishing_lam_only_fills(name):
    operator, shape = OPERATORS[name]()
    b, _, _ = conditions("missing", shape)
    least = group_norms(operator, operator @ minimiser(operator, b, 1e-7)).sum()
    for lam in (0, 1e-200, 1e-10):
        solution = opreg.solve(b, operator, lam)
        np.testing.assert_allclose(solution.x[~np.isnan(b)], b[~np.isnan(b)], atol=10 * lam)
        assert solution.objective == pytest.approx(least, rel=1.1e-4)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e8), (255, 0)])
@pytest.mark.parametrize("name", ["image", "change points", "labels"])
def test_units_do_not_matter(name, scale, offset):
    operator, shape = OPERATORS[name]()
    b = blocks(shape).ravel()
    x = (opreg.solve(offset + scale * b, operator, 0.3 * scale).x - offset) / scale
    least = objective(operator, b, 0.3, minimiser(operator, b, 0.3))
    assert objective(operator, b, 0.3, x) <= least * (1 + 1e-4)


@pytest.mark.parametrize("name", ["image", "change points", "shared knots"])
def test_a_constant_is_left_alone(name):
    operator, shape = OPERATORS[name]()
    solution = opreg.solve(np.full(shape, 0.7).ravel(), operator, 1.0)
    assert (solution.x == 0.7).all()
    assert solution.gap == solution.objective == 0


@pytest.mark.parametrize("size", [1e-60, 1e60])
@pytest.mark.parametrize(("name", "shape"), [("tv", (5, 6)), ("tv", (30,)), ("haar", (512,))])
def test_the_size_of_the_rows_does_not_matter(name, shape, size):
    (plain, _), (scaled, _) = (build(name, shape, 2, row_weights=each) for each in (1, size))
    b = blocks((2, *shape)).ravel()
    expected = opreg.solve(b, plain, 0.3, tol=1e-10).x
    np.testing.assert_allclose(opreg.solve(b, scaled, 0.3 / size, tol=1e-10).x, expected, atol=1e-4)


def test_one_wild_pixel_does_not_defeat_single_precision():
    operator, shape = OPERATORS["image"]()
    b = blocks(shape).ravel()
    b[40] = 1e4
    assert_gap_holds(opreg.solve(b, operator, 0.3, tol=1e-7), operator, b, 1e-7)


@pytest.mark.parametrize("noise", [0.0, 0.5])
@pytest.mark.parametrize("lam", [0.05, 1.0, 8.0])
def test_change_points_are_those_of_cvxpy(lam, noise):
    generator = np.random.default_rng(3)
    b = np.repeat(generator.standard_normal((3, 5)), 24, axis=1) + np.linspace(0, 1, 120) ** 2
    b += noise * generator.standard_normal(b.shape)
    operator, _ = build("tv", (120,), 3)
    solution = opreg.solve(b, "tv", lam, channel_axis=0)
    best = minimiser(operator, b, lam).reshape(b.shape)
    np.testing.assert_allclose(solution.x, best, atol=1e-4)
    changes, sizes = np.diff(solution.x) != 0, np.linalg.norm(np.diff(best), axis=0)
    assert (changes == changes[0]).all()
    assert (changes.ravel() == (solution.coef != 0)).all()
    assert changes[0, sizes > 1e-4].all()
    assert not changes[0, sizes < 1e-9].any()
    assert solution.gap < 1e-9


def test_distant_change_points_take_few_steps():
    b = np.repeat([[0.0, 1, 1, 3], [2, 2, -1, 0]], 50_000, axis=1)
    solution = opreg.solve(b.T, "tv", 100.0, channel_axis=1)
    assert np.flatnonzero(np.diff(solution.x, axis=0).any(axis=1)).tolist() == [
        49_999,
        99_999,
        149_999,
    ]
    assert solution.n_steps < 30


@pytest.mark.parametrize(
    ("degree", "lam", "missing"), [(1, 30.0, 0), (2, 300.0, 0), (1, 10.0, 0.4)]
)
def test_distant_shared_knots_take_few_steps(degree, lam, missing):
    generator, t = np.random.default_rng(2), np.linspace(0, 1, 500)
    b = np.ravel([abs(t - 0.3), 3 * abs(t - 0.7)]) + 0.05 * generator.standard_normal(1000)
    b[generator.random(1000) < missing] = np.nan
    operator, _ = build("trend", (500,), 2, degree=degree)
    solution = opreg.solve(b, operator, lam)
    assert solution.n_steps < 3000
    assert_gap_holds(solution, operator, b)


def test_identical_channels_are_ordinary_tv():
    b = blocks((3000,), noise=1.0)
    x = opreg.denoise(np.tile(b, (4, 1)), "tv", 2 * 5.0, channel_axis=0)
    np.testing.assert_allclose(x[2], opreg.denoise(b, "tv", 5.0), atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "name", "params"),
    [
        ((301, 333), "tv", ISOTROPIC),
        ((50, 40, 50), "tv", {**ISOTROPIC, "boundary": "periodic"}),
        ((130, 130), "framelet_linear", ISOTROPIC),
    ],
)
def test_threads_change_no_bit(shape, name, params):
    b, axes = blocks(shape), tuple(range(len(shape)))
    options = {"operator_params": params, "axis": axes, "tol": 1e-2}
    one, three = (opreg.denoise(b, name, 0.2, n_jobs=jobs, **options) for jobs in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_an_image_takes_under_100_bytes_a_pixel():
    b = blocks((600, 600))
    tracemalloc.start()
    opreg.solve(b, "tv", 0.02, operator_params=ISOTROPIC, tol=1e-7, bounds=(0, None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * b.size


def test_df_is_the_divergence():
    operator, shape = OPERATORS["image"]()
    b = blocks(shape).ravel()
    solution = opreg.solve(b, operator, 0.15, tol=1e-7)
    moved = (opreg.solve(b + 1e-2 * e, operator, 0.15, tol=1e-7).x @ e for e in np.eye(b.size))
    divergence = (sum(moved) - solution.x.sum()) / 1e-2
    assert pickle.loads(pickle.dumps(solution)).df == pytest.approx(divergence, rel=0.15)


def test_a_missed_tolerance_warns():
    with pytest.warns(ConvergenceWarning, match="did not reach tol"):
        solution = opreg.solve(blocks((4, 5)), "tv", 0.2, operator_params=ISOTROPIC, tol=1e-30)
    assert 0 < solution.gap < 1e-12


def test_the_bar_follows_one_image(capsys):
    opreg.denoise(
        blocks((20, 20)), "tv", 0.2, operator_params=ISOTROPIC, axis=(0, 1), progress=True
    )
    assert "100/100" in capsys.readouterr().err


@pytest.mark.parametrize("lam", ["auto", 0, 1e-25])
def test_channels_that_the_penalty_sees_only_by_rounding_are_unchanged(lam):
    b = np.full((81, 2), [0.1, 0.01])
    found = opreg.solve(b, "db2", lam, channel_axis=1)
    np.testing.assert_allclose(found.x, b, rtol=1e-13)
    assert found.gap == 0 and not found.coef.any()


def test_a_line_through_the_only_samples_fills_the_channels_at_lam_0():
    b = np.array([[1, np.nan], [1.1, 1.21], [1.2, 1.3], [np.nan, 1.39]])
    found = opreg.solve(b, "trend", 0, channel_axis=1)
    np.testing.assert_allclose(found.x[[3, 0], [0, 1]], [1.3, 1.12])
    assert found.gap <= 1e-4
