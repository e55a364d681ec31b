"""Regression and the LASSO on ill-conditioned designs, against rational arithmetic."""

import warnings
from itertools import product

import numpy as np
import pytest
from gmpy2 import mpq

import opreg
from tests.truth import promised_error

rational = np.vectorize(mpq, otypes=[object])


def solve_exactly(matrix, rhs):
    table = np.column_stack([matrix, rhs])
    for k in range(len(table)):
        pivot = k + next(i for i, entry in enumerate(table[k:, k]) if entry)
        table[[k, pivot]] = table[[pivot, k]]
        table[k] /= table[k, k]
        others = np.arange(len(table)) != k
        table[others] -= np.outer(table[others, k], table[k])
    return table[:, -1]


def least(X, y, D, lam):
    """The least objective and its coefficients, from the best point of every face."""
    X, y, D, lam = rational(X), rational(y), rational(D), mpq(lam)
    gram, correlation = X.T @ X, y @ X

    def on_face(signs):
        held = D[np.array(signs) == 0]
        system = np.block([[gram, held.T], [held, np.full((len(held),) * 2, mpq(0))]])
        rhs = np.concatenate([correlation - lam * (np.array(signs, object) @ D), 0 * held[:, 0]])
        w = solve_exactly(system, rhs)[: len(gram)]
        return abs(D @ w).sum() + ((X @ w - y) ** 2).sum() / (2 * lam), w

    objective, w = min(map(on_face, product([-1, 0, 1], repeat=len(D))), key=lambda pair: pair[0])
    return float(objective), w.astype(float), (X @ w).astype(float)


def draw(seed):
    """A design of 12 rows, its condition number when its columns are scaled alike, y and λ."""
    random = np.random.default_rng(seed)
    t = np.arange(12.0) + random.choice([0, 100, 2000])
    X = [
        lambda: t[:, None] ** np.arange(1, 5),
        lambda: (
            random.normal(size=(12, 1)) + random.normal(size=(12, 4)) / 10 ** random.integers(12)
        ),
        lambda: random.normal(size=(12, 4)) * 10 ** random.uniform(-8, 8, 4),
        lambda: np.exp(-((np.linspace(0, 1, 12)[:, None] - random.random(4) / 20) ** 2)),
    ][seed % 4]()
    condition = np.linalg.cond(X / np.linalg.norm(X, axis=0))
    return X, condition, random.standard_normal(12), 10.0 ** random.choice([-12, -6, -2, 0])


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("route", ["lasso", "identity", "tv"])
def test_exact_is_true_and_anything_else_warns(seed, route):
    X, condition, y, lam = draw(seed)
    D = np.diff(np.eye(4), axis=0) if route == "tv" else np.eye(4)
    objective, w, fit = least(X, y, D, lam)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if route == "lasso":
            found = opreg.lasso(X, y, lam)
            exact, coef, reached, x = found.exact, found.coef, found.objective, found.x
        else:
            model = opreg.GeneralizedLasso(route, lam, fit_intercept=False).fit(X, y)
            exact, coef, reached, x = model.exact_, model.coef_, model.objective_, model.predict(X)
    assert exact == (not caught)
    assert exact or condition > 1e8
    if exact:
        # Only lasso returns the fit from before the rounding of its coefficients.
        rounding = 0 if route == "lasso" else 2.0**-50 * (abs(X) @ abs(w)).max()
        assert abs(x - fit).max() <= promised_error(y) + rounding
        assert reached == pytest.approx(objective, rel=1e-9)
        assert route == "tv" or np.array_equal(coef != 0, w != 0)
