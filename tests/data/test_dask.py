"""Lazy batches, in this process and on worker processes."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import opreg
from examples.signals import noisy
from opreg.operators._registry import registry

B = np.array([noisy(50, seed)[0] * (1 + seed) for seed in range(12)])
B[2, 7] = np.nan


@pytest.mark.parametrize("lam", [0.5, "auto"])
@pytest.mark.parametrize("operator", ["tv", "trend"])
def test_gives_the_result_in_memory(operator, lam):
    lazy = opreg.denoise(da.from_array(B, (5, 20)), operator, lam)
    assert lazy.chunks[1] == (50,)
    assert_allclose(lazy.compute(), opreg.denoise(B, operator, lam), atol=1e-10)


@pytest.mark.parametrize("shape", [(), (12,), (1, 50), (12, 50)])
@pytest.mark.parametrize("container", [np.asarray, lambda w: da.from_array(w, 7)])
def test_weights(shape, container):
    w = np.asarray(np.random.default_rng(0).uniform(0.5, 2, shape))
    lazy = opreg.denoise(da.from_array(B, (5, 20)), "tv", 1, axis=0, weights=container(w))
    assert_allclose(lazy.compute(), opreg.denoise(B, "tv", 1, axis=0, weights=w), atol=1e-12)


def test_a_data_array_of_images_stays_lazy():
    b = xr.DataArray(np.float32(B.reshape(12, 5, 10)), dims=("t", "y", "x"))
    lazy = opreg.denoise(b.chunk(t=4, x=3), "tv", 1, axis=("y", "x"))
    assert isinstance(lazy.data, da.Array)
    assert lazy.dtype == np.float32
    xr.testing.assert_identical(lazy.compute(), opreg.denoise(b, "tv", 1, axis=("y", "x")))


def test_nothing_is_computed_but_arguments_are_checked():
    def fail(block):
        raise AssertionError("computed")

    b = da.zeros((10**5, 10**4), chunks=(10**4, 10**3)).map_blocks(fail, meta=np.empty((0, 0)))
    assert np.prod(opreg.denoise(b).chunksize) <= 1.25 * np.prod(b.chunksize)
    with pytest.raises(ValueError, match="unknown operator"):
        opreg.denoise(b, "tvv")
    with pytest.raises(ValueError, match="complex"):
        opreg.denoise(b.astype(complex))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        opreg.denoise(b[b[:, 0] > 0])


def test_a_solver_declines_only_the_chunks_that_it_cannot_take():
    lazy = opreg.denoise(da.from_array(B[:, :32], (6, 32)), "haar", 1, solver="orthogonal")
    assert_allclose(lazy[6:].compute(), opreg.denoise(B[6:, :32], "haar", 1), atol=1e-12)
    with pytest.raises(ValueError, match="missing samples"):
        lazy[:6].compute()


def test_a_registered_operator_and_the_limits_reach_worker_processes(monkeypatch):
    monkeypatch.setitem(registry, "local_jerk", None)  # so that the name is removed afterwards
    opreg.register_operator("local_jerk", lambda n: np.diff(np.eye(n), 3, axis=0))
    options = {"host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        x = opreg.denoise(da.from_array(B, (3, 25)), "local_jerk", 2).compute()
        known = c.run(lambda: "local_jerk" in opreg.list_operators())
        with opreg.config_context(memory_limit=1e5):
            refused = opreg.denoise(
                da.from_array(np.resize(B[3:], (40, 40))), "trend", 1, axis=(0, 1)
            )
        with pytest.raises(MemoryError, match=r"97\.66 KiB"):
            refused.compute()
    assert_array_equal(list(known.values()), [False, False])
    assert_allclose(x, opreg.denoise(B, "local_jerk", 2), atol=1e-10)


def test_a_lazy_result_keeps_the_limits_it_was_made_under():
    b = da.from_array(np.resize(B[3:], (2, 40, 40)), (1, 40, 40))
    operator = opreg.get_operator("trend", (40, 40))
    with opreg.config_context(memory_limit=1e5):
        lazy = opreg.denoise(b, operator, 1, axis=(1, 2))
    with pytest.raises(MemoryError, match=r"97\.66 KiB"):
        lazy.compute()


def test_weights_are_read_when_the_call_is_made():
    w = np.linspace(1, 2, 50)
    lazy, expected = (opreg.denoise(b, "tv", 1, weights=w) for b in (da.from_array(B, (5, 50)), B))
    w[:] = 9
    assert_allclose(lazy.compute(), expected)


def test_results_that_differ_only_in_their_operator_are_not_confused():
    b, matrices = da.from_array(B, (6, 50)), [k * np.diff(np.eye(50), axis=0) for k in (1, 2)]
    both = da.stack([opreg.denoise(b, matrix, 1) for matrix in matrices]).compute()
    assert_allclose(both, [opreg.denoise(B, "tv", lam) for lam in (1, 2)], atol=1e-10)
