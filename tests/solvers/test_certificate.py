"""The certificate passes the minimiser and nothing near it."""

import numpy as np
import pytest

import opreg
from examples.signals import noisy
from opreg._support.native import core
from opreg.operators import structure_of
from opreg.solvers import Problem, Settings, solve
from opreg.solvers._backend import Candidate
from opreg.solvers._backends import sparse as sparse_backend
from opreg.solvers._certificate.evidence import certify
from tests.reference import objective

NAMES = ["tv", "fd4", "trend", "db4", "framelet_linear"]


def _solved(name, weights=None, n=600):
    problem = Problem(opreg.get_operator(name, n), noisy(n)[0], 0.5, weights)
    solution = solve(problem)
    candidate = Candidate(solution.x, solution.coef, solution.dual, 0)
    assert certify(problem, candidate).exact
    return problem, candidate


@pytest.mark.parametrize("name", NAMES)
def test_rejects_a_signal_that_is_off_in_its_ninth_digit(name):
    problem, found = _solved(name)
    nudge = 1e-9 * np.random.default_rng(0).standard_normal(len(found.x))
    assert not certify(problem, found._replace(x=found.x + nudge)).exact


@pytest.mark.parametrize("name", NAMES)
def test_rejects_the_answer_for_a_nearby_lam(name):
    problem, found = _solved(name)
    assert not certify(problem._replace(lam=problem.lam * 1.0001), found).exact


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("factor", [1 + 1e-15, np.nan])
def test_rejects_a_dual_outside_the_box(name, factor):
    problem, found = _solved(name)
    assert not certify(problem, found._replace(dual=factor * found.dual)).exact


def test_rejects_a_dual_that_pulls_on_a_missing_sample():
    weights = np.ones(600)
    weights[300] = 0
    problem, found = _solved("trend", weights)
    dual = found.dual.copy()
    dual[298 + np.argmin(abs(dual[298:301]))] *= 1 - 1e-9
    assert not certify(problem, found._replace(dual=dual)).exact


def test_neither_mode_passes_for_the_other():
    problem, analysed = _solved("framelet_linear", n=200)
    synthesis = problem._replace(mode="synthesis")
    synthesised = sparse_backend.BACKEND.solve(synthesis, None, Settings())
    assert certify(synthesis, synthesised).exact
    assert not certify(problem, synthesised).exact
    assert not certify(synthesis, analysed._replace(potential=synthesised.potential)).exact


@pytest.mark.parametrize("name", ["fd4", "trend", "framelet_linear", "framelet_cubic"])
@pytest.mark.parametrize("n", [5, 255, 700])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_banded_and_the_sparse_certificate_agree_on_any_pair(name, n, weighted):
    random = np.random.default_rng(n)
    operator = opreg.get_operator(name, n)
    b, x = random.standard_normal((2, n))
    weights = random.uniform(0.5, 2, n) if weighted else None
    terms = b, weights, 0.3, x, random.uniform(-1, 1, operator.shape[0])
    banded = core.certify_band(structure_of(operator).band, *terms)
    assert banded == pytest.approx(core.certify(structure_of(operator).csr, *terms), rel=1e-12)
    assert banded[0] == pytest.approx(objective(operator, b, 0.3, x, weights), rel=1e-12)
    assert not banded[2]
