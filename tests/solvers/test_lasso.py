import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.exceptions import ConvergenceWarning

import opreg
from opreg._support.native import core
from opreg.solvers._lasso.certificate import Evidence, certify_lasso
from opreg.solvers._lasso.dictionary import DenseDictionary


def gaussian(rng, m, p):
    return rng.standard_normal((m, p))


KINDS = {
    "gaussian": gaussian,
    "signs": lambda rng, m, p: rng.choice([-1.0, 1.0], (m, p)),
    "binary": lambda rng, m, p: (rng.random((m, p)) < 0.3) * 1.0,
    "duplicates": lambda rng, m, p: gaussian(rng, m, p)[:, rng.integers(p // 3 + 1, size=p)],
    "multiples": lambda rng, m, p: KINDS["duplicates"](rng, m, p) * rng.integers(-2, 3, p),
    "low rank": lambda rng, m, p: gaussian(rng, m, m // 3 + 1) @ gaussian(rng, m // 3 + 1, p),
    "correlated": lambda rng, m, p: gaussian(rng, m, 1) + 0.01 * gaussian(rng, m, p),
    "ill-scaled columns": lambda rng, m, p: gaussian(rng, m, p) * 10 ** rng.uniform(-6, 6, p),
    "ill-scaled rows": lambda rng, m, p: gaussian(rng, m, p) * 10 ** rng.uniform(-5, 5, (m, 1)),
    "near duplicates": lambda rng, m, p: (
        KINDS["duplicates"](rng, m, p) + 1e-9 * gaussian(rng, m, p)
    ),
    "steps": lambda rng, m, p: np.hstack([np.tri(m), np.eye(m)])[:, :p],
}
# What an iterative reference can solve to many digits.
WELL_POSED = [kind for kind in KINDS if not kind.startswith(("ill", "near"))]


def draw(kind, seed, m, p):
    rng = np.random.default_rng(seed)
    A = KINDS[kind](rng, m, p)
    return A, rng.integers(-3, 4, m) * 1.0 if seed % 2 else rng.standard_normal(m)


def assert_optimal(A, b, lam, solution):
    """The optimality conditions, to the rounding of the residual."""
    z, y = solution.coef, solution.dual
    assert solution.exact
    assert np.abs(y).max() <= 1
    assert np.array_equal(y[z != 0], np.sign(z[z != 0]))
    rounding = 1e-14 * np.linalg.norm(A, axis=0) * np.linalg.norm(abs(b) + abs(A) @ abs(z))
    assert np.all(np.abs(A.T @ (b - A @ z) - lam * y) <= rounding + 1e-12 * lam)
    assert solution.df == np.count_nonzero(z) <= min(A.shape)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 8), (12, 5), (20, 60), (40, 300)])
def test_meets_the_optimality_conditions(kind, shape):
    for seed in range(2):
        A, b = draw(kind, seed, *shape)
        for share in (1, 0.5, 0.02, 1e-4, 1e-9, 1e-18):
            lam = share * (np.abs(b @ A).max() or 1)
            assert_optimal(A, b, lam, opreg.lasso(A, b, lam))


@pytest.mark.parametrize("kind", WELL_POSED)
def test_agrees_with_cvxpy(kind):
    import cvxpy as cp

    A, b = draw(kind, 1, 15, 40)
    lam, z = 0.05 * np.abs(b @ A).max(), cp.Variable(A.shape[1])
    problem = cp.Problem(cp.Minimize(cp.norm1(z) + cp.sum_squares(A @ z - b) / (2 * lam)))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    solution = opreg.lasso(A, b, lam)
    assert solution.objective == pytest.approx(problem.value, rel=1e-9)
    np.testing.assert_allclose(solution.x, A @ z.value, atol=1e-5)


@pytest.mark.parametrize("kind", WELL_POSED)
@pytest.mark.parametrize("nonzeros", [3, 30])
def test_basis_pursuit_agrees_with_linear_programming(kind, nonzeros):
    A, _ = draw(kind, 0, 20, 200)
    b = A[:, :nonzeros] @ np.random.default_rng(1).integers(1, 4, nonzeros)
    best = optimize.linprog(np.ones(2 * A.shape[1]), A_eq=np.hstack([A, -A]), b_eq=b).fun
    for lam in (0, 1e-300):
        solution = opreg.lasso(A, b, lam)
        assert solution.exact
        assert np.abs(solution.coef).sum() == pytest.approx(best, rel=1e-8)
        np.testing.assert_allclose(A @ solution.coef, b, atol=1e-13 * np.abs(b).max())


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in WELL_POSED])
def test_basis_pursuit_is_exact_when_ill_conditioned(kind):
    for seed in range(10):
        A, _ = draw(kind, seed, 30, 100)
        z = np.resize([1.0, 0, -2, 0], 100)
        solution = opreg.lasso(A, A @ z, 0)
        assert_optimal(A, A @ z, 0, solution)
        assert solution.objective <= np.abs(z).sum() * (1 + 1e-9)


def test_basis_pursuit_recovers_a_sparse_vector_with_exact_zeros():
    A, _ = draw("gaussian", 0, 80, 400)
    z = np.zeros(400)
    z[::50] = np.arange(1, 9)
    np.testing.assert_allclose(opreg.lasso(A, A @ z, 0).coef, z, rtol=1e-13, atol=0)


@pytest.mark.parametrize("A", [[[1, 2], [1, 2]], [[0, 0], [0, 0]], [[1], [2]]])
def test_basis_pursuit_refuses_b_outside_the_range(A):
    with pytest.raises(ValueError, match="outside the range of A"):
        opreg.lasso(A, [2, -1], 0)


@pytest.mark.parametrize(("lam", "x"), [(0, [2, 1]), (0.5, [1.5, 0.5]), (1e300, [0, 0])])
def test_duplicate_columns(lam, x):
    solution = opreg.lasso([[1, 1, 1, 0], [0, 0, 0, 1]], [2, 1], lam)
    np.testing.assert_allclose(solution.x, x)
    assert np.abs(solution.coef).sum() == pytest.approx(sum(x))


@pytest.mark.parametrize("lam", [0, 1])
def test_zero_data(lam):
    solution = opreg.lasso(np.ones((2, 3)), [0, 0], lam)
    assert solution.exact and not solution.coef.any() and solution.objective == solution.gap == 0


@pytest.mark.parametrize("a_unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("b_unit", [1e-200, 1e-12, 1e12, 1e200])
def test_units_do_not_matter(a_unit, b_unit):
    A, b = draw("gaussian", 0, 20, 60)
    scaled = opreg.lasso(a_unit * A, b_unit * b, 0.3 * a_unit * b_unit)
    np.testing.assert_allclose(scaled.coef * a_unit / b_unit, opreg.lasso(A, b, 0.3).coef, 1e-10)
    assert not opreg.lasso(a_unit * A, b_unit * b, 1e300).coef.any()


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda A: A.astype(">f4"),
        lambda A: np.repeat(A, 2, axis=1)[:, ::2],
        sparse.csr_array,
        sparse.csc_matrix,
        lambda A: sparse.coo_array(A.astype(np.int8)),
        aslinearoperator,
    ],
)
@pytest.mark.parametrize("lam", [0.01, 2])
def test_every_container_gives_the_same_fit(convert, lam):
    rng = np.random.default_rng(0)
    A = rng.integers(1, 9, (150, 300)) * (rng.random((150, 300)) < 0.01) * 1.0
    b = rng.standard_normal(150)
    A.flags.writeable = b.flags.writeable = False
    solution = opreg.lasso(convert(A), b, lam)
    assert_optimal(A, b, lam, solution)
    np.testing.assert_allclose(solution.x, opreg.lasso(A, b, lam).x, atol=1e-12)


def test_a_large_sparse_matrix_is_never_dense():
    b = np.zeros(200_000)
    b[::20_000] = 3
    solution = opreg.lasso(2 * sparse.eye_array(len(b)), b, 2)
    np.testing.assert_allclose(solution.coef, b / 3)


def test_the_working_set_respects_the_memory_limit():
    before = opreg.get_config()
    opreg.set_config(memory_limit=10_000)
    try:
        with pytest.raises(MemoryError, match="working set"):
            opreg.lasso(*draw("gaussian", 0, 100, 100), 0.1)
    finally:
        opreg.set_config(**before)


@pytest.mark.parametrize("fault", ["coefficient", "column"])
def test_the_certificate_rejects_a_slightly_wrong_answer(fault):
    A, b = draw("gaussian", 0, 20, 60)

    def is_exact(z):
        q = b - A @ z
        return certify_lasso(DenseDictionary(A), b, 1.0, Evidence(z, q, A @ z, q @ A))[1]

    z = opreg.lasso(A, b, 1).coef
    assert is_exact(z)
    if fault == "coefficient":
        z[np.flatnonzero(z)[0]] *= 1 + 1e-9
    else:
        A[:, np.flatnonzero(z == 0)[0]] = A[:, np.flatnonzero(z)[0]] * (1 + 1e-9)
    assert not is_exact(z)


def test_a_wrong_answer_is_not_returned_in_silence(monkeypatch):
    engine = core.di_dense
    monkeypatch.setattr(core, "di_dense", lambda A, b, *rest: engine(A, 1.01 * b, *rest))
    with pytest.warns(ConvergenceWarning, match="gap"):
        assert not opreg.lasso(*draw("gaussian", 0, 20, 60), 1).exact


@pytest.mark.parametrize(
    ("A", "b", "lam", "message"),
    [
        ([[1, np.nan]], [1], 1, r"A\[0, 1\] is nan"),
        ([[1], [np.inf]], [1, 0], 1, r"A\[1, 0\] is inf"),
        (sparse.csr_array([[np.inf]]), [1], 1, "A.data must be finite"),
        ([[1j]], [1], 1, "Complex"),
        (aslinearoperator(np.array([[1j]])), [1], 1, "complex"),
        (LinearOperator((1, 1), lambda z: z), [1], 1, "rmatvec"),
        ([1, 2], [1], 1, "2-D"),
        (np.zeros((1, 0)), [1], 1, "A is empty"),
        ([[1]], [1, 2], 1, "b has shape"),
        ([[1]], [np.nan], 1, "b must be finite"),
        ([[1e200]], [1e200], 1, "overflows"),
        ([[1]], [1], -1, "lam"),
        ([[1]], [1], "auto", "lam"),
    ],
)
def test_bad_input_is_named(A, b, lam, message):
    with pytest.raises((ValueError, TypeError), match=message):
        opreg.lasso(A, b, lam)
