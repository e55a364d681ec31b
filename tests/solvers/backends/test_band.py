"""The linear-time back end on signals long enough for windows, rings and wider arithmetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

import opreg
from benchmarks.stress import make_signals
from examples.signals import noisy, smooth
from tests.reference import assert_certified

BANDS = [
    ("fd4", {}),
    ("trend", {"degree": 1}),
    ("trend", {"degree": 3}),
    ("tv", {"boundary": "periodic"}),
    ("framelet_linear", {}),
    ("framelet_cubic", {}),
    ("framelet_cubic", {"boundary": "symmetric"}),
]


@pytest.mark.parametrize(("name", "params"), BANDS)
@pytest.mark.parametrize("n", [9000, 9003])
@pytest.mark.parametrize("weighting", ["none", "uneven", "gaps"])
def test_windows_join_into_the_minimiser(name, params, n, weighting):
    random = np.random.default_rng(n)
    b, operator = noisy(n)[0], opreg.get_operator(name, n, **params)
    weights = None if weighting == "none" else random.uniform(0.2, 3, n)
    if weighting == "gaps":
        weights[random.random(n) < 0.2] = 0
        weights[4000:4150] = 0
    solution = opreg.solve(b, operator, 0.7, solver="band", weights=weights)
    assert_certified(operator, b, 0.7, solution, weights)


@pytest.mark.parametrize(("name", "params"), BANDS)
@pytest.mark.parametrize("n", [*range(48, 57), 257])
def test_every_way_to_fill_the_lanes_agrees_with_the_sparse_route(name, params, n):
    b, operator = noisy(n)[0], opreg.get_operator(name, n, **params)
    found, expected = (opreg.solve(b, operator, 0.4, solver=s) for s in ("band", "sparse"))
    assert_allclose(found.x, expected.x, atol=1e-11)


@pytest.mark.parametrize("width", [5, 6, 9, 16])
@pytest.mark.parametrize("depth", [1, 2])
def test_a_users_band_with_varying_taps_takes_the_band_route(width, depth):
    n, random = 5600, np.random.default_rng(width)
    matrix = sparse.vstack(
        [
            sparse.diags_array(
                random.standard_normal((width + 1, n - width)),
                offsets=range(width + 1),
                shape=(n - width, n),
            )
            for _ in range(depth)
        ],
        format="csr",
    )
    matrix = matrix[random.permutation(matrix.shape[0])]
    b = random.standard_normal(n)
    solution = opreg.solve(b, matrix, 0.1)
    assert solution.solver == "band"
    assert_certified(matrix, b, 0.1, solution)


@pytest.mark.parametrize(
    ("name", "params", "n", "lam"),
    [
        ("trend", {"degree": 2}, 20_000, 0.5),
        ("trend", {"degree": 3}, 20_000, 0.5),
        ("trend", {"degree": 3}, 30_000, 1e5),
        ("trend", {"degree": 3}, 20_000, 1e11),
        ("framelet_cubic", {}, 3000, 50),
    ],
)
def test_smooth_data_with_long_runs(name, params, n, lam):
    b, operator = smooth(n)[0], opreg.get_operator(name, n, **params)
    assert_certified(operator, b, lam, opreg.solve(b, operator, lam))


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_a_huge_lam_gives_the_polynomial_fit_of_a_long_signal(degree):
    # The certificate alone would pass any slow curve here, whose differences are below rounding.
    b, t = make_signals(50_000)["random walk"], np.linspace(-1, 1, 50_000)
    x = opreg.denoise(b, "trend", 1e300, operator_params={"degree": degree})
    assert_allclose(x, np.polynomial.Legendre.fit(t, b, degree)(t), atol=1e-10 * np.ptp(b))


@pytest.mark.parametrize("name", ["fd4", "trend", "framelet_linear"])
def test_a_batch_does_not_depend_on_its_threads_or_its_order(name):
    b = np.array([noisy(300, seed)[0] for seed in range(130)])
    alone = np.array([opreg.denoise(row, name, 0.8) for row in b])
    for n_jobs in (1, 2, 3):
        assert_array_equal(opreg.denoise(b, name, 0.8, axis=1, n_jobs=n_jobs), alone)


def test_a_problem_beyond_double_double_warns_though_its_gap_is_lost_in_rounding():
    b = make_signals(20_000)["random walk"]
    with pytest.warns(ConvergenceWarning):
        opreg.denoise(b, "trend", 1e300, operator_params={"degree": 9}, solver="band")
