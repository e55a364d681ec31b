"""restore against CVXPY, its rule for λ, and its checks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import opreg
from tests.grouped_reference import assert_gap_holds, minimiser, objective

ISOTROPIC = {"isotropic": True}


def scene(shape):
    places = np.indices(shape) / np.reshape(shape, (-1,) + (1,) * len(shape))
    return (np.square(places - 0.4).sum(axis=0) < 0.08) + 0.5 * (places[0] > 0.7)


def blur(shape, width=1.0):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return ndimage.gaussian_filter(units, (0,) + (width,) * len(shape)).reshape(len(units), -1).T


def projections(shape):
    n = np.prod(shape)
    return np.random.default_rng(0).standard_normal((n // 3, n))


def without_mean(shape):
    matrix = projections(shape)
    return matrix - matrix.mean(axis=1, keepdims=True)


def measured(matrix, shape, noise=0.02):
    return matrix @ scene(shape).ravel() + noise * np.random.default_rng(1).standard_normal(
        len(matrix)
    )


PENALTIES = {
    "tv": ("tv", (60,), {}),
    "trend": ("trend", (60,), {}),
    "image": ("tv", (9, 10), {}),
    "isotropic": ("tv", (9, 10), ISOTROPIC),
    "framelet": ("framelet_linear", (8, 7), ISOTROPIC),
    "wavelet": ("haar", (8, 8), {}),
    "labels": ("identity", (60,), {"groups": np.arange(60) // 5}),
    "stack": (opreg.stack_operators(["tv", "identity"], [1, 0.2]), (7, 8), {}),
}


@pytest.mark.parametrize("bounds", [None, (0, None), (0.1, 0.9)])
@pytest.mark.parametrize("make", [blur, projections, without_mean])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_gap_covers_the_excess_over_cvxpy(penalty, make, bounds):
    name, shape, params = PENALTIES[penalty]
    matrix, operator = make(shape), opreg.get_operator(name, shape, **params)
    b, lam = measured(matrix, shape), 0.01 * linalg.norm(matrix, 2) ** 2
    solution = opreg.restore(b, aslinearoperator(matrix), operator, lam, shape=shape, bounds=bounds)
    assert solution.x.shape == shape
    assert_gap_holds(solution, operator, b, bounds=bounds, forward=matrix)


@pytest.mark.parametrize("tol", [0.5, 1e-2, 1e-7])
def test_any_tolerance_with_weights_and_missing_measurements(tol):
    matrix, operator = projections((9, 10)), opreg.get_operator("tv", (9, 10), **ISOTROPIC)
    b, weights = measured(matrix, (9, 10)), np.linspace(0, 50, 30)
    b[[4, 17]] = np.nan
    solution = opreg.restore(b, matrix, operator, 20.0, weights=weights, tol=tol)
    assert_gap_holds(solution, operator, b, tol, weights, forward=matrix)


def test_a_fast_transform_is_never_made_a_matrix():
    matrix, operator = sparse.csr_array(blur((520,))), opreg.get_operator("db2", 520, level=3)
    b = matrix @ scene((520,)) + 0.02 * np.random.default_rng(0).standard_normal(520)
    solution = opreg.restore(b, aslinearoperator(matrix), operator, 0.02)
    assert "csr" not in vars(operator._structure)
    assert_gap_holds(solution, operator, b, forward=matrix)


@pytest.mark.parametrize("store", [np.asarray, sparse.coo_array, np.ndarray.tolist])
def test_a_small_matrix_is_solved_exactly(store):
    matrix, operator = projections((60,)), opreg.get_operator("tv", 60)
    b = measured(matrix, (60,))
    solution = opreg.restore(b, store(matrix), "tv", 0.5)
    best = minimiser(operator, b, 0.5, forward=matrix)
    assert solution.exact
    np.testing.assert_allclose(solution.x, best, atol=1e-6)
    np.testing.assert_array_equal(solution.coef != 0, abs(np.diff(best)) > 1e-6)
    assert solution.df == np.count_nonzero(solution.coef) + 1


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_fourier_coefficients_may_be_complex(wrap):
    matrix, operator = linalg.dft(64, "sqrtn")[:12], opreg.get_operator("tv", 64)
    truth = np.repeat([0.0, 1, 0.5, 2], 16)
    b = matrix @ truth
    parts, values = np.vstack([matrix.real, matrix.imag]), np.concatenate([b.real, b.imag])
    x = opreg.restore(b, wrap(matrix), "tv", 1e-3).x
    best = minimiser(operator, values, 1e-3, forward=parts)
    reached, least = (objective(operator, values, 1e-3, v, forward=parts) for v in (x, best))
    assert reached <= least * (1 + 1e-4)
    assert abs(x - truth).max() < 0.02


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pylops_gives_the_shape(dtype):
    pylops = pytest.importorskip("pylops")
    forward = pylops.signalprocessing.Convolve2D(
        (9, 12), np.ones((3, 3), dtype) / 9, (1, 1), dtype=dtype
    )
    matrix, operator = forward.todense(), opreg.get_operator("tv", (9, 12), **ISOTROPIC)
    b = measured(matrix, (9, 12))
    x = opreg.restore(b, forward, "tv", 0.01, operator_params=ISOTROPIC).x
    best = minimiser(operator, b, 0.01, forward=matrix)
    assert x.shape == (9, 12)
    reached, least = (objective(operator, b, 0.01, v, forward=matrix) for v in (x, best))
    assert reached <= least * (1 + 1e-4)


def test_single_precision_noise_is_not_taken_for_a_view_of_the_mean():
    matrix, operator = without_mean((60,)), opreg.get_operator("tv", 60)
    single, b = matrix.astype(np.float32), measured(matrix, (60,))
    products = (lambda v, m=m: m @ v.astype(np.float32) for m in (single, single.T))
    x = opreg.restore(b, LinearOperator(matrix.shape, *products), "tv", 2.0, tol=1e-3).x
    best = minimiser(operator, b, 2.0, forward=matrix)
    np.testing.assert_allclose(x, best - best.mean(), atol=0.01)


@pytest.mark.parametrize(("gain", "size"), [(1e-8, 1.0), (1e6, 1e-30), (1.0, 1e60)])
def test_units_do_not_matter(gain, size):
    matrix = blur((40,))
    b = measured(matrix, (40,))
    forward = aslinearoperator(gain * matrix)
    x = opreg.restore(gain * size * b, forward, "tv", 0.01 * gain**2 * size, tol=1e-8).x
    np.testing.assert_allclose(x / size, opreg.restore(b, matrix, "tv", 0.01).x, atol=1e-5)


def test_a_tiny_lam_is_an_exact_fit():
    matrix = projections((60,))
    b = measured(matrix, (60,))
    solution = opreg.restore(b, aslinearoperator(matrix), "tv", 1e-11)
    assert solution.objective == pytest.approx(
        opreg.restore(b, matrix, "tv", 0).objective, rel=1e-4
    )


def test_an_operator_without_rows_leaves_least_squares():
    solution = opreg.restore([1.0, 3.0], aslinearoperator(np.ones((2, 1))), "tv", 1.0)
    assert solution.x == pytest.approx([2.0])
    assert solution.coef.size == solution.dual.size == 0


def test_a_large_lam_fits_a_constant():
    matrix = blur((9, 10))
    b = measured(matrix, (9, 10)).reshape(9, 10)
    solution = opreg.restore(b, aslinearoperator(matrix), "tv", 1e12, operator_params=ISOTROPIC)
    np.testing.assert_allclose(solution.x, np.full((9, 10), b.mean()))
    assert not solution.coef.any()
    assert pickle.loads(pickle.dumps(solution)).df <= 3


@pytest.mark.parametrize("sigma", [0.05, None])
def test_auto_comes_near_the_least_error(sigma):
    truth = scene((40, 40))

    def blurred(x):
        return ndimage.gaussian_filter(x.reshape(40, 40), 1.2, mode="wrap")

    forward = LinearOperator((1600, 1600), blurred, blurred)
    b = blurred(truth) + 0.05 * np.random.default_rng(0).standard_normal(truth.shape)

    def error(lam):
        x = opreg.restore(b, forward, "tv", lam, operator_params=ISOTROPIC, sigma=sigma, tol=1e-2).x
        return linalg.norm(x - truth)

    assert error("auto") < 1.15 * min(map(error, np.geomspace(0.002, 0.06, 7)))


@pytest.mark.parametrize("reach", [0, 1])
def test_auto_does_not_interpolate_loud_noise_under_a_mild_blur(reach):
    truth, blur = np.repeat([0.0, 2, 1], 100), (np.eye(300) + np.eye(300, k=reach)) / 2
    b = blur @ truth + np.random.default_rng(5).standard_normal(300)

    def error(lam):
        return linalg.norm(opreg.restore(b, blur, "tv", lam).x - truth)

    assert error("auto") < 1.3 * min(map(error, np.geomspace(1, 30, 7)))


def test_auto_on_constant_measurements_takes_no_rounding_for_their_spread():
    blur = aslinearoperator((np.eye(60) + np.eye(60, k=1)) / 2)
    assert opreg.restore(np.ones(60), blur).gap <= 1e-4


def test_products_may_write_to_their_arguments():
    def doubled(x):
        x *= 2
        return x

    b = scene((30,))
    x = opreg.restore(b, LinearOperator((30, 30), doubled, doubled), "tv", 0.4, tol=1e-8).x
    np.testing.assert_array_equal(b, scene((30,)))
    np.testing.assert_allclose(x, opreg.denoise(b / 2, "tv", 0.1), atol=1e-5)


EYE = aslinearoperator(np.eye(4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"forward": LinearOperator((4, 4), np.cumsum, np.cumsum)}, "dot test"),
        ({"forward": LinearOperator((4, 4), lambda x: x, lambda u: 1.01 * u)}, "dot test"),
        ({"forward": LinearOperator((4, 4), np.cumsum)}, "no adjoint"),
        ({"forward": LinearOperator((4, 4), lambda x: np.nan * x, np.cumsum)}, "finite"),
        ({"forward": np.cumsum}, "Wrap functions"),
        ({"forward": np.ones(4)}, "one row for each measurement"),
        ({"forward": np.eye(5)}, "4 measurements"),
        ({"shape": (2, 3)}, "4 samples"),
        ({"b": [1j, 2, 3, 4]}, "b is complex"),
        ({"b": [np.inf, 2, 3, 4]}, "NaN for what is missing"),
        ({"b": [np.nan] * 4}, "no measurement"),
        ({"weights": [1, 2]}, "weights has shape"),
        ({"lam": "best"}, "'auto'"),
        ({"lam": 0}, "small positive lam"),
        ({"tol": 2}, "tol"),
        ({"bounds": (1, 0)}, "bounds"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        opreg.restore(**{"b": [1.0, 2, 3, 4], "forward": EYE, "lam": 0.1, **arguments})


def test_labelled_weights_must_agree_with_the_measurements():
    b = pd.Series([1.0, 2, 3, 4])
    with pytest.raises(ValueError, match="labelled differently"):
        opreg.restore(b, np.eye(4), lam=0.1, weights=b[::-1])


def test_single_precision_comes_back_in_any_shape():
    assert opreg.restore(np.ones(4, np.float32), np.eye(4, 5), lam=0.1).x.dtype == np.float32


@pytest.mark.parametrize("name", ["b", "forward"])
def test_a_ragged_argument_is_named(name):
    with pytest.raises(ValueError, match=f"{name} is ragged"):
        opreg.restore(**{"b": [1, 2], "forward": np.eye(2), name: [[1, 2], [3]]})


@pytest.mark.parametrize("seed", range(6))
def test_noise_that_is_louder_than_sigma_by_chance_is_not_fitted(seed):
    blur = ndimage.gaussian_filter1d(np.eye(500), 3, axis=0)
    truth = np.repeat([0.0, 2, 1, 3, 0], 100)
    b = blur @ truth + 0.05 * np.random.default_rng(seed).standard_normal(500)
    assert np.std(opreg.restore(b, blur, sigma=0.05).x - truth) < 0.05
