"""The basis, the dual, the pieces and the dimension of a trend's splines, against its matrix."""

import numpy as np
import pytest

import opreg
from opreg.solvers._knots import splines
from tests import truth
from tests.awkward import SPACINGS

N, KNOTS = 40, np.array([0, 7, 8, 20, 33])


@pytest.fixture(params=range(6))
def operator(request):
    random, degree = np.random.default_rng(0), request.param
    t, scale = np.cumsum(random.random(N) + 0.5), random.random(N - degree - 1) + 0.5
    return opreg.get_operator("trend", N, degree=degree, t=t, row_weights=scale)


def test_the_basis_spans_the_face_and_the_reduced_operator_is_d_on_it(operator):
    b, reduced = (matrix.toarray() for matrix in splines.basis(operator, KNOTS))
    expected = np.zeros((operator.shape[0], b.shape[1]))
    expected[KNOTS] = reduced
    np.testing.assert_allclose(operator.matrix @ b, expected, atol=1e-12)
    assert np.linalg.matrix_rank(b) == N - operator.shape[0] + KNOTS.size
    np.testing.assert_allclose(b.sum(axis=1), 1)
    assert b.min() > -1e-15


def test_the_dual_inverts_the_adjoint(operator):
    y = np.random.default_rng(1).standard_normal(operator.shape[0])
    force = operator.matrix.T @ y
    np.testing.assert_allclose(splines.dual(operator, force), y, atol=1e-7)
    np.testing.assert_allclose(splines.dual(operator, force, KNOTS, y[KNOTS]), y, atol=1e-7)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.9])
def test_the_dimension_is_the_rank_on_the_observed_samples(operator, share):
    observed = np.random.default_rng(2).random(N) < share
    observed[:12] = False
    b = splines.basis(operator, KNOTS).splines.toarray()[observed]
    support = np.isin(np.arange(operator.shape[0]), KNOTS)
    assert splines.dimension(operator, support, observed) == np.linalg.matrix_rank(b, 1e-13)


@pytest.mark.parametrize("spacing", ["bursts", "near ties"])
def test_the_pieces_keep_their_digits_among_close_positions(spacing):
    random = np.random.default_rng(0)
    t = SPACINGS[spacing](150, random)
    b = np.sin(12 * t / t[-1]) + 0.1 * random.standard_normal(150)
    exact = truth.trend(b, 3, 1e-3 * truth.lam_max(truth.trend_rows(150, 3, t), b), t)
    knots = np.flatnonzero(exact.coef)
    operator = opreg.get_operator("trend", 150, degree=3, t=t)
    starts, nodes, differences = splines.pieces(operator, exact.x, knots)
    np.testing.assert_allclose(6 * np.diff(differences[:, -1]), exact.coef[knots], rtol=1e-8)
    piece = np.searchsorted(starts, np.arange(150), side="right") - 1
    products = np.cumprod(np.c_[np.ones(150), t[:, None] - nodes[piece]], axis=1)
    np.testing.assert_allclose((differences[piece] * products).sum(axis=1), exact.x, atol=1e-13)


@pytest.mark.parametrize("knots", [[3, 3], [5, 2], [-1], [N]])
def test_knots_that_are_not_rising_rows_are_refused(knots):
    with pytest.raises(ValueError, match="rising order"):
        splines.basis(opreg.get_operator("trend", N), np.array(knots))
