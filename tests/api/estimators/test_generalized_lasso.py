"""GeneralizedLasso against CVXPY and scikit-learn."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import Lasso

import opreg
from opreg import GeneralizedLasso
from opreg.solvers._face.saddle import Saddle

OPERATORS = {
    "tv": "tv",
    "trend": "trend",
    "framelet": "framelet_linear",
    "sparse fused": opreg.stack_operators(["tv", "identity"], weights=[1, 0.5]),
    "two components": np.delete(np.diff(np.eye(24), axis=0), 9, axis=0),
}


def make_problem(kind):
    rng = np.random.default_rng(0)
    X = {
        "tall": lambda: rng.standard_normal((80, 24)) + 20,
        "wide": lambda: rng.standard_normal((10, 24)),
        "low rank": lambda: rng.standard_normal((40, 5)) @ rng.standard_normal((5, 24)),
        "sparse": lambda: sparse.csc_array(rng.random((40, 24)) * (rng.random((40, 24)) < 0.1)),
        "rows sum to 1": lambda: rng.dirichlet(np.ones(24), 40),
    }[kind]()
    y = X @ np.repeat([0.0, 2, -1], 8) + 3 + 0.3 * rng.standard_normal(X.shape[0])
    return X, y, rng.integers(0, 4, X.shape[0])


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
@pytest.mark.parametrize("kind", ["tall", "wide", "low rank", "sparse", "rows sum to 1"])
def test_agrees_with_cvxpy(kind, operator, intercept):
    X, y, weights = make_problem(kind)
    model = GeneralizedLasso(operator, 0.2, fit_intercept=intercept).fit(X, y, weights)
    D, w, c = model.operator_.matrix, cp.Variable(24), cp.Variable() if intercept else 0
    cost = cp.norm1(D @ w) + weights @ cp.square(X @ w + c - y) / 0.4
    least = cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)

    residual = model.predict(X) - y
    reached = np.abs(D @ model.coef_).sum() + weights @ residual**2 / 0.4
    assert model.exact_
    assert reached == pytest.approx(least, rel=1e-6)
    assert reached == pytest.approx(model.objective_, rel=1e-9)
    assert_allclose(X.T @ (weights * residual), -0.2 * D.T @ model.dual_, atol=1e-7)


def test_the_identity_gives_the_lasso_with_exact_zeros():
    X, y, _ = make_problem("tall")
    ours, theirs = GeneralizedLasso("identity", 8).fit(X, y), Lasso(0.1, tol=1e-13).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, rtol=1e-6)
    assert ours.intercept_ == pytest.approx(theirs.intercept_)


def test_offsets_go_to_the_intercept():
    X, y, _ = make_problem("tall")
    shifted = GeneralizedLasso().fit(X + 1e6, y + 1e9)
    assert_allclose(shifted.coef_, GeneralizedLasso().fit(X, y).coef_, atol=1e-6)


def test_zero_lam_is_least_squares():
    X, y, _ = make_problem("tall")
    model = GeneralizedLasso(lam=0, fit_intercept=False).fit(X, y)
    assert_allclose(model.coef_, np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-9)


def test_bad_input_is_named():
    X, y, weights = make_problem("wide")
    with pytest.raises(TypeError, match=r"lam.*'auto'"):
        GeneralizedLasso(lam="auto").fit(X, y)
    with pytest.raises(ValueError, match="sample_weight must not be negative"):
        GeneralizedLasso().fit(X, y, -weights)
    with pytest.raises(ValueError, match="NaN"):
        GeneralizedLasso().fit(X, np.ma.masked_greater(y, y.mean()))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_a_penalty_with_no_rows_leaves_least_squares(container):
    years = container(np.arange(2000.0, 2021)[:, None])
    model = GeneralizedLasso("tv", 1).fit(years, np.arange(21.0))
    assert_allclose([*model.coef_, model.intercept_], [1, -2000], rtol=1e-13)
    model = GeneralizedLasso("tv", 1, fit_intercept=False).fit(container([[2.0]]), [1.0])
    assert_allclose(model.coef_, [0.5], rtol=1e-14)
    X, y, _ = make_problem("wide")
    model = GeneralizedLasso(np.zeros((3, 24))).fit(container(X), y)
    assert_allclose(model.predict(X), y, atol=1e-12)


@pytest.mark.parametrize("offset", [1e3, 1e9])
@pytest.mark.parametrize("noise", [0, 1])
def test_offsets_in_a_sparse_design_cost_no_digits(offset, noise):
    rng = np.random.default_rng(0)
    plain, weights = rng.integers(-9, 9, (50, 2)), np.arange(50) % 3
    y = plain @ [1, 2] + noise * rng.standard_normal(50)
    X = sparse.csr_matrix((plain + offset) * np.sign(weights)[:, None])
    model = GeneralizedLasso("trend").fit(X, y, weights)
    roots = np.sqrt(weights)
    expected = np.linalg.lstsq(roots[:, None] * np.c_[plain, np.ones(50)], roots * y, rcond=None)[0]
    assert_allclose(model.coef_, expected[:2], rtol=1e-12)


@pytest.mark.parametrize("lam", [1e-3, 1, 1e6])
@pytest.mark.parametrize(("operator", "shape"), [("tv", (50, 10)), ("trend", (2, 20))])
def test_an_exact_fit_from_the_kernel_has_no_dual_and_no_gap(operator, shape, lam):
    X = np.random.default_rng(0).standard_normal(shape)
    y = X.sum(axis=1) + 1
    model = GeneralizedLasso(operator, lam).fit(X, y)
    assert_allclose(model.predict(X), y, atol=1e-13)
    assert_allclose(model.operator_ @ model.coef_, 0, atol=1e-14)
    assert model.exact_ and model.gap_ == 0 and not model.dual_.any()


def test_the_engine_does_not_stay_at_a_wrong_answer(monkeypatch):
    right = GeneralizedLasso().fit(*make_problem("tall"))

    def from_spoiled(saddle, *aims, solve=Saddle.solve):
        return solve(saddle, *aims[:2], np.append(right.coef_ + 1e-6, 0), right.dual_)

    monkeypatch.setattr(Saddle, "solve", from_spoiled)
    assert_allclose(GeneralizedLasso().fit(*make_problem("tall")).coef_, right.coef_, atol=1e-12)


def test_a_design_that_barely_sees_the_kernel():
    model = GeneralizedLasso("tv", 1, fit_intercept=False).fit([[1, -1], [0, 1e-7]], [0, 1])
    assert model.exact_
    assert_allclose(model.coef_, [1e7, 1e7], rtol=1e-9)


def test_raw_powers_of_the_year():
    year = np.arange(1960.0, 2020)
    y = np.sin((year - 1960) / 10) + 0.1 * np.random.default_rng(0).standard_normal(60)
    model = GeneralizedLasso("identity", 1).fit(year[:, None] ** np.arange(1, 7), y)
    assert model.exact_ and model.gap_ <= 1e-9
    assert model.objective_ == pytest.approx(0.30729, abs=5e-6)  # from rational arithmetic


@pytest.mark.parametrize("spread", [1e-3, 1e-6, 1e-9, 1e-11])
@pytest.mark.parametrize("lam", [0, 1e-14])
def test_nearly_equal_columns_are_told_apart_or_warn(spread, lam):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((20, 1)) + spread * rng.standard_normal((20, 3)), rng.random(20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = GeneralizedLasso("identity", lam, fit_intercept=False).fit(X, y)
    assert model.exact_ == (not caught) and (model.exact_ or spread < 1e-6)
    # Differences from the first column are exact, and make a well-conditioned basis.
    change = np.array([[1.0, -1, -1], [0, 1, 0], [0, 0, 1]])
    basis, triangle = np.linalg.qr(X @ change)
    shrinkage = lam * np.linalg.solve(triangle.T, np.sign(model.coef_) @ change)
    expected = change @ np.linalg.solve(triangle, y @ basis - shrinkage)
    assert not model.exact_ or model.coef_ == pytest.approx(expected, rel=1e-7)


def test_a_sparse_design_with_duplicate_entries_is_summed_and_left_alone():
    X = sparse.csr_array(([1.0, 2, 3, 4, 1], [1, 0, 0, 1, 0], [0, 3, 4, 5]), shape=(3, 2))
    data, y = X.data.copy(), [1.0, 5, 2]
    model = GeneralizedLasso("tv", 0.1, fit_intercept=False)
    assert_allclose(model.fit(X, y).coef_, model.fit([[5, 1], [0, 4], [1, 0]], y).coef_)
    assert X.data.tolist() == data.tolist()
