"""The certificate passes the minimiser and nothing near it, on every route."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.exceptions import ConvergenceWarning

import opreg
from examples.signals import noisy
from opreg._support.native import core
from opreg.operators import structure_of
from opreg.solvers import Problem, Settings, minimise
from opreg.solvers._backend import Candidate, Verdict
from opreg.solvers._backends import choice
from opreg.solvers._backends.orthogonal.certificate import activity_of, certify_orthogonal
from opreg.solvers._certificate.judge import is_exact, verdict_beside
from opreg.solvers._certificate.stored import StoredPair
from opreg.solvers._lasso.certificate import Evidence
from opreg.solvers._lasso.dictionary import DenseDictionary
from opreg.solvers._lasso.forward_error import refine_fit
from tests import truth

N = 96
B = np.round(noisy(N)[0] * 1024) / 1024  # so that an offset rounds nothing
random = np.random.default_rng(0)
WEIGHTS = {
    "plain": None,
    "weights": random.uniform(0.5, 2, N),
    "missing": 1.0 * (random.random(N) > 0.2),
}
OPERATORS = {
    "tv": opreg.get_operator("tv", N),
    "grid": opreg.get_operator("tv", (8, 12)),
    "db2": opreg.get_operator("db2", N),
    "fd4": opreg.get_operator("fd4", N),
    "trend": opreg.get_operator("trend", N, degree=2),
    "ring": opreg.get_operator("trend", N, degree=3, boundary="periodic"),
    "framelet": opreg.get_operator("framelet_linear", N),
}


def on_face(problem, signs):
    """The best x with these signs as its face, from dense algebra."""
    d, w = problem.operator.matrix.toarray(), problem.weights
    w, level = np.ones(N) if w is None else w, problem.b.min()
    basis = linalg.null_space(d[signs == 0], 1e-12)
    rhs = basis.T @ (w * (problem.b - level) - problem.lam * (signs @ d))
    return level + basis @ np.linalg.lstsq(basis.T @ (w[:, None] * basis), rhs, rcond=1e-12)[0]


def spoiled(problem, found):
    """Wrong signals, each off by ten times what exact allows, or more."""
    x, signs = found.x, np.sign(found.coef)
    size = max(1e-6, 30 * np.spacing(problem.b.max()))
    wrong = [x + size * np.sin(np.linspace(0, np.pi, N)) ** 2, x + size]
    if signs.any():
        dropped = np.where(abs(found.coef) == abs(found.coef).max(), 0, signs)
        moved = dropped + np.roll(signs - dropped, 1) * (dropped == 0)
        faces = (on_face(problem, s) for s in (dropped, moved, 0 * signs))
        wrong += [face for face in faces if abs(face - x)[observed(problem)].max() > size]
    return wrong


def observed(problem):
    return truth.observed(problem.b, problem.weights)


def judged(problem, found, x):
    """The verdict on x, by the certificate of the route that found the right answer."""
    structure = structure_of(problem.operator)
    if problem.mode == "analysis" and structure.graph is not None:
        level = problem.b.min()
        signal = problem.b - level, problem.weights, problem.lam
        return Verdict(*core.certify(structure.csr, *signal, x - level, found.dual))
    if structure.orthogonal is not None:
        pair = StoredPair(problem, x, found.dual, activity_of(structure, x))
        return certify_orthogonal(pair, structure.orthogonal.coupling)
    return verdict_beside(problem, found._replace(x=x), found)


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("mode", ["analysis", "synthesis"])
@pytest.mark.parametrize("weighting", WEIGHTS)
def test_spoiled_answers_are_rejected_and_mended(name, mode, weighting):
    for lam, offset in (0.3, 0), (0.3, 1e9), (1e15, 0), (1e15, 1e9):
        problem = Problem(OPERATORS[name], B + offset, lam, WEIGHTS[weighting], mode)
        answer = minimise(problem, Settings())
        assert answer.exact and answer.verdict.gap <= 1e-9
        if not offset:
            assert is_exact(problem.extent, judged(problem, answer.found, answer.x))
        for x in spoiled(problem, answer.found):
            assert not is_exact(problem.extent, judged(problem, answer.found, x))
            # Nor does the engine, which certifies itself, stay at such a start.
            again = minimise(problem, Settings("sparse"), answer.found._replace(x=x))
            assert again.exact
            assert abs(again.x - answer.x)[observed(problem)].max() <= truth.promised_error(
                B + offset
            )


@pytest.mark.parametrize("name", ["tv", "db2"])
@pytest.mark.parametrize("factor", [1 + 1e-15, 1 - 1e-6, np.nan])
def test_a_wrong_dual_is_rejected(name, factor):
    problem = Problem(OPERATORS[name], B, 0.5)
    found = minimise(problem, Settings()).found
    verdict = judged(problem, found._replace(dual=factor * found.dual), found.x)
    assert not is_exact(problem.extent, verdict)


@pytest.mark.parametrize("name", ["tv", "db2"])
def test_the_answer_for_a_nearby_lam_is_rejected(name):
    problem = Problem(OPERATORS[name], B, 0.5)
    found = minimise(problem, Settings()).found
    assert not is_exact(problem.extent, judged(problem._replace(lam=0.50001), found, found.x))


def test_a_back_end_without_a_proof_is_not_credited_with_a_wrong_answer(monkeypatch):
    right = opreg.solve(B, "fd4", 0.3)
    wrong = Candidate(right.x + 1e-6, right.coef, right.dual, 1)
    stand_in = replace(choice.named("pdhg"), solve=lambda *_: wrong)
    monkeypatch.setitem(choice._BACKENDS, "pdhg", stand_in)
    found = opreg.solve(B, opreg.Operator(OPERATORS["fd4"].matrix), 0.3, solver="pdhg")
    assert found.solver == "band"
    assert_allclose(found.x, right.x, atol=1e-13)


@pytest.mark.parametrize("share", [0.1, 1e-9])
def test_a_spoiled_lasso_is_rejected(share):
    random = np.random.default_rng(0)
    A, b = random.standard_normal((30, 12)), random.standard_normal(30)
    lam = share * abs(b @ A).max()

    def verdict(signs):
        columns = A[:, signs != 0]
        z = np.zeros(12)
        z[signs != 0] = np.linalg.solve(columns.T @ columns, b @ columns - lam * signs[signs != 0])
        q = (b - A @ z) / lam
        return refine_fit(DenseDictionary(A), b, lam, Evidence(z, q, A @ z, q @ A))[1]

    z = opreg.lasso(A, b, lam).coef
    assert is_exact(core.extent(b), verdict(np.sign(z)))
    for j in np.flatnonzero(z):
        assert not is_exact(core.extent(b), verdict(np.sign(z) * (np.arange(12) != j)))
    assert not is_exact(core.extent(b), verdict(0 * z))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("solver", ["band", "sparse"])
def test_the_engine_keeps_the_promise_against_high_precision(seed, solver):
    random = np.random.default_rng(seed)
    n = random.choice([12, 60])
    name, params = [("tv", {}), ("fd4", {}), ("trend", {"degree": 3})][seed % 3]
    d = opreg.get_operator(name, n, **params).matrix
    if seed % 4 == 0:
        d = sparse.diags_array(2.0 ** random.integers(-20, 20, d.shape[0])) @ d
    b = random.standard_normal(n).cumsum() + random.choice([0, 1e9])
    weights = 10 ** random.uniform(-7, 7, n) if seed % 2 else np.ones(n)
    weights[n // 3 : n // 2] *= seed % 5 > 1
    lam = random.choice([1e-6, 0.5, 1e4, 1e15])
    found = opreg.solve(b, d, lam, weights=weights, solver=solver)
    true = truth.minimiser(truth.matrix_rows(d), b, lam, weights, found.coef)
    assert found.exact and found.gap <= 1e-9
    assert abs(found.x - true.x)[weights > 0].max() <= truth.promised_error(b, weights)


def test_knots_below_the_rounding_of_dx_are_reported():
    n = 8000
    t = np.linspace(0, 1, n)
    b = np.sin(8 * t) + 0.3 * np.random.default_rng(0).standard_normal(n) + 1e3 * t
    found = opreg.solve(b, "trend", 2e9, operator_params={"degree": 3}, solver="band")
    true = truth.trend(b, 3, 2e9, start=found.coef)
    assert_array_equal(np.sign(found.coef), np.sign(true.coef))
    assert found.df == np.count_nonzero(true.coef) + 4


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("n", [365, 2000])
def test_periodic_synthesis_against_its_closed_form(degree, n):
    b = np.sin(4 * np.pi * np.arange(n) / n) + 0.3 * np.random.default_rng(0).standard_normal(n)
    operator = opreg.get_operator("trend", n, degree=degree, boundary="periodic")
    inverse = np.append(0, np.expm1(2j * np.pi * np.arange(1, n // 2 + 1) / n) ** -(degree + 1.0))
    top = abs(np.fft.irfft(np.fft.rfft(b) * inverse.conj(), n)).max()
    assert opreg.lam_max(b, operator, mode="synthesis") == pytest.approx(top, rel=1e-9)
    for lam in (1.0, 1e-4 * top, 0.3 * top, 1e300):
        found = opreg.solve(b, operator, lam, mode="synthesis")
        synthesised = b.mean() + np.fft.irfft(np.fft.rfft(found.coef) * inverse, n)
        dual = np.fft.irfft(np.fft.rfft(b - found.x) * inverse.conj(), n) / lam
        assert found.exact
        if lam > 1:  # the closed form itself loses digits to the many knots of a small λ
            assert_allclose(found.x, synthesised, atol=1e-8)
            assert_allclose(found.dual, dual, atol=1e-7)
        assert found.df == np.count_nonzero(found.coef) + 1


def test_a_lam_beyond_the_range_of_the_heavy_rows_is_not_cut_short_in_silence():
    d = [[1, -2, 1, 0, 0], [0, 0, 0, -1e-70, 1e-70]]
    with pytest.warns(ConvergenceWarning):
        opreg.solve([0, 3, 0, 0, 1], d, 0.25e70, solver="band")


def test_an_abandoned_fill_says_so(monkeypatch):
    monkeypatch.setattr("opreg.solvers._fill._least_norm", lambda *_: None)
    with pytest.warns(ConvergenceWarning, match="smoothest"):
        assert opreg.solve(B, "fd4", 0.3, weights=WEIGHTS["missing"]).exact
