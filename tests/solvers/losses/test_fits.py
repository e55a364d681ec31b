"""Losses, bounds and shapes against CVXPY, isotonic regression and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from sklearn.isotonic import isotonic_regression

import opreg
from tests.loss_reference import LOSSES, data, objective, reference, shape_rows

N = 48
UNEVEN = np.cumsum(np.random.default_rng(1).uniform(0.2, 2, N))
OPERATORS = {
    "tv": opreg.get_operator("tv", N),
    "trend": opreg.get_operator("trend", N),
    "uneven": opreg.get_operator("trend", N, degree=2, t=UNEVEN),
    "framelet": opreg.get_operator("framelet_linear", N),
    "own": opreg.Operator(np.random.default_rng(2).standard_normal((30, N)).round()),
}
HELD = [(None, ()), ((0.3, 0.8), ()), (None, ("convex",)), ((0.3, None), ("increasing", "concave"))]


def eta_of(fit):
    return fit.x if fit._eta is None else fit._eta


@pytest.mark.parametrize(("bounds", "constraints"), HELD)
@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_no_feasible_point_of_cvxpy_is_better(loss, name, bounds, constraints):
    op, t = OPERATORS[name], UNEVEN if name == "uneven" else None
    b, weights = data(loss, N), np.linspace(0.5, 2, N)
    b[[7, 20, 21]] = np.nan
    terms = {"weights": weights, "bounds": bounds, "constraints": constraints}
    fit = opreg.solve(b, op, 1.5, loss=loss, **terms)
    least, _ = reference(op.matrix, b, 1.5, loss, t=t, **terms)

    assert fit.exact
    reached = objective(op.matrix, b, 1.5, loss, eta_of(fit), weights).value
    assert reached <= least + 1e-8 * abs(least)
    assert fit.objective == pytest.approx(reached, rel=1e-9)
    assert_allclose(fit.coef, op @ eta_of(fit), atol=1e-11)
    assert_array_equal(np.clip(fit.x, *bounds or (-np.inf, np.inf)), fit.x)
    for shape in constraints:
        assert (shape_rows(shape, N, t) @ eta_of(fit)).min() >= -1e-13
    assert "increasing" not in constraints or (np.diff(fit.x) >= 0).all()


@pytest.mark.parametrize("loss", ["absolute", "poisson"])
def test_an_image(loss):
    b, op = data(loss, 64), opreg.get_operator("tv", (8, 8))
    fit = opreg.solve(b.reshape(8, 8), "tv", 0.7, loss=loss, bounds=(0.5, 2))
    least, _ = reference(op.matrix, b, 0.7, loss, bounds=(0.5, 2))
    assert fit.exact
    assert fit.objective == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("bounds", [None, (0, None)], ids=str)
@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_a_design(loss, bounds):
    b, random = data(loss, 60), np.random.default_rng(3)
    design = random.standard_normal((60, 9)) + np.linspace(0, 1, 60)[:, None]
    terms = {"bounds": bounds, "constraints": ["increasing"]}
    model = opreg.GeneralizedLasso("tv", 0.5, loss=loss, **terms).fit(design, b)
    least, _ = reference(model.operator_.matrix, b, 0.5, loss, design=design, **terms)
    assert model.exact_
    assert model.objective_ == pytest.approx(least, rel=1e-8)
    assert (np.diff(model.coef_) >= 0).all()
    assert bounds is None or model.coef_.min() >= 0


@pytest.mark.parametrize("name", ["tv", "trend", "fd4"])
@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_lam_zero_is_isotonic_regression(name, loss):
    b, weights = data(loss, 300), np.random.default_rng(0).uniform(0.1, 3, 300)
    fit = opreg.solve(b, name, 0, weights=weights, loss=loss, constraints="increasing")
    expected = isotonic_regression(b, sample_weight=weights)
    assert fit.exact
    assert_allclose(fit.x, expected, atol=1e-12)
    assert fit.df == np.count_nonzero(np.diff(expected) > 1e-12) + 1


@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize("b", [[1.0, 3.0], np.arange(30) * 0.1, np.full(9, 2.5)], ids=len)
@pytest.mark.parametrize("lam", [0, 2.0])
def test_data_that_cost_nothing_come_back(b, lam, loss):
    fit = opreg.solve(b, "trend", lam, loss=loss, constraints="increasing")
    assert fit.exact
    assert_allclose(fit.x, b, atol=1e-14)


def test_a_long_cubic_on_uneven_positions_is_the_polynomial_quantile():
    t = np.sort(np.random.default_rng(0).random(3000))
    b, q = data("absolute", t.size), 0.8
    params = {"degree": 3, "t": t}
    fit = opreg.solve(b, "trend", 1e6, operator_params=params, loss=opreg.Quantile(q))
    powers = np.vander(2 * t - 1, 4)
    dual = optimize.linprog(-b, A_eq=powers.T, b_eq=np.zeros(4), bounds=(q - 1, q))
    assert fit.exact
    assert (fit.df, np.count_nonzero(fit.x == b)) == (4, 4)
    assert_allclose(fit.x, powers @ -dual.eqlin.marginals, atol=1e-10)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_wide_huber_loss_is_the_squared_one_with_few_knots(degree):
    t = np.sort(np.random.default_rng(0).random(5000))
    b, op = data("squared", t.size), opreg.get_operator("trend", t.size, degree=degree, t=t)
    lam = 1e-2 * opreg.lam_max(b, op)
    plain, fit = opreg.solve(b, op, lam), opreg.solve(b, op, lam, loss=opreg.Huber(1e3))
    assert fit.exact
    assert_array_equal(fit.coef != 0, plain.coef != 0)
    assert_allclose(fit.x, plain.x, atol=1e-10)


@pytest.mark.parametrize("constraints", [None, "convex", ["decreasing", "concave"]], ids=str)
@pytest.mark.parametrize("degree", [0, 1])
def test_near_ties_cost_no_more_than_ties(degree, constraints):
    random = np.random.default_rng(4)
    tied, b = np.sort(random.integers(30, size=90)), data("absolute", 90)
    apart = tied + 1e-10 * np.arange(90)
    terms = {"loss": "absolute", "constraints": constraints}
    fit = opreg.solve(b, "trend", 3.0, operator_params={"degree": degree, "t": apart}, **terms)
    x = opreg.TrendFilter(degree, 3.0, **terms).fit(tied, b).predict(np.unique(tied))
    op = opreg.get_operator("trend", x.size, degree=degree, t=np.unique(tied))
    merged = abs(op @ x).sum() + abs(b - x[np.unique(tied, return_inverse=True)[1]]).sum() / 3
    assert fit.exact
    assert fit.objective <= merged * (1 + 1e-7)


@pytest.mark.parametrize(("unit", "origin"), [(2.0**-400, 0), (2.0**400, 0), (1, 2.0**20)])
def test_a_quantile_follows_the_units_of_the_data(unit, origin):
    b, loss = data("absolute", 200).round(3), opreg.Quantile(0.31)
    moved = opreg.denoise(unit * b + origin, "trend", 7.3, loss=loss)
    assert_allclose((moved - origin) / unit, opreg.denoise(b, "trend", 7.3, loss=loss), atol=1e-8)


@pytest.mark.parametrize("name", ["tv", "trend", "framelet"])
@pytest.mark.parametrize(
    "terms", [{}, {"bounds": (0.3, 0.8), "constraints": "increasing"}], ids=len
)
@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_lam_max_is_where_the_last_knot_goes(loss, terms, name):
    b, op = data(loss, N, seed=5), OPERATORS[name]
    lam = opreg.lam_max(b, op, loss=loss, **terms)
    assert not opreg.solve(b, op, lam * (1 + 1e-6) or 1e-3, loss=loss, **terms).coef.any()
    assert not lam or opreg.solve(b, op, lam * (1 - 1e-6), loss=loss, **terms).coef.any()


@pytest.mark.parametrize("name", ["tv", "trend", "fd4"])
def test_the_limit_where_no_minimiser_is_finite(name):
    assert not opreg.denoise(np.zeros(20), name, 1.0, loss="poisson").any()
    assert_array_equal(opreg.denoise(np.ones(20), name, 1.0, loss="logistic"), 1.0)


def test_sparse_counts_whose_wavelet_fit_has_no_finite_logarithm():
    b = np.zeros(100)
    b[[20, 50]] = 3, 1
    fit = opreg.solve(b, "db4", 1e-2, loss="poisson")
    assert fit.exact
    assert_allclose(fit.x, b, atol=0.1)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_a_target_of_zeros(loss):
    model = opreg.GeneralizedLasso(loss=loss, constraints="convex").fit(np.eye(5), np.zeros(5))
    assert model.exact_
    assert not model.coef_.any()


def test_separable_labels():
    labels = np.repeat([0.0, 1.0], 10)
    assert_allclose(opreg.denoise(labels, "trend", 1.0, loss="logistic"), labels, atol=1e-8)
    with pytest.warns(Warning, match="No finite coefficients"):
        opreg.GeneralizedLasso(loss="logistic").fit(np.arange(20.0)[:, None], labels)


@pytest.mark.parametrize(
    ("b", "terms", "message"),
    [
        ([1, -2, 3], {"loss": "poisson"}, "cannot be negative"),
        ([0, 2, 1], {"loss": "logistic"}, r"in \[0, 1\]"),
        ([0, 2, 1], {"loss": "poisson", "bounds": (None, 0)}, "cannot hold"),
        ([0, 1, 1], {"loss": "logistic", "bounds": (1, 2)}, "cannot hold"),
        ([0, 2, 1], {"constraints": ["convex", "concave"]}, "contradict"),
        ([0, 2, 1], {"constraints": "rising"}, "must be one of"),
        ([0, 2, 1], {"loss": "l1"}, "must be one of"),
    ],
)
def test_errors_name_their_cause(b, terms, message):
    with pytest.raises(ValueError, match=message):
        opreg.denoise(b, "tv", 1.0, **terms)


@pytest.mark.parametrize("kind", [opreg.Huber, opreg.Quantile])
@pytest.mark.parametrize("value", [0, -1, np.inf, np.nan, "0.5", True])
def test_a_loss_checks_its_parameter(kind, value):
    with pytest.raises((ValueError, TypeError), match="must be"):
        kind(value)
