"""Parametric maximum flow: images, volumes and graphs, with weights and missing samples."""

import numpy as np
import pytest
from scipy import sparse

import opreg
from opreg.operators import as_operator
from opreg.solvers import Problem, Settings, minimise
from opreg.solvers._backends import chain as chain_backend
from opreg.solvers._backends import maxflow as maxflow_backend
from opreg.solvers._certificate.judge import is_exact
from tests.reference import assert_certified, objective, solve_analysis


def incidence(n, tails, heads, scale):
    rows = np.tile(np.arange(len(scale)), 2)
    entries = (np.concatenate([-scale, scale]), (rows, np.concatenate([tails, heads])))
    return sparse.csr_array(entries, shape=(len(scale), n))


def graph(kind, rng):
    if kind in ("image", "volume"):
        return opreg.get_operator("tv", (11, 37) if kind == "image" else (4, 5, 19)).matrix
    if kind == "torus":
        return opreg.get_operator("tv", (9, 20), boundary="periodic").matrix
    if kind == "star":
        return incidence(200, np.zeros(199, int), np.arange(1, 200), np.ones(199))
    # Both have parallel edges, loops, zero rows and scales of either sign.
    n, m = (60, 400) if kind == "dense" else (200, 170)
    return incidence(n, *rng.integers(0, n, (2, m)), rng.integers(-2, 4, m) / 2)


GRAPHS = ["image", "volume", "torus", "star", "dense", "disconnected"]


def solved(d, b, lam, weights=None):
    """The back end's own answer, with no other to fall back on, certified twice."""
    problem = Problem(as_operator(d, b.shape, None), b, lam, weights)
    found = maxflow_backend.BACKEND.solve(problem, None, Settings())
    assert_certified(d, b, lam, found, weights)
    if not is_exact(problem.extent, found.verdict):
        # Doubles resolve neither the dual beside a very light sample, nor the gap far from zero.
        assert (weights is not None or b.min() > 1e6) and minimise(problem, Settings()).exact
    return found


@pytest.mark.parametrize("kind", GRAPHS)
@pytest.mark.parametrize("weighted", [False, True])
def test_agrees_with_cvxpy(kind, weighted):
    rng = np.random.default_rng(0)
    d = graph(kind, rng)
    b = rng.standard_normal(d.shape[1])
    weights = rng.integers(0, 4, b.size) / 2 if weighted else None
    for lam in (0.05, 0.4):
        x, reference = solved(d, b, lam, weights).x, solve_analysis(d, b, lam, weights)
        seen = weights > 0 if weighted else slice(None)
        np.testing.assert_allclose(x[seen], reference[seen], atol=1e-5)
        assert objective(d, b, lam, x, weights) <= objective(d, b, lam, reference, weights) + 1e-9


@pytest.mark.parametrize("kind", GRAPHS)
def test_certified_at_every_lam_and_offset(kind):
    rng = np.random.default_rng(1)
    d = graph(kind, rng)
    n = d.shape[1]
    operator = as_operator(d, (n,), None)
    for b in (
        rng.standard_normal(n),
        rng.integers(0, 4, n) / 10,
        np.sin(np.arange(n) / 50),
        np.ones(n),
    ):
        for weights in (None, (rng.random(n) < 0.6) * 1.0):
            for lam in (1e-300, 1e-15, 1e-6, 0.025, 0.1, 0.5, 30, 1e300):
                solved(operator, b, lam, weights)
                solved(operator, b + 1e9, lam, weights)


@pytest.mark.parametrize("kind", GRAPHS)
def test_certified_with_extreme_scales_and_weights(kind):
    rng = np.random.default_rng(2)
    d = graph(kind, rng)
    m, n = d.shape
    scaled = sparse.diags_array(10 ** rng.uniform(-6, 6, m)) @ d
    for matrix in (d, scaled):
        for weights in (None, (rng.random(n) < 0.7) * 10 ** rng.uniform(-6, 6, n)):
            for lam in (1e-290, 1e-6, 1e-3, 0.5, 1e4, 1e290):
                solved(matrix, rng.standard_normal(n), lam, weights)
                solved(matrix, rng.integers(0, 3, n) * 1.0, lam, weights)


@pytest.mark.parametrize("lam", [0.025, 0.05, 0.1])
def test_ties_leave_no_jumps_of_rounding_size(lam):
    b = np.random.default_rng(3).integers(-3, 4, 100 * 100) / 10
    coef = solved(opreg.get_operator("tv", (100, 100)), b, lam).coef
    assert np.abs(coef[coef != 0]).min() > 1e-9


def test_a_path_agrees_with_the_taut_string():
    b = np.random.default_rng(4).standard_normal(20_000).cumsum()
    operator = opreg.get_operator("tv", b.size)
    for lam in (1, 1e4):
        expected = chain_backend.BACKEND.solve(Problem(operator, b, lam), None, Settings()).x
        np.testing.assert_allclose(solved(operator, b, lam).x, expected, atol=1e-11)


def test_a_square_loses_its_perimeter_over_its_area():
    image = np.zeros((40, 40))
    image[10:20, 10:20] = 1
    solution = opreg.solve(image, "tv", 0.5)
    assert (solution.solver, solution.df) == ("maxflow", 2)
    np.testing.assert_allclose(solution.x, np.where(image, 1 - 20 / 100, 20 / 1500), rtol=1e-14)


def test_missing_pixels_are_filled_from_their_plateau():
    image = np.zeros((12, 12))
    image[:, 6:] = 1
    image[3:5, 1:3] = image[8, 9] = np.nan
    x = opreg.denoise(image, "tv", 0.5, axis=(0, 1))
    np.testing.assert_allclose(x[:, :6], 6 / 68)
    np.testing.assert_allclose(x[:, 6:], 1 - 6 / 71)


def test_one_observed_sample_spreads_over_its_graph():
    b, weights = np.random.default_rng(7).random(400), np.zeros(400)
    weights[123] = 1
    found = solved(opreg.get_operator("tv", (20, 20)), b, 0.1, weights)
    np.testing.assert_array_equal(found.x, b[123])


def test_batches_match_single_solves_on_any_number_of_threads():
    rng = np.random.default_rng(5)
    b, lams, weights = rng.random((40, 900)), rng.uniform(0.05, 0.3, 40), rng.uniform(1, 2, 900)
    operator = opreg.get_operator("tv", (30, 30))
    one, three = (
        minimise(Problem(operator, b, lams, weights), Settings("maxflow", t)) for t in (1, 3)
    )
    np.testing.assert_array_equal(one.x, three.x)
    np.testing.assert_array_equal(one.x[-1], solved(operator, b[-1], lams[-1], weights).x)


@pytest.mark.parametrize("size", [128, pytest.param(512, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("noise", "lam"), [(0.1, 0.1), (0.1, 2), (0, 0.05)])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_photograph(size, noise, lam, missing):
    camera = pytest.importorskip("skimage.data").camera()[:: 512 // size, :: 512 // size] / 255
    rng = np.random.default_rng(6)
    b = camera.ravel() + noise * rng.standard_normal(size**2)
    weights = (rng.random(b.size) > missing) * 1.0 if missing else None
    solved(opreg.get_operator("tv", camera.shape), b, lam, weights)


@pytest.mark.parametrize("weights", ["none", "missing", "spread"])
def test_wide_plateaus_are_exact_through_their_clusters(weights):
    rng = np.random.default_rng(8)
    rows, columns = np.indices((170, 170)) / 170
    b = (np.sin(5 * rows) * columns + 0.1 * rng.standard_normal(rows.shape)).ravel()
    choices = {
        "missing": (rng.random(b.size) < 0.5) * 1.0,
        "spread": 10 ** rng.uniform(-9, 0, b.size),
    }
    solved(opreg.get_operator("tv", rows.shape), b, 3.0, choices.get(weights))
