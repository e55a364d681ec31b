"""GeneralizedLasso's choice of λ."""

import numpy as np
import pytest
from scipy import sparse

from opreg import GeneralizedLasso

TRUTH = np.repeat([0.0, 2.0, -1.0], 8)


def sample(rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, TRUTH.size))
    return X, X @ TRUTH + 5 + rng.standard_normal(rows)


def error(model):
    return np.linalg.norm(model.coef_ - TRUTH)


@pytest.mark.parametrize("rows", [22, 80])
def test_cross_validation_comes_near_the_best_lam(rows):
    X, y = sample(rows)
    least = min(error(GeneralizedLasso("tv", lam).fit(X, y)) for lam in np.geomspace(0.3, 100, 12))
    chosen = GeneralizedLasso("tv", "cv").fit(X, y)
    assert error(chosen) < 1.5 * least
    assert np.array_equal(chosen.coef_, GeneralizedLasso("tv", chosen.lam_).fit(X, y).coef_)
    assert GeneralizedLasso("tv", "cv-1se").fit(X, y).lam_ >= chosen.lam_


def test_the_choice_follows_units_weights_and_sparsity():
    X, y = sample(40)
    lam = GeneralizedLasso("tv", "cv").fit(X, y).lam_
    scaled = GeneralizedLasso("tv", "cv").fit(sparse.csr_array(8 * X), y / 1024, np.full(40, 3.0))
    assert scaled.lam_ == pytest.approx(lam * 8 * 3 / 1024)
    spoiled = np.vstack([X, X[:1]]), np.append(y, 1e6), np.append(np.ones(40), 0)
    assert GeneralizedLasso("tv", "cv").fit(*spoiled).lam_ == pytest.approx(lam)


def test_what_cannot_be_cross_validated():
    with pytest.raises(ValueError, match="2 or more rows"):
        GeneralizedLasso("tv", "cv").fit(*sample(1))
    with pytest.raises(TypeError, match="lam must be"):
        GeneralizedLasso("tv", "sure").fit(*sample(9))


@pytest.mark.parametrize("loss", ["squared", "huber"])
@pytest.mark.parametrize("unit", [2.0**-560, 2.0**530])
def test_the_choice_survives_units_whose_squares_are_out_of_range(unit, loss):
    X, y = sample(40)
    plain, scaled = (GeneralizedLasso("tv", "cv", loss=loss).fit(X, y * u) for u in (1, unit))
    assert scaled.lam_ / unit == pytest.approx(plain.lam_)
