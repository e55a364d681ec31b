"""Each built-in operator against an independent construction of its definition."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse

from opreg import get_operator, stack_operators
from opreg.operators import structure_of

LENGTHS = [1, 2, 3, 7, 100, 101]
FAMILIES = [
    ("tv", {}),
    ("tv", {"boundary": "periodic"}),
    ("fd4", {"boundary": "periodic"}),
    ("trend", {"boundary": "periodic", "degree": 2}),
    ("fd4", {}),
    ("trend", {"degree": 2}),
    ("identity", {}),
    ("haar", {}),
    ("db4", {"penalize_approximation": True}),
    ("sym5", {"level": 3}),
    ("framelet_linear", {}),
    ("framelet_cubic", {"boundary": "symmetric"}),
]
FRAMELETS = {
    "framelet_linear": [np.sqrt(2) / 4 * np.array([1, 0, -1]), np.array([-1, 2, -1]) / 4],
    "framelet_cubic": [
        np.array([1, 2, 0, -2, -1]) / 8,
        np.sqrt(6) / 16 * np.array([-1, 0, 2, 0, -1]),
        np.array([-1, 2, 0, -2, 1]) / 8,
        np.array([1, -4, 6, -4, 1]) / 16,
    ],
}


def dense(name, n, **params):
    return get_operator(name, n, **params).matrix.toarray()


@pytest.mark.parametrize("n", LENGTHS)
def test_tv(n):
    assert_array_equal(dense("tv", n), np.diff(np.eye(n), axis=0))
    assert_array_equal(dense("tv", n, boundary="periodic"), np.roll(np.eye(n), 1, 1) - np.eye(n))


@pytest.mark.parametrize("n", [*LENGTHS, 4, 5, 6])
def test_fd4(n):
    expected = np.diff(np.eye(n), axis=0)
    for i in range(2, n - 2):
        expected[i, i - 2 : i + 3] = np.array([1, -8, 0, 8, -1]) / 12
    assert_array_equal(dense("fd4", n), expected)


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize("n", LENGTHS)
def test_trend(n, degree):
    assert_array_equal(dense("trend", n, degree=degree), np.diff(np.eye(n), degree + 1, axis=0))
    t = np.random.default_rng(n).exponential(size=n).cumsum()
    expected = np.diff(np.eye(n), axis=0)
    for k in range(1, degree + 1):
        expected = np.diff((k / (t[k:] - t[:-k]))[:, None] * expected, axis=0)
    assert_allclose(dense("trend", n, degree=degree, t=t), expected, rtol=1e-13)


def test_long_uneven_trend_annihilates_polynomials():
    t = np.random.default_rng(0).uniform(0.5, 2, 40_000).cumsum()
    D = get_operator("trend", t.size, degree=2, t=t).matrix
    assert np.all(np.abs(D @ t**2) <= 1e-14 * (abs(D) @ t**2))


DAYS = np.array([0, 1, 2, 5, 6, 7, 9])
DATES = pd.Timestamp("2024-03-26") + pd.to_timedelta(DAYS, "D")


@pytest.mark.parametrize(
    "t",
    [
        DATES,
        DATES.as_unit("ns").to_numpy(),
        DATES.to_numpy().astype("datetime64[D]"),
        DATES.tz_localize("UTC").tz_convert("Europe/Paris"),  # across a change of the clocks
        pd.Series(DATES.tz_localize("UTC")),
        list(DATES.tz_localize("UTC").tz_convert("Europe/Paris").to_pydatetime()),
        list(DATES),
        list(DATES.date),
        DATES.to_period("D"),
        DATES - DATES[0],
        [datetime.timedelta(hours=int(day)) for day in DAYS],
        2**62 + DAYS,
        DAYS.astype(np.uint8),
    ],
)
def test_times_count_in_their_median_step(t):
    assert_array_equal(dense("trend", 7, degree=2, t=t), dense("trend", 7, degree=2, t=1.0 * DAYS))


def test_evenly_spaced_dates_are_the_even_case():
    t = pd.date_range("1990", periods=50, freq="7min")
    assert_array_equal(dense("trend", 50, degree=3, t=t), dense("trend", 50, degree=3))


@pytest.mark.parametrize("name", ["haar", "db4", "sym5", "coif2", "dmey"])
@pytest.mark.parametrize("shape", [*((n,) for n in LENGTHS), (2051,), (9, 14), (37, 21), (5, 6, 7)])
def test_wavelets_follow_pywavelets(name, shape):
    x = np.random.default_rng(0).standard_normal(shape)
    for level in (None, 2):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of a level above the usual maximum
            approximation, *levels = pywt.wavedecn(x, name, "periodization", level)
        details = [bands[key] for bands in levels for key in sorted(bands)]
        for keep in (False, True):
            operator = get_operator(name, shape, level=level, penalize_approximation=keep)
            expected = np.concatenate([approximation if keep else [], *details], axis=None)
            assert_allclose(operator @ x.ravel(), expected, atol=1e-13)
            assert_allclose(operator.matrix @ x.ravel(), expected, atol=1e-13)


@pytest.mark.parametrize("name", FRAMELETS)
@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("symmetric", "reflect")])
@pytest.mark.parametrize("n", LENGTHS)
def test_framelets(name, boundary, mode, n):
    def filtered(taps):
        return ndimage.correlate1d(np.eye(n), taps, axis=0, mode=mode)

    D = dense(name, n, boundary=boundary)
    assert_allclose(D, np.vstack([filtered(taps) for taps in FRAMELETS[name]]), atol=1e-15)
    low = filtered(np.array([1, 2, 1]) / 4 if "linear" in name else np.array([1, 4, 6, 4, 1]) / 16)
    assert_allclose(D.T @ D + low.T @ low, np.eye(n), atol=1e-15)


def test_graph_from_pairs():
    expected = [[-1, 0, 1], [1, -1, 0], [0, 0, 0], [-1, 0, 1]]
    pairs = [(0, 2), (1, 0), (1, 1), (0, 2)]
    for edges in (pairs, np.array(pairs, dtype=np.uint8), iter(pairs)):
        assert_array_equal(dense("graph", 3, edges=edges), expected)
    assert get_operator("graph", 3, edges=[]).shape == (0, 3)


def test_graph_from_adjacency():
    upper = sparse.csr_array([[0, 2, 0.5], [0, 7, 0], [0, 0, 0]])
    expected = [[-2, 2, 0], [-0.5, 0, 0.5]]
    for adjacency in (upper, upper.T, sparse.coo_matrix(upper + upper.T)):
        assert_array_equal(dense("graph", 3, edges=adjacency), expected)
        assert_array_equal(dense("graph", 3, adjacency=adjacency.toarray()), expected)


@pytest.mark.parametrize(
    ("name", "order"), [("tv", 1), ("trend", 2), (lambda n: np.diff(np.eye(n), 3, axis=0), 3)]
)
def test_shapes_are_stacked_along_the_axes(name, order):
    x = np.random.default_rng(0).standard_normal((5, 1, 2, 6))
    expected = np.concatenate([np.diff(x, order, axis) for axis in range(4)], axis=None)
    assert_allclose(get_operator(name, x.shape) @ x.ravel(), expected, atol=1e-14)


@pytest.mark.parametrize(("name", "params"), FAMILIES)
@pytest.mark.parametrize("n", [*LENGTHS, 1027, (6, 7), (23, 29)])
def test_products_and_canonical_form(name, params, n):
    rng = np.random.default_rng(0)
    plain = get_operator(name, n, **params)
    weights = rng.integers(4, size=plain.shape[0]) / 2
    weighted = get_operator(name, n, **params, row_weights=weights)
    x, y = rng.standard_normal(plain.shape[1]), rng.standard_normal(plain.shape[0])
    assert_allclose(weighted.matrix @ x, weights * (plain @ x), atol=1e-13)
    for structure in map(structure_of, (plain, weighted)):
        assert structure.apply(x) @ y == pytest.approx(x @ structure.adjoint(y), abs=1e-11)
        assert_allclose(structure.adjoint(y), structure.csr.T @ y, atol=1e-13)
        csr = structure.csr
        assert csr.indices.dtype == csr.indptr.dtype == np.int32
        assert csr.dtype == np.float64 and csr.data.all()
        assert sparse.csr_array((csr.data, csr.indices, csr.indptr), csr.shape).has_canonical_format


@pytest.mark.parametrize("name", ["fd4", "db2"])
def test_product_with_columns(name):
    operator, x = get_operator(name, 601), np.random.default_rng(0).integers(9, size=(601, 3))
    assert_allclose(operator @ x, operator.matrix @ x, atol=1e-13)
    with pytest.raises(ValueError, match=r"shape \(3, 601\)"):
        operator @ x.T


def test_stack():
    extra = np.arange(6.0)[None]
    inner = stack_operators(["identity", extra])
    stack = stack_operators(["tv", ("trend", {"degree": 2}), inner], weights=[1, 0.5, 3])
    extra[:] = 0
    eye = np.eye(6)
    blocks = [np.diff(eye, axis=0), 0.5 * np.diff(eye, 3, axis=0), 3 * eye, 3 * np.arange(6.0)]
    assert_array_equal(dense(stack, 6), np.vstack(blocks))
    assert get_operator(stack_operators(["tv", "identity"]), (3, 4)).shape == (17 + 12, 12)


@pytest.mark.parametrize(
    ("name", "n", "params", "message"),
    [
        ("tvv", 5, {}, "unknown operator 'tvv'.*did you mean 'tv'.*fd4"),
        ("bior2.2", 5, {}, "orthogonal wavelet"),
        ("tv", 0, {}, "n must be"),
        ("tv", 2.5, {}, "n must be"),
        ("tv", (), {}, "n must be"),
        ("tv", 5, {"order": 2}, "no parameter 'order'; it takes boundary, row_weights"),
        ("tv", 5, {"boundary": "wrap"}, "boundary must be.*'periodic'.*'wrap'"),
        ("tv", 5, {"row_weights": [1, 2]}, r"row_weights has shape \(2,\): give 4"),
        ("tv", 3, {"row_weights": [1, -2]}, "row_weights must not be negative"),
        ("tv", 3, {"row_weights": [1, np.nan]}, "row_weights"),
        ("trend", 5, {"degree": -1}, "degree must be"),
        ("trend", 5, {"degree": 1.5}, "degree must be"),
        ("trend", 3, {"t": [0, 2, 1]}, r"t\[2\] = 1 comes after t\[1\] = 2.*argsort"),
        ("trend", 3, {"t": [0, 1, 1]}, "1 is repeated.*average"),
        ("trend", 3, {"t": [0, 1]}, "give 3 positions"),
        ("trend", 3, {"t": [0, 1, np.inf]}, "^t "),
        ("trend", 3, {"t": list("abc")}, "^t "),
        ("trend", 2, {"t": pd.to_datetime(["2020", None])}, r"t\[1\] is NaT"),
        ("trend", (2, 2), {"t": range(4)}, "one axis"),
        ("db4", 64, {"level": -1}, "level must be"),
        ("db4", 64, {"penalize_approximation": "no"}, "True or False"),
        ("graph", 3, {}, "edges"),
        ("graph", 3, {"edges": [(0, 3)]}, "node 3.*0 to 2"),
        ("graph", 3, {"edges": [(0, 0.5)]}, "node 0.5"),
        ("graph", 3, {"edges": [(0, 1, 2)]}, "pairs"),
        ("graph", 3, {"edges": sparse.eye_array(4)}, "must be 3 x 3"),
        ("graph", 2, {"adjacency": [[0, 1], [2, 0]]}, "not symmetric"),
        ("graph", 2, {"adjacency": [[1, -1], [-1, 1]]}, "negative weight"),
    ],
)
def test_bad_parameters(name, n, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        get_operator(name, n, **params)


@pytest.mark.parametrize(
    ("operators", "weights", "message"),
    [("tv", None, "a list"), ([], None, "empty"), (["tv"], [1, 2], "give 1"), ([3], None, "got 3")],
)
def test_bad_stacks(operators, weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        stack_operators(operators, weights)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 9, 50])
def test_periodic_stencils_are_polynomials_in_the_shift(n):
    def shift(k):
        return np.roll(np.eye(n), k, 1)

    fd4 = (shift(-2) - shift(2) + 8 * (shift(1) - shift(-1))) / 12
    assert_allclose(dense("fd4", n, boundary="periodic"), fd4, rtol=1e-15)
    for degree in range(4):
        expected = np.linalg.matrix_power(shift(1) - shift(0), degree + 1)
        assert_array_equal(dense("trend", n, degree=degree, boundary="periodic"), expected)
