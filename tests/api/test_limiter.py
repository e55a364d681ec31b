"""Sweeps, their options, systems, and the rule for limiting inside a time loop."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

import opreg
from examples.conservation_laws import gas
from opreg import TVLimiter, tv_limit
from tests.limiter_reference import closest, differences, rough


def swept(u, lams, axes, weights=None, periodic=(False,) * 3):
    """The sweep, one slice at a time through CVXPY."""
    u = u.copy()
    weights = np.broadcast_to(1.0 if weights is None else weights, u.shape)
    for axis, lam, wraps in zip(axes, lams, periodic, strict=False):
        slices, volumes = np.moveaxis(u, axis, -1), np.moveaxis(weights, axis, -1)
        lam, D = np.broadcast_to(lam, slices.shape[:-1]), differences(u.shape[axis], wraps)
        for at in np.ndindex(lam.shape):
            slices[at] = closest(slices[at], D, lam[at], volumes[at])
    return u


def test_known_values():
    assert_allclose(tv_limit([0, 0, 1, 1], 0.5), [0.25, 0.25, 0.75, 0.75], rtol=1e-15)
    assert_allclose(tv_limit([0, 0, 1, 1], 0.25, periodic=True), [0.25, 0.25, 0.75, 0.75])
    assert_allclose(tv_limit(np.repeat([0, 1], 50), 10), np.repeat([0.2, 0.8], 50), rtol=1e-14)
    x = tv_limit([0, 1, 10], 1, operator_params={"row_weights": [0.5, 0.2]})
    assert_allclose(x, [0.5, 0.7, 9.8], rtol=1e-14)


@pytest.mark.parametrize(("axes", "order"), [(None, (0, 1)), ((1, 0), (1, 0)), (-1, (1,))])
def test_axes_are_swept_in_order(axes, order):
    u = rough(5, 7)
    assert_allclose(tv_limit(u, 0.3, axes=axes), swept(u, [0.3, 0.3], order), atol=1e-7)


@pytest.mark.parametrize("weights", [None, 1 + rough(3, 4, 5) ** 2, np.arange(1.0, 6.0)])
def test_a_lam_for_each_slice_with_volumes_and_one_periodic_axis(weights):
    u, axes, periodic = rough(3, 4, 5, seed=1), (2, 0), (True, False)
    lams = [np.linspace(0, 0.6, 12).reshape(3, 4), np.linspace(0.1, 0.5, 5)]
    x = tv_limit(u, lams, axes=axes, weights=weights, periodic=periodic)
    assert_allclose(x, swept(u, lams, axes, weights, periodic), atol=1e-7)


def test_one_axis_takes_its_lams_bare_or_in_a_list():
    u, lams = rough(3, 9), [0.0, 0.2, 1.0]
    expected = [tv_limit(row, lam) for row, lam in zip(u, lams, strict=True)]
    for lam in (lams, np.array(lams), [lams]):
        assert_array_equal(tv_limit(u, lam, axes=1), expected)


@pytest.mark.parametrize("name", ["tv", "fd4", "trend"])
def test_periodic_sweeps_commute_with_rolls(name):
    u = rough(12, 9)
    x, rolled = (
        tv_limit(v, 0.4, periodic=True, operator=name) for v in (u, np.roll(u, (5, 2), (0, 1)))
    )
    assert_allclose(rolled, np.roll(x, (5, 2), (0, 1)), atol=1e-14)


OPERATORS = ["tv", "fd4", "trend", "haar", "sym4", "framelet_linear"]


@pytest.mark.parametrize("operator", OPERATORS)
def test_other_operators_give_their_minimiser(operator):
    u = rough(30)
    expected = closest(u, opreg.get_operator(operator, 30).matrix, 0.3)
    assert_allclose(tv_limit(u, 0.3, operator=operator), expected, atol=1e-6)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("weights", [None, 0.1 + rough(16, 21, seed=2) ** 2])
def test_mass_is_kept_to_rounding(operator, weights):
    u = rough(16, 21)
    x = tv_limit(u, 0.5, operator=operator, weights=weights)
    assert np.abs(x - u).max() > 0.1
    assert abs(np.average(x - u, weights=weights)) < 1e-15


def test_an_operator_that_loses_mass_is_refused():
    leaky_row = differences(8).toarray() * np.logspace(-6, 6, 7)[:, None]
    leaky_row[0, 0] *= 1.001
    for operator in (np.eye(8), 1e-20 * np.eye(8), leaky_row, sparse.eye_array):
        with pytest.raises(ValueError, match=r"operator.*mass"):
            tv_limit(rough(8), 0.1, operator=operator)
    for n in (8, 2048):
        params = {"penalize_approximation": True}
        with pytest.raises(ValueError, match=r"operator.*mass"):
            tv_limit(rough(n), 0.1, operator="haar", operator_params=params)


def test_a_long_wavelet_is_accepted():
    u = rough(2048)
    assert_allclose(tv_limit(u, 0.2, operator="db4"), opreg.denoise(u, "db4", 0.2), atol=1e-13)


def test_cells_and_slices_of_no_volume():
    u, weights = rough(6, 7), np.ones((6, 7))
    weights[0], weights[3, 3] = 0, 0
    x = tv_limit(u, 0.3, weights=weights, bounds=(-0.3, 0.5))
    assert np.isfinite(x).all()
    assert abs(np.average(x - u, weights=weights)) < 1e-15


def test_threads_do_not_change_the_result():
    u = rough(200, 150)
    assert_array_equal(tv_limit(u, 0.3, n_jobs=2), tv_limit(u, 0.3))


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (7, 1), (1, 7)])
@pytest.mark.parametrize("periodic", [False, True])
def test_axes_of_one_cell_are_passed_over(shape, periodic):
    u = rough(*shape)
    for option in ({"lam": 0.3}, {"target_tv": 0.1}):
        x = tv_limit(u, periodic=periodic, **option)
        assert_allclose(x, tv_limit(u.ravel(), periodic=periodic, **option).reshape(shape))


def test_extreme_lams_and_units():
    u = rough(9, 8)
    unchanged = tv_limit(u, 0)
    assert_array_equal(unchanged, u)
    assert not np.shares_memory(unchanged, u)
    assert_allclose(tv_limit(u, 1e300), u.mean(), atol=1e-15)
    x = tv_limit(u, 0.3)
    assert_allclose(tv_limit(u, 0.6, weights=2), x, atol=1e-14)
    assert_allclose(tv_limit(u + 1e9, 0.3) - 1e9, x, atol=1e-6)
    for unit in (1e-12, 1e12):
        assert_allclose(tv_limit(unit * u, unit * 0.3) / unit, x, atol=1e-14)


def test_any_layout_gives_the_same_result_and_is_left_alone():
    u = rough(6, 8)
    frozen = u.copy()
    frozen.flags.writeable = False
    strided, reversed_view = np.repeat(u, 2, axis=1)[:, ::2], u[::-1].copy()[::-1]
    for same in (np.asfortranarray(u), u.astype(">f8"), frozen, strided, reversed_view, u.tolist()):
        assert_array_equal(tv_limit(same, 0.3), tv_limit(u, 0.3))
        assert_array_equal(same, u)


def test_dtypes():
    assert_allclose(tv_limit(np.array([200, 0, 200], np.uint8), 10), [190, 20, 190])
    assert_allclose(tv_limit([False, True], 0.25), [0.25, 0.75])
    u = rough(6, 8).astype(np.float32)
    assert_array_equal(tv_limit(u, 0.3), tv_limit(u.astype(float), 0.3).astype("f4"), strict=True)


def test_labels_are_kept():
    u = rough(3, 4)
    frame = pd.DataFrame(u, index=list("abc"), columns=list("wxyz"))
    expected = pd.DataFrame(tv_limit(u, 0.3), frame.index, frame.columns)
    pd.testing.assert_frame_equal(tv_limit(frame, 0.3), expected)
    expected = pd.Series(tv_limit(u[:, 0], 0.3), frame.index, name="w")
    pd.testing.assert_series_equal(tv_limit(frame["w"], 0.3), expected)

    array = xr.DataArray(u, dims=("x", "y"), coords={"x": [1, 2, 4]}, name="q", attrs={"unit": "m"})
    volumes = xr.DataArray([1.0, 2.0, 3.0], dims="x")
    expected = array.copy(data=tv_limit(u, 0.3, axes=(1, 0), weights=[[1], [2], [3]]))
    xr.testing.assert_identical(tv_limit(array, 0.3, axes=("y", "x"), weights=volumes), expected)
    by_variable = tv_limit(array, volumes / 10, variable_axis="x")
    assert_array_equal(by_variable, tv_limit(u, [0.1, 0.2, 0.3], axes=1))


@pytest.mark.parametrize(
    ("u", "message"),
    [
        ([0, np.nan, 1], "NaN"),
        (np.ma.array([0.0, 1.0, 2.0], mask=[0, 1, 0]), "NaN"),
        (pd.Series([0, pd.NA, 1], dtype="Float64"), "NaN"),
        ([0, np.inf], "inf"),
        ([1j, 2], "complex"),
        (["a", "b"], r"\bu\b"),
        ([], r"\bu\b"),
        (1.0, r"\bu\b"),
    ],
)
def test_bad_data(u, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tv_limit(u, 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": None}, "lam.*target_tv"),
        ({"target_tv": 1.0}, "lam.*target_tv"),
        ({"lam": -1}, "lam"),
        ({"lam": np.nan}, "lam"),
        ({"lam": "auto"}, "lam"),
        ({"lam": [0.1, 0.1, 0.1]}, "lam.*2"),
        ({"lam": [np.ones(3), np.ones(4)]}, r"lam.*\(4,\)"),
        ({"lam": [[1, 1, -1, 1], 1]}, "lam"),
        ({"lam": None, "target_tv": -1}, "target_tv"),
        ({"axes": 2}, "axes"),
        ({"axes": (0, -2)}, "axes"),
        ({"axes": ()}, "axes"),
        ({"periodic": "yes"}, "periodic"),
        ({"periodic": [True]}, "periodic"),
        ({"periodic": True, "operator": lambda n: np.diff(np.eye(n), axis=0)}, "periodic"),
        ({"periodic": True, "operator_params": {"boundary": "open"}}, "periodic"),
        ({"bounds": 1.0}, "bounds"),
        ({"bounds": (1, -1)}, "bounds"),
        ({"bounds": (np.nan, 1)}, "bounds"),
        ({"weights": np.ones(3)}, "weights"),
        ({"weights": -np.ones(4)}, "weights"),
        ({"weights": np.zeros(4)}, "weights"),
        ({"operator": "unknown"}, "unknown"),
        ({"operator": differences(3)}, "column"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"variable_axis": 0, "axes": (0, 1)}, "variable_axis"),
        ({"variable_axis": 0, "lam": [0.1, 0.2]}, "lam.*3 variables"),
        ({"primitive": (np.log, np.exp, np.exp)}, "primitive"),
        ({"primitive": (np.ravel, np.ravel)}, "primitive"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tv_limit(rough(3, 4), **({"lam": 0.1} | options))


def test_an_inexact_solve_is_reported(monkeypatch):
    def spoiled(*arguments):
        batch = opreg.solvers.minimise(*arguments)
        batch.verdict.gap[0], batch.exact[0] = 1e-3, False
        return batch

    monkeypatch.setattr("opreg._limiter.sweep.minimise", spoiled)
    for option in ({"lam": 0.3}, {"target_tv": 1.0}):
        with pytest.warns(ConvergenceWarning):
            tv_limit(rough(4, 5), **option)


@pytest.mark.parametrize("shape", [(4, 4), (4, 3)])
def test_weights_lie_along_the_one_swept_axis(shape):
    u, w = rough(*shape), np.arange(1.0, 5)
    expected = swept(u, [1], [0], w[:, None])
    for data, weights in [(u, w), (pd.DataFrame(u), w), (pd.DataFrame(u), pd.Series(w))]:
        assert_allclose(tv_limit(data, 1, axes=0, weights=weights), expected, atol=1e-7)
        assert_allclose(tv_limit(data.T, 1, axes=1, weights=weights), expected.T, atol=1e-7)
    system = tv_limit([u, u], 1, axes=1, variable_axis=0, weights=w)
    assert_allclose(system, [expected] * 2, atol=1e-7)


def test_weights_lie_along_several_swept_axes():
    u, w = rough(3, 3, 3), 1 + rough(3, 3, seed=1) ** 2
    expected = swept(u, [0.3, 0.3], [1, 0], w[:, :, None])
    assert_allclose(tv_limit(u, 0.3, axes=(1, 0), weights=w), expected, atol=1e-7)


def test_a_series_is_never_placed_on_a_frame_by_guessing():
    frame, series = pd.DataFrame(rough(4, 4)), pd.Series(np.arange(1.0, 5))
    with pytest.raises(ValueError, match="both the index and the columns"):
        tv_limit(frame, 1, weights=series)
    with pytest.raises(ValueError, match="lam is labelled differently"):
        tv_limit(frame, series[::-1], axes=0)
    expected = swept(frame.to_numpy(), [series.to_numpy()], [0])
    assert_allclose(tv_limit(frame, series, axes=0), expected, atol=1e-7)


def gas_state(*shape):
    return gas.to_conserved(np.exp(0.3 * rough(len(shape) + 2, *shape)))


def test_conserved_variables_keep_their_totals():
    state, lams = gas_state(8, 9), [0.1, [0.2, np.linspace(0, 1, 8)], 0, 0.5]
    x = tv_limit(state, lams, variable_axis=0)
    assert_array_equal(x, [tv_limit(u, lam) for u, lam in zip(state, lams, strict=True)])
    assert_allclose(x.sum(axis=(1, 2)), state.sum(axis=(1, 2)), rtol=1e-15)
    last = tv_limit(np.moveaxis(state, 0, -1), lams, variable_axis=-1)
    assert_array_equal(last, np.moveaxis(x, 0, -1))


def test_primitive_variables_with_their_own_bounds_and_targets():
    state, volumes = gas_state(20), np.linspace(1, 2, 20)
    targets, bounds = [3.0, 1.0, 4.0], [(0.9, None), None, (0.8, 1.3)]
    options = {"variable_axis": 0, "primitive": (gas.to_primitive, gas.to_conserved)}
    x = tv_limit(state, target_tv=targets, bounds=bounds, weights=volumes, **options)
    for i, u in enumerate(gas.to_primitive(state)):
        expected = tv_limit(u, target_tv=targets[i], bounds=bounds[i], weights=volumes)
        assert_allclose(gas.to_primitive(x)[i], expected, rtol=1e-14)


def test_the_limiter_acts_every_k_steps_and_only_above_the_threshold():
    u0 = np.repeat([0.0, 1.0], 8)
    limiter = TVLimiter(u0, 0.1, every=3)
    states = [2 * u0, 2 * u0, 1.19 * u0, 2 * u0, 2 * u0, 1.21 * u0, 2 * u0]
    results = [limiter(u) for u in states]
    assert [x is not u for x, u in zip(results, states, strict=True)] == [0, 0, 0, 0, 0, 1, 0]
    assert_array_equal(results[5], tv_limit(states[5], 0.1))
    assert (limiter.n_steps, limiter.n_calls) == (7, 1)


def test_the_limiter_measures_across_the_seam_only_if_periodic():
    u0, ramp = np.array([0.0, 1.0, 0.0, 0.0]), np.linspace(0, 2, 4)
    assert TVLimiter(u0, 0.1, every=1)(ramp) is ramp
    limited = TVLimiter(u0, 0.1, every=1, periodic=True)(ramp)
    assert_array_equal(limited, tv_limit(ramp, 0.1, periodic=True))


def test_one_rough_variable_sets_off_the_whole_system():
    u0 = np.outer([1e6, 1.0], np.repeat([0.0, 1.0], 4))
    limiter, u = TVLimiter(u0, [1e5, 0.1], every=1, variable_axis=0), u0 * [[1], [2]]
    assert limiter(u0) is u0
    assert_array_equal(limiter(u), tv_limit(u, [1e5, 0.1], variable_axis=0))


def test_the_limiter_resumes_from_a_pickle():
    u0 = rough(5, 6)
    limiter = TVLimiter(u0, 0.1, every=2, bounds=(-2, 2), weights=np.arange(1, 7))
    limiter(2 * u0)
    resumed = pickle.loads(pickle.dumps(limiter))
    assert_array_equal(resumed(2 * u0), limiter(2 * u0))
    assert (resumed.n_steps, resumed.n_calls) == (2, 1)


def test_the_limiter_refuses_bad_input_early():
    u0 = rough(5)
    for name, value in [("every", 0), ("every", 1.5), ("threshold", -1), ("bounds", (1, 0))]:
        with pytest.raises((ValueError, TypeError), match=name):
            TVLimiter(u0, 0.1, **{name: value})
    with pytest.raises(ValueError, match="NaN"):
        TVLimiter(u0, 0.1, every=1)(u0 * np.nan)
    with pytest.raises(ValueError, match="shape"):
        TVLimiter(u0, 0.1, every=1)(rough(6))
