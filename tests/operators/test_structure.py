"""Patterns detected from a matrix, the pseudoinverse and the null space."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

from opreg import Operator, get_operator
from opreg.operators import structure_of
from tests.operators.test_families import FAMILIES, LENGTHS


def anonymous(name, n, **params):
    """The same matrix, with nothing known of where it came from."""
    return Operator(get_operator(name, n, **params).matrix)


def exact_pinv(D):
    """Dᵀ(DDᵀ)⁻¹ in rational arithmetic, for independent rows."""
    D = np.vectorize(Fraction, otypes=[object])(D)
    m = len(D)
    system = np.hstack([D @ D.T, D])
    for i in range(m):
        system[i] /= system[i, i]
        for j in np.flatnonzero(system[:, i]):
            if j != i:
                system[j] -= system[j, i] * system[i]
    return system[:, m:].T.astype(float)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("n", [2, 3, 9])
def test_chain(n, periodic):
    boundary = "periodic" if periodic else "open"
    for operator in (get_operator, anonymous):
        assert structure_of(operator("tv", n, boundary=boundary)).chain == (None, periodic)
    D = get_operator("tv", n, boundary=boundary).matrix.toarray()
    scale = np.resize([-2.0, 0.0, 3.0], len(D))
    chain = structure_of(Operator(scale[:, None] * D)).chain
    assert chain.periodic == periodic
    assert_array_equal(chain.scale, scale)


def test_a_long_chain_or_wavelet_forms_no_matrix():
    for name in ("tv", "db4"):
        structure = structure_of(get_operator(name, 1_000_003))
        assert (structure.chain is not None) == (name == "tv")
        assert name == "tv" or (structure.graph, structure.band) == (None, None)
        assert structure.nbytes == 0


def test_graph():
    D = np.array([[0, -2, 0, 2], [3, 0, -3, 0], [0, 0, 0, 0.0]])
    structure = structure_of(Operator(D))
    tails, heads, scale = structure.graph
    assert_array_equal(scale[:, None] * (np.eye(4)[heads] - np.eye(4)[tails]), D)
    assert structure.chain is None


@pytest.mark.parametrize(
    "D", [[[1, 1, 0]], [[1, -1 + 1e-15, 0]], [[1, 0, 0], [0, -1, 0]], [[1, -2, 1], [-1, 0, 0]]]
)
def test_near_misses_are_not_graphs(D):
    structure = structure_of(Operator(D))
    assert structure.graph is None and structure.chain is None


@pytest.mark.parametrize("name", ["tv", "fd4", "trend", "framelet_linear", "framelet_cubic"])
@pytest.mark.parametrize("n", [20, 6000])
def test_stencils_are_not_orthogonal(name, n):
    assert structure_of(get_operator(name, n)).orthogonal is None


@pytest.mark.parametrize("operator", [get_operator, anonymous])
@pytest.mark.parametrize("name", ["haar", "db4", "sym5"])
@pytest.mark.parametrize("n", [1024, 1001])
def test_coupled_rows_account_for_the_whole_gram_matrix(operator, name, n):
    weights = 10 ** np.random.default_rng(0).uniform(-6, 6, get_operator(name, n).shape[0])
    operator = operator(name, n, row_weights=weights)
    found = structure_of(operator).orthogonal
    coupled, factor, _ = found.coupling
    assert (coupled.size == 0) == (n == 1024) and coupled.size < 100

    rows = operator.matrix.toarray() / np.where(found.scale, found.scale, 1)[:, None]
    expected = np.diag(1.0 * (found.scale > 0))
    expected[np.ix_(coupled, coupled)] = factor @ factor.T
    assert np.abs(rows @ rows.T - expected).max() < 1e-10
    assert found.rank(np.ones(len(rows), dtype=bool)) == np.linalg.matrix_rank(rows, 1e-10)


@pytest.mark.parametrize(("name", "params"), [f for f in FAMILIES if f[0] != "sym5"])
@pytest.mark.parametrize("n", [*LENGTHS, 64, (4, 5)])
def test_pinv_and_null_space(name, params, n):
    D = get_operator(name, n, **params).matrix.toarray()
    M = np.linalg.pinv(D, 1e-12)
    for operator in (get_operator(name, n, **params), Operator(D)):
        assert_allclose(operator.pinv(), M, atol=1e-10 * np.abs(M).max(initial=0))
        basis = operator.null_space()
        assert_allclose(basis @ basis.T, np.eye(len(M)) - M @ D, atol=1e-9)
        assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-13)


def test_pinv_corrects_for_rounded_filters():
    operator = get_operator("sym3", 64)
    assert np.abs(operator @ operator.pinv() - np.eye(operator.shape[0])).max() < 1e-14


@pytest.mark.parametrize("operator", [get_operator, anonymous])
def test_pinv_of_high_differences_is_accurate_in_every_column(operator):
    operator = operator("trend", 40, degree=15)
    assert np.linalg.cond(operator.matrix.toarray()) > 1e7
    exact = exact_pinv(operator.matrix.toarray())
    assert np.all(np.abs(operator.pinv() - exact) <= 1e-11 * np.abs(exact).max(axis=0))


def test_pinv_of_uneven_trend():
    t = np.random.default_rng(0).exponential(size=14).cumsum()
    operator = get_operator("trend", 14, degree=2, t=t)
    exact = exact_pinv(operator.matrix.toarray())
    assert np.all(np.abs(operator.pinv() - exact) <= 1e-9 * np.abs(exact).max(axis=0))


@pytest.mark.parametrize("shape", [(6, 9), (9, 6)])
def test_pinv_of_ill_scaled_rows(shape):
    rng = np.random.default_rng(0)
    D = np.logspace(-9, 9, shape[0])[:, None] * rng.standard_normal(shape)
    exact = exact_pinv(D) if shape[0] < shape[1] else exact_pinv(D.T).T
    assert np.all(np.abs(Operator(D).pinv() - exact) <= 1e-11 * np.abs(exact).max(axis=0))
    assert Operator(D).null_space().shape[1] == shape[1] - min(shape)


def test_null_space_of_a_long_sparse_matrix():
    pieces = [get_operator("fd4", 700).matrix, get_operator("framelet_linear", 300).matrix]
    D = sparse.block_diag(3 * pieces)
    basis = Operator(D).null_space()
    indicators = linalg.block_diag(*(np.ones((piece.shape[1], 1)) for piece in 3 * pieces))
    assert basis.shape == indicators.shape
    assert_allclose(basis @ (basis.T @ indicators), indicators, atol=1e-10)


def test_a_zero_row_weight_enlarges_the_null_space():
    assert get_operator("tv", 4, row_weights=[1, 0, 1]).null_space().shape == (4, 2)
