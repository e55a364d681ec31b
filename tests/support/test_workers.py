"""Limits, names of operators and counts of threads, here and on joblib's workers."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

import opreg
from opreg._support import cache, config
from opreg._support.checks import thread_count
from opreg._support.threads import map_on_threads
from opreg.operators._registry import registry

X = np.random.default_rng(0).standard_normal((6, 30)).cumsum(axis=1)


def limit(_=None):
    return opreg.get_config()["memory_limit"]


@pytest.fixture(autouse=True)
def fresh_state(monkeypatch):
    monkeypatch.setattr(config, "_for_process", {})
    for name in ("jerk", "locked"):
        monkeypatch.setitem(registry, name, None)  # so that the name is removed afterwards


def test_contexts_nest_and_end_whatever_happens():
    before = opreg.get_config()
    with pytest.raises(MemoryError), opreg.config_context(memory_limit=1000):
        with opreg.config_context(cache_bytes=0):
            assert opreg.get_config() == {"memory_limit": 1000, "cache_bytes": 0}
            assert cache.total_bytes() == 0
            opreg.set_config(memory_limit=5)
            assert limit() == 5
        assert opreg.get_config() == {**before, "memory_limit": 1000}
        opreg.get_operator("fd4", 97).pinv()
    assert opreg.get_config() == before
    with pytest.raises(ValueError, match="cache_bytes"), opreg.config_context(cache_bytes=-1):
        pass


def test_a_context_reaches_only_the_threads_that_work_for_it():
    opreg.set_config(memory_limit=9)
    with opreg.config_context(memory_limit=7), ThreadPoolExecutor(1) as stranger:
        assert stranger.submit(limit).result() == 9
        assert map_on_threads(limit, range(5), 2) == [7] * 5
        assert Parallel(2, backend="threading")(delayed(limit)() for _ in range(9)) == [7] * 9


def test_threads_keep_the_order_and_pass_on_errors():
    assert map_on_threads(lambda k: k * k, range(50), 3) == [k * k for k in range(50)]
    with pytest.raises(ZeroDivisionError):
        map_on_threads(lambda k: 1 / (k - 7), range(50), 3)


def test_limits_reach_worker_processes_and_do_not_stay_there():
    def on_workers():
        return set(Parallel(2)(delayed(lambda: opreg.get_config()["memory_limit"])() for _ in X))

    default = limit()
    with opreg.config_context(memory_limit=7):
        assert on_workers() == {7}
    assert on_workers() == {default}
    opreg.set_config(memory_limit=9)
    assert on_workers() == {9}


def test_registered_names_reach_worker_processes():
    lock = threading.Lock()
    opreg.register_operator("locked", lambda n: np.eye(n) * lock.locked())  # cannot be pickled
    for order in (3, 2):
        opreg.register_operator("jerk", lambda n, k=order: np.diff(np.eye(n), k, axis=0))
        grid = {"operator": ["tv", "jerk", opreg.stack_operators(["jerk", "tv"])]}
        here, there = (
            GridSearchCV(opreg.AnalysisDenoiser(lam=1.0), grid, cv=2, n_jobs=n, error_score="raise")
            .fit(X)
            .cv_results_["mean_test_score"]
            for n in (1, 2)
        )
        assert_allclose(there, here, rtol=1e-12)
        rows = Parallel(2)(delayed(opreg.denoise)(row, "jerk", 1.0) for row in X)
        assert_allclose(rows, opreg.denoise(X, np.diff(np.eye(30), order, axis=0), 1), atol=1e-9)
    with pytest.raises(ValueError, match="unknown operator 'locked'"):
        Parallel(2)(delayed(opreg.denoise)(row, "locked", 1.0) for row in X)


def test_a_saved_estimator_holds_neither_limits_nor_names():
    model = opreg.AnalysisDenoiser(lam=1.0).fit(X)
    plain = pickle.dumps(model)
    opreg.register_operator("jerk", lambda n: np.eye(n))
    with opreg.config_context(memory_limit=7):
        assert pickle.dumps(model) == plain


def test_n_jobs_is_counted_as_joblib_counts_it(monkeypatch):
    assert thread_count(None) == 1
    with joblib.parallel_config(n_jobs=3):
        assert [thread_count(n) for n in (None, 1, 5)] == [3, 1, 5]
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # read together with a container's quota
    with joblib.parallel_config(n_jobs=-1):
        assert [thread_count(n) for n in (None, -1, -4)] == [1, 1, 1]
