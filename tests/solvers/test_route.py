"""Presolve, plans and batches: whichever way a signal takes, it gets the same answer."""

import gc
import weakref
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import opreg
from opreg._api.call import _remembered
from opreg._support.native import core
from opreg.operators._registry import registry
from opreg.solvers import Problem, Settings, minimise, solve
from opreg.solvers._presolve.offset import Offset, _rows_sum_to_zero

N = 48
WAVE = np.sin(np.arange(N) ** 2.0) + np.repeat([0.0, 3.0], N // 2)


@pytest.mark.parametrize("n", [1, 2, 7, 16, 17, 100])
def test_the_extent_sees_every_sample(n):
    b = np.random.default_rng(n).standard_normal((n, n))
    assert_array_equal(core.extent(b), [b.min(axis=1), b.max(axis=1), abs(b).max(axis=1)])
    assert core.extent(b[0]) == (b[0].min(), b[0].max(), abs(b[0]).max())
    for bad in (np.nan, np.inf, -np.inf):
        np.fill_diagonal(b, bad)
        assert np.isnan(core.extent(b)[2]).all()


def test_a_problem_with_new_data_has_their_extent():
    problem = Problem(opreg.get_operator("tv", 2), np.array([1.0, -3.0]), 1.0)
    assert problem._replace(lam=2.0).extent == (-3, 1, 3)
    assert problem._replace(b=np.array([5.0, 4.0])).extent == (4, 5, 5)


@pytest.mark.parametrize("name", ["tv", "fd4", "trend", "db2", "framelet_linear"])
@pytest.mark.parametrize("mode", ["analysis", "synthesis"])
@pytest.mark.parametrize(
    ("odd_one", "lam"),
    [(WAVE + 1e9, 0.5), (-WAVE - 20, 0.5), (1e-200 * WAVE, 1e-200), (WAVE, 0.0), (WAVE, 1e300)],
    ids=["far", "negative", "tiny", "zero lam", "huge lam"],
)
def test_a_batch_gives_each_signal_its_own_answer(name, mode, odd_one, lam):
    b, lams = np.array([WAVE, odd_one, 0 * WAVE + 7]), np.array([0.3, lam, 1.0])
    batch = Problem(opreg.get_operator(name, N), b, lams, mode=mode)
    answer = minimise(batch, Settings(threads=2))
    alone = [solve(batch.signals(k)) for k in range(3)]
    assert answer.exact.all()
    assert_array_equal(answer.x, [solution.x for solution in alone])
    assert_allclose(answer.verdict.objective, [solution.objective for solution in alone])


def test_rows_sum_to_zero_only_if_they_do_in_rationals():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(300):
        row = rng.standard_normal(rng.integers(1, 5)) * 10.0 ** rng.integers(-3, 4)
        row = rng.permutation([*row, -row.sum(), *rng.choice([0, 1e-25], 1, p=[0.8, 0.2])])
        expected = sum(map(Fraction, row)) == 0
        assert _rows_sum_to_zero(sparse.csr_array([0 * row, row])) == expected
        seen.add(expected)
    assert seen == {True, False}


def test_an_offset_stays_if_the_matrix_feels_it():
    """The row sums to 2⁻⁵², which under this level is all of Dx."""
    b, d = np.full(2, 2.0**52), np.array([[-1, 1 + 2.0**-52]])
    assert not Offset.is_needed(Problem(opreg.Operator(d), b, 1.0))
    assert Offset.is_needed(Problem(opreg.Operator(d.round()), b, 1.0))
    assert opreg.solve(b, d, 0.0).coef == 1


def test_remembered_options_and_plans_do_not_go_stale(monkeypatch):
    monkeypatch.setitem(registry, "scaled", None)  # so that the name is gone afterwards
    step, params = np.array([0.0, 0.0, 1.0, 1.0]), {"row_weights": np.ones(3)}
    for scale in (1.0, 0.5):
        opreg.register_operator("scaled", lambda n, s=scale: s * np.diff(np.eye(n), axis=0))
        params["row_weights"][:] = scale
        assert opreg.denoise(step, "scaled", 0.5)[0] == pytest.approx(scale / 4)
        assert opreg.denoise(step, "tv", 0.5, operator_params=params)[0] == scale / 4
        plain = {"row_weights": scale}
        assert opreg.denoise(step, "tv", 0.5, operator_params=plain)[0] == scale / 4
    for name, value in {"lam": 1, "sigma": 1, "n_jobs": 1, "axis": 0}.items():
        opreg.denoise(step, "tv", **{"lam": 0.5, name: value})
        with pytest.raises(TypeError, match=name):
            opreg.denoise(step, "tv", **{"lam": 0.5, name: bool(value)})
    opreg.denoise(step, "trend", 0.5, operator_params={"degree": 1})
    with pytest.raises(TypeError, match="degree"):
        opreg.denoise(step, "trend", 0.5, operator_params={"degree": True})


def test_a_remembered_call_takes_any_array_of_its_shape():
    expected = opreg.denoise(WAVE, "fd4", 0.5)
    assert_array_equal(opreg.denoise(np.repeat(WAVE, 2)[::2], "fd4", 0.5), expected)
    assert_array_equal(opreg.denoise(WAVE.astype(">f8"), "fd4", 0.5), expected)
    assert opreg.denoise(WAVE.astype(np.float32), "fd4", 0.5).dtype == np.float32
    missing, weights = np.where(np.arange(N) == 9, np.nan, WAVE), 1.0 * (np.arange(N) != 9)
    x = opreg.denoise(WAVE, "fd4", 0.5, weights=weights)
    assert_array_equal(opreg.denoise(missing, "fd4", 0.5), x)
    assert not np.allclose(x, expected)
    with pytest.raises(ValueError, match="infinity"):
        opreg.denoise(np.nan_to_num(missing, nan=np.inf), "fd4", 0.5)


def test_a_remembered_call_goes_with_its_operator():
    before = opreg.get_config()
    structure = weakref.ref(opreg.get_operator("fd4", N)._structure)
    opreg.denoise(WAVE, "fd4", 0.5)
    try:
        opreg.set_config(cache_bytes=0)
        assert structure() is None
        opreg.denoise(WAVE, "fd4", 0.5)
        assert not _remembered.cache_info().currsize
    finally:
        opreg.set_config(**before)


def test_a_plan_does_not_keep_its_operator_alive():
    operator = opreg.Operator(np.diff(np.eye(N), 2, axis=0))
    opreg.denoise(WAVE, operator, 0.5)
    structure = weakref.ref(operator._structure)
    gc.disable()
    try:
        del operator
        assert structure() is None
    finally:
        gc.enable()
