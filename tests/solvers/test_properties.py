"""What must hold of every solution, on small cases full of ties that Hypothesis draws."""

from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import opreg
from tests.reference import as_sparse, assert_certified

seeded = settings(max_examples=120, derandomize=True, deadline=None, database=None)

FAMILIES = [
    ("tv", {}),
    ("tv", {"boundary": "periodic"}),
    ("fd4", {}),
    *(("trend", {"degree": degree}) for degree in (1, 2, 3)),
    ("haar", {}),
    ("db2", {}),
    ("framelet_linear", {}),
    ("framelet_cubic", {}),
    ("framelet_cubic", {"boundary": "symmetric"}),
]
modes = st.sampled_from(["analysis", "synthesis"])


def signals(n):
    values = st.integers(-3, 3) | st.integers(-4096, 4096).map(lambda k: k / 1024)
    return st.lists(values, min_size=n, max_size=n).map(lambda v: np.array(v, dtype=float))


@st.composite
def problems(draw, longest=60):
    n = draw(st.integers(1, longest))
    name, params = draw(st.sampled_from(FAMILIES))
    lam = draw(st.sampled_from([2.0**-10, 0.125, 0.25, 0.5, 1.0, 3.0, 40.0]))
    return draw(signals(n)), opreg.get_operator(name, n, **params), lam


@seeded
@given(problems(), modes, st.sampled_from([1e-12, 1e-5, -3.0, 1e12]))
def test_scale(problem, mode, c):
    b, operator, lam = problem
    scaled = opreg.solve(c * b, operator, abs(c) * lam, mode=mode).x
    assert_allclose(scaled / c, opreg.solve(b, operator, lam, mode=mode).x, atol=1e-10)


@seeded
@given(problems(), modes, st.integers(0, 9))
def test_shifts_along_the_kernel(problem, mode, seed):
    b, operator, lam = problem
    kernel = operator.null_space()
    shift = kernel @ np.random.default_rng(seed).normal(0, 10, kernel.shape[1])
    shifted = opreg.solve(b + shift, operator, lam, mode=mode).x
    assert_allclose(shifted - shift, opreg.solve(b, operator, lam, mode=mode).x, atol=1e-9)


@seeded
@given(problems(), modes, st.data())
def test_non_expansiveness(problem, mode, data):
    b, operator, lam = problem
    other = data.draw(signals(len(b)))
    change = np.subtract(*(opreg.solve(v, operator, lam, mode=mode).x for v in (b, other)))
    assert change @ change <= change @ (b - other) + 1e-10  # firmly, as for any proximal map


@seeded
@given(problems(), modes)
def test_mass_and_every_other_moment_in_the_kernel(problem, mode):
    b, operator, lam = problem
    x = opreg.solve(b, operator, lam, mode=mode).x
    assert_allclose(operator.null_space().T @ (x - b), 0, atol=1e-11)


@seeded
@given(problems(), modes)
def test_back_ends_agree(problem, mode):
    b, operator, lam = problem
    expected = opreg.solve(b, operator, lam, mode=mode, solver="sparse")
    for solver in ("auto", "chain", "maxflow", "orthogonal", "band", "di"):
        try:
            found = opreg.solve(b, operator, lam, mode=mode, solver=solver)
        except ValueError as error:
            assert "cannot take this problem" in str(error)
            continue
        assert_allclose(found.x, expected.x, atol=1e-9)
        if mode == "analysis":
            assert_certified(operator, b, lam, found)
            assert found.df == expected.df


@seeded
@given(problems(), st.data())
def test_adjoint(problem, data):
    x, operator, _ = problem
    y = data.draw(signals(operator.shape[0]))
    structure = opreg.operators.structure_of(operator)
    assert_allclose(structure.apply(x) @ y, x @ structure.adjoint(y), atol=1e-11)


def _rational(array):
    return np.vectorize(Fraction, otypes=[object])(array)


def _project_off(v, rows):
    """Gram–Schmidt with no rounding. Also returns the rank."""
    basis = []
    for row in [*rows, v]:
        for q in basis:
            row = row - q * (q @ row) / (q @ q)
        if row.any():
            basis.append(row)
    return row, len(basis) - bool(row.any())


@settings(seeded, max_examples=80)
@given(
    st.integers(2, 9).flatmap(
        lambda n: st.tuples(
            signals(n),
            st.lists(st.lists(st.integers(-2, 2), min_size=n, max_size=n), min_size=1, max_size=12),
        )
    ),
    st.data(),
)
def test_any_small_integer_operator_in_rational_arithmetic(case, data):
    b, rows = case
    _assert_rational_optimum(
        b, np.array(rows, dtype=float), data.draw(st.sampled_from([0.25, 1.0]))
    )


@settings(seeded, max_examples=80)
@given(problems(longest=10).filter(lambda problem: problem[1].shape[0] > 0))
def test_the_built_in_operators_in_rational_arithmetic(problem):
    b, operator, lam = problem
    matrix = as_sparse(operator).toarray()
    # Irrational taps are rounded, which can make dependent rows independent in exact arithmetic.
    _assert_rational_optimum(b, np.round(matrix * 48), lam / 64)


def _assert_rational_optimum(b, matrix, lam):
    """The support that was found gives, exactly, a point whose duality gap is below 1e-22."""
    solution = opreg.solve(b, matrix, lam)
    d, b, lam = _rational(matrix), _rational(b), Fraction(lam)
    signs = np.sign(solution.coef).astype(int).astype(object)
    x, rank = _project_off(b - lam * (d.T @ signs), d[signs == 0])

    assert all(np.sign(image) == sign for image, sign in zip(d @ x, signs, strict=True))
    residual = x - b + lam * (d.T @ _rational(solution.dual))
    assert residual @ residual <= Fraction(1, 10**22)
    assert_allclose(solution.x, x.astype(float), atol=1e-12)
    assert solution.df == len(b) - rank
