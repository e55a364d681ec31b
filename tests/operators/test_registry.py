"""Users' operators, the registry, the cache, the memory limits and pickles."""

import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pylops
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.base import clone

import opreg
from opreg import Operator, get_operator, list_operators, register_operator, stack_operators
from opreg._support import cache
from opreg.operators import _registry, structure_of
from tests.operators.test_structure import exact_pinv


@pytest.fixture(autouse=True)
def restore_global_state():
    config, names = opreg.get_config(), dict(_registry.registry)
    yield
    opreg.set_config(**config)
    _registry.registry.clear()
    _registry.registry.update(names)


def differences(n, order=3):
    return np.diff(np.eye(n), order, axis=0)


def dense(operator):
    return operator.matrix.toarray()


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda D: D.astype(">i2"),
        lambda D: D.astype(np.float16),
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.dia_array,
        sparse.lil_array,
        sparse.dok_array,
        aslinearoperator,
        pylops.MatrixMult,
        Operator,
    ],
)
def test_every_form_of_matrix(form):
    D = differences(9)
    register_operator("mine", lambda n: form(D))
    for spec in (form(D), lambda n: form(D), "mine"):
        assert_array_equal(dense(get_operator(spec, 9)), D)
        assert_array_equal(dense(get_operator(spec, 9, row_weights=range(6))), np.c_[:6] * D)


def test_an_untidy_matrix_is_tidied_in_a_copy():
    arrays = np.array([1.0, 2, 0, 3]), np.array([2, 0, 1, 2]), np.array([0, 4])
    D = sparse.csr_array(arrays, shape=(1, 3), copy=True)
    operator = Operator(D)
    assert (operator.matrix.indices.tolist(), operator.matrix.data.tolist()) == ([0, 2], [2, 4])
    assert_array_equal(D.data, arrays[0])
    assert_array_equal(D.indices, arrays[1])


def test_an_operator_cannot_be_changed():
    D = sparse.csr_array(differences(6))
    operator = Operator(D)
    D.data[:] = 0
    operator.matrix.data = np.zeros(D.nnz)
    for array in (operator.matrix.data, operator.pinv(), operator.null_space()):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert_array_equal(dense(operator), differences(6))
    assert operator.pinv() is operator.pinv()


@pytest.mark.parametrize("n", [3100, 3101, 3130])
def test_a_banded_linear_operator_is_read_from_a_few_products(n):
    D, products = get_operator("framelet_cubic", n).matrix, []
    operator = Operator(LinearOperator(D.shape, lambda x: products.append(0) or D @ x, dtype=float))
    assert (operator.matrix != D).nnz == 0
    assert len(products) < 100


def test_a_dense_linear_operator_is_read_column_by_column():
    assert_array_equal(dense(Operator(LinearOperator((200, 200), np.cumsum))), np.tri(200))


def test_changes_in_place_are_seen():
    D = differences(300)
    S, t = sparse.csr_array(D), np.arange(300.0)
    specs = [(D, {}), (S, {}), (aslinearoperator(D), {}), (lambda n: D, {}), ("trend", {"t": t})]
    before = [get_operator(spec, 300, **params) for spec, params in specs]
    assert before == [get_operator(spec, 300, **params) for spec, params in specs]
    D[101, 102] = S[101, 102] = 7
    t[101] += 0.5
    for (spec, params), old in zip(specs, before, strict=True):
        assert dense(get_operator(spec, 300, **params))[101, 102] != dense(old)[101, 102]


def test_a_registered_factory_runs_once_for_each_size_and_parameters():
    calls = []

    @register_operator("mine")
    def mine(n, order=3):
        calls.append((n, order))
        return differences(n, order)

    for _ in range(2):
        assert get_operator("mine", 8).shape == (5, 8)
        assert get_operator("mine", 8, order=1).shape == (7, 8)
    assert calls == [(8, 3), (8, 1)]
    assert "mine" in list_operators() and mine(4).shape == (1, 4)
    with pytest.raises(ValueError, match="no parameter 'k'; it takes order, row_weights"):
        get_operator("mine", 8, k=1)


def test_registering_again_replaces_what_was_cached():
    stack = stack_operators(["mine", "identity"])
    for order in (1, 2):
        register_operator("mine", lambda n, order=order: differences(n, order))
        assert get_operator("mine", 8).shape == (8 - order, 8)
        assert get_operator(stack, 8).shape == (16 - order, 8)


def test_a_factory_may_take_the_shape():
    def along_rows(shape):
        return np.kron(np.eye(shape[0]), differences(shape[1], 1))

    x = np.arange(12.0).reshape(3, 4) ** 2
    assert_array_equal(get_operator(along_rows, x.shape) @ x.ravel(), np.diff(x).ravel())


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (np.eye(4), r"shape \(4, 4\), but the signal has 5"),
        (np.ones(5), "2-D"),
        (np.full((2, 5), np.nan), "operator"),
        (sparse.csr_array(np.full((2, 5), np.inf)), "operator"),
        (1j * np.eye(5), "complex"),
        (1j * sparse.eye_array(5), "complex"),
        (None, "a name, an Operator, a factory or a matrix"),
        (("trend", {"degree": 2}), "'trend' as the operator, with operator_params={'degree': 2}"),
        (["tv", "identity"], r"stack_operators\(\['tv', 'identity'\]\)"),
        ([("trend", {"degree": 2})], "pass stack_operators"),
        ((np.eye(5), sparse.eye_array(5, format="dok")), "pass stack_operators"),
        (pywt.Wavelet("db2"), "pass its name, 'db2'"),
        (pywt.Wavelet("bior2.2"), "an orthogonal one's name"),
        (lambda n: np.eye(n + 1), r"shape \(6, 6\) for 5"),
        (lambda n: None, "returned None"),
        (lambda n, order: None, "needs the parameter 'order'"),
        (LinearOperator((5, 5), lambda x: x + 1), "not linear"),
    ],
)
def test_bad_operators(spec, message):
    with pytest.raises((ValueError, TypeError), match=message):
        get_operator(spec, 5)


def test_an_operator_for_the_transposed_shape_is_refused():
    with pytest.raises(ValueError, match=r"built for the shape \(3, 4\)"):
        get_operator(get_operator("tv", (3, 4)), (4, 3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("tv", differences), "built-in"), ((differences,), "string"), (("x", np.eye(2)), "function")],
)
def test_bad_registrations(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        register_operator(*arguments)


def test_the_cache_counts_what_is_added_later():
    opreg.set_config(cache_bytes=0)
    assert cache.total_bytes() == 0
    opreg.set_config(cache_bytes=1_000_000)
    oldest, favourite = get_operator("fd4", 200), get_operator("tv", 200)
    oldest.pinv()
    for n in range(201, 210):
        assert get_operator("tv", 200) is favourite
        get_operator("tv", n).pinv()
        assert 8 * n * (n - 1) < cache.total_bytes() <= 1_000_000
    assert get_operator("fd4", 200) is not oldest

    structure_of(favourite).remember("too large", lambda: np.zeros(200_000))
    assert get_operator("tv", 200) is not favourite


@pytest.mark.parametrize(
    "work",
    [
        lambda: get_operator("tv", 5000).pinv(),
        lambda: get_operator("db4", 100_001).matrix,
        lambda: get_operator("fd4", (1000, 1000)).matrix,
        lambda: get_operator("db4", 5000, level=1).null_space(),
        lambda: Operator(LinearOperator((3000, 3000), np.cumsum)),
    ],
)
def test_the_memory_limit(work):
    opreg.set_config(memory_limit=10 << 20)
    with pytest.raises(MemoryError, match=r"needs .* MiB.*limit of 10 MiB.*set_config"):
        work()


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "1GB", True])
def test_a_bad_limit_changes_nothing(value):
    before = opreg.get_config()
    with pytest.raises((ValueError, TypeError), match="cache_bytes must be"):
        opreg.set_config(memory_limit=1, cache_bytes=value)
    assert opreg.get_config() == before


def churn(seed):
    name = f"churn {seed}"
    for round_, n in enumerate(np.random.default_rng(seed).integers(20, 40, 40)):
        register_operator(name, lambda n, scale=round_: scale * np.eye(n))
        assert get_operator(name, 3).matrix.sum() == 3 * round_
        operator = get_operator("trend", n)
        assert_allclose(operator @ operator.pinv(), np.eye(n - 2), atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_a_fork_among_them():
    opreg.set_config(cache_bytes=50_000)
    with ThreadPoolExecutor(4) as pool:
        running = [pool.submit(churn, seed) for seed in range(4)]
        child = multiprocessing.get_context("fork").Process(target=churn, args=(9,), daemon=True)
        child.start()
        for future in running:
            future.result()
    child.join(60)
    assert child.exitcode == 0
    assert cache.total_bytes() <= 50_000


def test_a_pickle_opens_where_its_name_is_unknown():
    register_operator("mine", lambda n: differences(n))
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).matrix.toarray().tolist())"
    child = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps(get_operator("mine", 5)),
        capture_output=True,
        check=True,
        cwd=Path(__file__).parents[2],
    )
    assert child.stdout.decode().strip() == str(differences(5).tolist())


@pytest.mark.parametrize("name", ["tv", "fd4", "trend", "db4", "framelet_cubic", "identity"])
def test_a_built_in_pickles_small(name):
    operator = get_operator(name, (30, 40))
    matrix, stored = operator.matrix, pickle.dumps(operator)
    assert len(stored) < 300
    assert (pickle.loads(stored).matrix != matrix).nnz == 0


def test_format_1_keeps_opening():
    tv, trend, wavelet, matrix, stack = pickle.loads(
        (Path(__file__).parents[1] / "release" / "operators_v1.pickle").read_bytes()
    )
    assert_array_equal(dense(tv), [[-1, 1, 0], [0, -2, 2], [3, 0, -3]])
    assert_array_equal(dense(trend), [[1, -1.5, 0.5]])
    assert_allclose(dense(wavelet), np.sqrt(0.5) * np.array([[1, 1], [1, -1]]))
    assert_array_equal(dense(matrix), [[1, 0, 2]])
    assert_array_equal(dense(stack(3)), [[1, -2, 1], [2, 0, 4]])


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        Operator([[1]]).__setstate__({"version": 2})


def test_operators_and_stacks_clone():
    stack = stack_operators(["tv", lambda n: differences(n)], [1, 2])
    assert_array_equal(dense(clone(stack, safe=False)(5)), dense(stack(5)))
    operator = get_operator("tv", 5)
    assert clone(operator, safe=False) is operator


def random_band(m, n, width):
    """Small integers, on a band that wraps if it must."""
    D = np.zeros((m, n))
    for i, row in enumerate(np.random.default_rng(0).choice([-3, -2, -1, 1, 2, 3], (m, width))):
        D[i, (i + np.arange(width)) % n] = row
    return D


BANDS = {
    "fd4": get_operator("fd4", 48).matrix.toarray(),
    "random": random_band(43, 48, 6),
    "cyclic": random_band(47, 48, 4),
    "ill-conditioned": abs(np.diff(np.eye(48), 5, axis=0)),
    "shuffled and scaled": 2.0 ** np.arange(-23, 23)[:, None] * random_band(46, 48, 3)[::-1],
}


@pytest.mark.parametrize("D", BANDS.values(), ids=BANDS)
def test_pinv_of_a_band_is_accurate_without_an_svd(D, monkeypatch):
    monkeypatch.delattr("scipy.linalg.svd")
    M, exact = Operator(np.insert(D, 3, 0, axis=0)).pinv(), np.insert(exact_pinv(D), 3, 0, axis=1)
    assert np.all(np.abs(M - exact) <= 1e-11 * np.abs(exact).max(axis=0))


def test_pinv_of_a_band_with_dependent_rows():
    D = random_band(44, 48, 3)
    D = np.vstack([D, 0.3 * D[5] + 0.7 * D[6]])
    assert_allclose(Operator(D).pinv(), np.linalg.pinv(D, 1e-12), atol=1e-10)
