"""Wavelets with `boundary="symmetric"`."""

import pickle

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal

import opreg
from opreg.operators import structure_of

ENDS = {"boundary": "symmetric"}
RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("name", ["haar", "db2", "db4", "db12", "sym8", "coif3"])
@pytest.mark.parametrize("level", [None, 6])
def test_the_transform_is_orthogonal_and_blind_to_lines_at_every_length(name, level):
    for n in (1, 2, 3, 7, 14, 15, 100, 101):
        whole = opreg.get_operator(name, n, level=level, penalize_approximation=True, **ENDS)
        assert_allclose((whole.matrix @ whole.matrix.T).toarray(), np.eye(n), atol=1e-11)
        line = np.ones(n) if name == "haar" else np.linspace(-1, 2, n)
        details = opreg.get_operator(name, n, level=level, **ENDS).shape[0]
        assert_allclose((whole @ line)[n - details :], 0, atol=1e-10)


@pytest.mark.parametrize("name", ["haar", "db3", "sym8", "dmey"])
@pytest.mark.parametrize("shape", [(2101,), (1040,), (37, 50), (3, 180), (280, 2), (9, 12, 7)])
def test_the_fast_products_are_those_of_the_matrix(name, shape):
    operator = opreg.get_operator(name, shape, level=3, **ENDS)
    x, y = (RANDOM.standard_normal(size) for size in operator.shape[::-1])
    assert structure_of(operator).matrix_free
    assert_allclose(operator @ x, operator.matrix @ x, atol=1e-12)
    assert_allclose(structure_of(operator).adjoint(y), operator.matrix.T @ y, atol=1e-12)


def test_away_from_the_ends_the_filters_are_pywavelets():
    x = RANDOM.standard_normal(60)
    inside = np.correlate(x[2:-2], pywt.Wavelet("db4").rec_hi)[::2]
    details = opreg.get_operator("db4", 60, level=1, **ENDS) @ x
    assert_allclose(details[3 : 3 + inside.size], inside, atol=1e-14)


@pytest.mark.parametrize("name", ["db4", "sym8", "coif3"])
def test_the_ends_of_a_noisy_ramp_are_about_as_good_as_its_middle(name):
    ramp = np.linspace(0, 10, 500)
    b = ramp + 0.3 * np.random.default_rng(0).standard_normal((60, 500))

    def ends_over_middle(params):
        errors = (opreg.denoise(b, name, 0.5, operator_params=params) - ramp) ** 2
        return np.sqrt(errors[:, np.r_[:50, -50:0]].mean() / errors[:, 125:-125].mean())

    assert ends_over_middle(ENDS) < 1.3 < 2 < ends_over_middle(None)


@pytest.mark.parametrize("shape", [(101,), (100_001,), (45, 71)])
def test_the_minimiser_is_soft_thresholding_at_any_shape(shape):
    b = RANDOM.standard_normal(shape).cumsum(axis=-1)
    operator = opreg.get_operator("db4", shape, **ENDS)
    solution = opreg.solve(b, operator, 0.8)
    assert (solution.exact, solution.solver) == (True, "orthogonal")
    shrunk = pywt.threshold(operator @ b.ravel(), 0.8, "soft")
    assert_allclose(operator @ solution.x.ravel(), shrunk, atol=1e-9)
    assert_allclose(np.sum((b - solution.x) ** 2), np.sum((operator @ b.ravel() - shrunk) ** 2))


@pytest.mark.parametrize("n", [90, 600])
def test_missing_samples_of_a_line_are_filled_with_it(n):
    line = np.linspace(1, 3, n)
    b = np.where(np.arange(n) % 7 == 0, np.nan, line)
    assert_allclose(opreg.denoise(b, "db2", 0.5, operator_params=ENDS), line, atol=1e-9)


def test_the_boundary_is_checked_and_pickled():
    operator = opreg.get_operator("db4", 99, **ENDS)
    copy = pickle.loads(pickle.dumps(operator))
    assert_array_equal(copy.matrix.toarray(), operator.matrix.toarray())
    with pytest.raises(ValueError, match="'periodic', 'symmetric'; got 'open'"):
        opreg.get_operator("db4", 99, boundary="open")
