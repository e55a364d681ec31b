"""Long signals, and the ends of the range of λ."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import opreg
from tests.loss_reference import LOSSES, data, objective, reference


@pytest.mark.parametrize("lam", [100.0, 1e5], ids=["many knots", "few knots"])
@pytest.mark.parametrize("q", [0.5, 0.9])
def test_the_iterations_hardly_grow_with_the_length(q, lam):
    short, long = (
        opreg.solve(data("absolute", n), "trend", lam, loss=opreg.Quantile(q))
        for n in (2000, 100_000)
    )
    assert long.exact
    assert long.n_steps <= short.n_steps + 20


def test_a_long_quantile_with_many_minimisers_is_that_of_the_simplex_method():
    n, lam, q = 6000, 10.0, 0.9  # with such round numbers the optimal face is not a point
    b, d = data("absolute", n), opreg.get_operator("trend", n).matrix
    fit = opreg.solve(b, "trend", lam, loss=opreg.Quantile(q))
    dual = optimize.linprog(
        -np.append(b, np.zeros(n - 2)),
        A_eq=sparse.hstack([sparse.eye_array(n), d.T]),
        b_eq=np.zeros(n),
        bounds=[(q - 1, q)] * n + [(-lam, lam)] * (n - 2),
    )
    assert fit.exact
    reached = objective(d, b, lam, opreg.Quantile(q), fit.x).value
    assert reached == pytest.approx(-dual.fun / lam, rel=1e-9)


@pytest.mark.filterwarnings("ignore:the observed samples of the signal barely determine")
@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_lam_zero_keeps_every_observed_sample(loss):
    b, t = data(loss, 600), np.cumsum(np.random.default_rng(3).exponential(size=600))
    b[3::7] = np.nan
    fit = opreg.solve(b, "trend", 0.0, loss=loss, operator_params={"degree": 3, "t": t})
    assert fit.exact
    assert_allclose(fit.x[~np.isnan(b)], b[~np.isnan(b)], atol=1e-13)
    assert not np.isnan(fit.x).any()


def test_lam_zero_fills_a_missing_count_on_the_logarithmic_scale():
    x = opreg.denoise([1, 2, None, 8, 16], "trend", 0.0, loss="poisson")
    assert_allclose(x, [1, 2, 4, 8, 16])


@pytest.mark.parametrize("lam", [1e6, 1e12])
@pytest.mark.parametrize("shape", ["increasing", "convex"])
def test_a_huge_lam_under_a_shape_leaves_the_mean(shape, lam):
    b = data("squared", 256)
    fit = opreg.solve(b, "db2", lam, loss=opreg.Huber(100.0), constraints=shape)
    assert fit.exact
    assert_allclose(fit.x, b.mean(), atol=1e-9)


@pytest.mark.parametrize("seed", [0, 6, 7])
@pytest.mark.parametrize("name", ["haar", "fd4"])
def test_labels_with_very_light_samples(name, seed):
    b, op = data("logistic", 128, seed), opreg.get_operator(name, 128)
    weights = 10 ** np.random.default_rng(seed).uniform(-3, 3, b.size)
    fit = opreg.solve(b, op, 1.0, loss="logistic", weights=weights)
    least, _ = reference(op.matrix, b, 1.0, "logistic", weights)
    assert fit.exact
    reached = objective(op.matrix, b, 1.0, "logistic", fit._eta, weights).value
    assert reached <= least + 1e-9 * abs(least)
