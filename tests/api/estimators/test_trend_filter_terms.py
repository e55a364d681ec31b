"""TrendFilter under each loss, with bounds and with shapes, on positions with ties."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logit
from sklearn.isotonic import IsotonicRegression

import opreg
from opreg import Huber, Quantile, TrendFilter

pytestmark = pytest.mark.filterwarnings("ignore:.*chosen lam")

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(0, 6, 160).round(1)
T, SAMPLE = np.unique(X, return_inverse=True)
W = RANDOM.uniform(0.5, 2, X.size)
Y = np.sin(X) + X / 2 + 0.3 * RANDOM.standard_t(3, X.size)
COUNTS, LABELS = RANDOM.poisson(np.exp(1 + np.sin(X))), RANDOM.random(X.size) < expit(2 * np.sin(X))
GRID = np.linspace(-2, 8, 501)

# The loss, its data, its terms in CVXPY, and the link.
LOSSES = {
    "squared": ("squared", Y, lambda x: cp.square(Y - x) / 2, np.asarray),
    "huber": (Huber(0.3), Y, lambda x: cp.huber(Y - x, 0.3) / 2, np.asarray),
    "absolute": ("absolute", Y, lambda x: cp.abs(Y - x), np.asarray),
    "quantile": (Quantile(0.8), Y, lambda x: cp.maximum(0.8 * (Y - x), 0.2 * (x - Y)), np.asarray),
    "poisson": ("poisson", COUNTS, lambda x: cp.exp(x) - cp.multiply(COUNTS, x), np.log),
    "logistic": ("logistic", LABELS, lambda x: cp.logistic(x) - cp.multiply(LABELS, x), logit),
}


@pytest.mark.parametrize(("loss", "y", "terms", "link"), LOSSES.values(), ids=LOSSES)
@pytest.mark.parametrize(("degree", "limited"), [(0, False), (1, True), (2, False), (2, True)])
def test_every_tied_row_counts_in_the_loss(loss, y, terms, link, degree, limited):
    x, D = cp.Variable(T.size), opreg.get_operator("trend", T.size, degree=degree, t=T).matrix
    objective = cp.Minimize(0.5 * cp.norm1(D @ x) + W @ terms(x[SAMPLE]))
    high = 0.55 if loss == "logistic" else 2.0
    limits = [cp.diff(x) >= 0, x <= link(high)] if limited else []
    best = cp.Problem(objective, limits).solve(cp.CLARABEL)
    options = {"bounds": (None, high), "constraints": "increasing"} if limited else {}
    model = TrendFilter(degree, 0.5, loss=loss, **options).fit(X, y, W)
    x.value = link(fitted := model.predict(T))
    assert model.exact_
    assert objective.value == pytest.approx(best, rel=1e-6)
    if limited:
        assert np.diff(fitted).min() >= 0
        assert model.predict(GRID).max() <= high


def test_without_a_penalty_an_increasing_line_is_isotonic_regression():
    model = TrendFilter(1, 0, constraints="increasing").fit(X, Y, W)
    inside = np.linspace(T[0], T[-1], 300)
    assert_allclose(model.predict(inside), IsotonicRegression().fit(X, Y, W).predict(inside))
    assert np.diff(model.predict(GRID)).min() >= 0


def test_without_a_penalty_a_quantile_is_that_of_each_tie():
    y = RANDOM.standard_normal((6, 5))
    model = TrendFilter(1, 0, loss=Quantile(0.7)).fit(np.repeat(np.arange(6), 5), y.ravel())
    assert_allclose(model.predict(np.arange(6)), np.sort(y)[:, 3])


def test_a_clipped_curve_has_no_slope():
    model = TrendFilter(1, 1, bounds=(0, None)).fit([1, 2, 3, 4], [1, 2, 3, 4])
    assert_allclose(model.predict([-3, 0.5, 9]), [0, 0.5, 9])
    assert_allclose(model.predict([-3, 0.5, 9], derivative=1), [0, 1, 1])


def test_the_derivatives_are_those_of_the_mean():
    at = np.array([-1, 0.35, 7])
    eta = 0.1 * at**2 - 1
    model = TrendFilter(2, 1, loss="poisson").fit(X, np.exp(0.1 * X**2 - 1))
    assert_allclose(model.to_ppoly()(at), eta, rtol=1e-7)
    factors = [1, 0.2 * at, 0.2 + 0.04 * at**2, 0.12 * at + 0.008 * at**3]
    for order, factor in enumerate(factors):
        assert_allclose(model.predict(at, order), factor * np.exp(eta), rtol=1e-6)
    p = expit(2 * at - 5)
    model = TrendFilter(1, 1, loss="logistic").fit(X, expit(2 * X - 5))
    for order, factor in enumerate([2, 4 * (1 - 2 * p), 8 * (1 - 6 * p + 6 * p**2)], 1):
        assert_allclose(model.predict(at, order), factor * p * (1 - p), rtol=1e-6)


@pytest.mark.parametrize(("loss", "level"), [("poisson", 0), ("logistic", 0), ("logistic", 1)])
def test_data_with_no_finite_minimiser_give_the_limit(loss, level):
    model = TrendFilter(2, loss=loss).fit(X, np.full(X.size, level))
    assert_array_equal(model.predict(GRID), level)
    assert_array_equal(model.predict(GRID, derivative=1), 0)


def test_a_tie_does_not_hide_a_bad_value():
    with pytest.raises(ValueError, match="cannot be negative"):
        TrendFilter(loss="poisson").fit([0, 1, 1, 2], [1, -1, 5, 2])


def test_hubers_delta_is_that_of_one_observation_however_they_are_sorted():
    x, noise = np.repeat(np.arange(20), 25), np.random.default_rng(1).standard_normal((20, 25))
    y = np.sort(noise).ravel()
    found, known = (TrendFilter(1, 3, loss=loss).fit(x, y) for loss in ("huber", Huber(1.345)))
    assert_allclose(found.predict(x), known.predict(x), atol=0.02)


@pytest.mark.parametrize("name", ["huber", "absolute", "poisson", "logistic"])
def test_auto_finds_the_curve_through_ties(name):
    _, y, _, _ = LOSSES[name]
    clean = {"poisson": np.exp(1 + np.sin(T)), "logistic": expit(2 * np.sin(T))}
    errors = [
        np.linalg.norm(
            TrendFilter(1, lam, loss=name).fit(X, y).predict(T) - clean.get(name, np.sin(T) + T / 2)
        )
        for lam in ("auto", 0.1, 0.3, 1, 3, 10)
    ]
    assert errors[0] < 1.5 * min(errors[1:])


def test_it_pickles_with_its_loss():
    model = TrendFilter(1, 1, loss=Quantile(0.3), bounds=(0, 2), constraints=["concave"]).fit(X, Y)
    saved = pickle.dumps(model)
    assert b"opreg._" not in saved
    assert b"opreg.solvers" not in saved
    assert_array_equal(pickle.loads(saved).predict(GRID), model.predict(GRID))
