"""`bounds` and `target_tv`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import opreg
from examples.conservation_laws.report import total_variation
from opreg import tv_limit
from tests.limiter_reference import closest, differences, rough

VOLUMES = 0.2 + rough(40, seed=3) ** 2


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("weights", [None, VOLUMES])
@pytest.mark.parametrize(
    "options",
    [
        {"target_tv": 6.0},
        {"bounds": (-0.3, 0.9)},
        {"bounds": (-0.9, 0.2), "lam": 0.2},
        {"bounds": (-0.5, 0.3), "target_tv": 6.0},
    ],
)
def test_one_dimension_gives_the_constrained_minimiser(periodic, weights, options):
    u, D = rough(40), differences(40, periodic)
    x = tv_limit(u, periodic=periodic, weights=weights, **options)
    assert_allclose(x, closest(u, D, weights=weights, **options), atol=1e-6)
    assert abs(np.average(x - u, weights=weights)) < 1e-15
    if "bounds" in options:
        assert options["bounds"][0] <= x.min() <= x.max() <= options["bounds"][1]
    if "target_tv" in options:
        assert 6 - 1e-12 < np.abs(D @ x).sum() <= 6


def test_known_values():
    assert_allclose(tv_limit([0, 0, 1, 1], target_tv=0.5), [0.25, 0.25, 0.75, 0.75], rtol=1e-13)
    assert_allclose(tv_limit([-1, 0, 2, 3], bounds=(0, None)), [0, 0, 1.5, 2.5], rtol=1e-14)
    assert_allclose(tv_limit([1, 0, -2, -3], bounds=(-np.inf, 0)), [0, 0, -1.5, -2.5], rtol=1e-14)


@pytest.mark.parametrize("operator", ["fd4", "trend", "db2", "framelet_linear"])
def test_the_target_is_for_the_chosen_operator(operator):
    u, D = rough(32), opreg.get_operator(operator, 32).matrix
    x = tv_limit(u, target_tv=4, operator=operator)
    assert_allclose(x, closest(u, D, target_tv=4), atol=1e-6)


def test_data_that_already_comply_are_unchanged():
    u = rough(6, 7)
    assert_array_equal(tv_limit(u, target_tv=1.0001 * total_variation(u)), u)
    assert_array_equal(tv_limit(u, bounds=(u.min(), u.max())), u)
    assert_array_equal(tv_limit([0, 2, 1], target_tv=3), [0, 2, 1])
    assert_array_equal(tv_limit(np.full(7, 0.1), target_tv=0, bounds=(0.1, 0.1)), np.full(7, 0.1))


def test_a_target_of_zero_leaves_the_null_space():
    u, t = rough(6, 7), np.arange(7)
    assert_allclose(tv_limit(u, target_tv=0), u.mean(), atol=1e-15)
    line = np.polyval(np.polyfit(t, u[0], 1), t)
    assert_allclose(tv_limit(u[0], target_tv=0, operator="trend"), line, atol=1e-13)


@pytest.mark.parametrize("share", [1 - 1e-13, 0.9, 1e-2, 1e-9])
@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e9)])
def test_the_target_is_met_at_any_scale(share, unit, offset):
    u = unit * np.cumsum(rough(3000)) + offset
    target = share * total_variation(u)
    x = tv_limit(u, target_tv=target)
    resolution = np.count_nonzero(np.diff(x)) * np.spacing(np.abs(u).max())  # each jump rounds
    assert 0 <= target - total_variation(x) <= 1e-13 * target + 4 * resolution


def test_in_two_dimensions_the_target_picks_one_lam():
    u = rough(12, 15)
    lam = brentq(lambda lam: total_variation(tv_limit(u, lam)) - 50, 0, 10, xtol=1e-15)
    assert_allclose(tv_limit(u, target_tv=50), tv_limit(u, lam), atol=1e-12)


def test_in_two_dimensions_bounds_project_the_sweep():
    u = rough(6, 7)
    u[2] += 3  # a slice whose own mean is out of bounds
    nearest = closest(tv_limit(u, 0.1).ravel(), differences(42), bounds=(0, 1))
    assert_allclose(tv_limit(u, 0.1, bounds=(0, 1)).ravel(), nearest, atol=1e-7)


def test_axes_that_are_not_swept_hold_independent_fields():
    u = rough(8, 4, 9) * np.array([0, 0.01, 1, 3])[:, None]
    options = {"target_tv": 20, "bounds": (-0.5, 0.6)}
    expected = np.stack([tv_limit(u[:, i].T, **options).T for i in range(4)], axis=1)
    assert_allclose(tv_limit(u, axes=(2, 0), **options), expected, atol=1e-12)


def test_a_mean_on_a_bound_gives_a_constant():
    assert_allclose(tv_limit([0.0, 0.1, 0.5], bounds=(0.2, 1)), 0.2, rtol=1e-15)


@pytest.mark.parametrize("bounds", [(1.001, 2), (None, 0.999)])
def test_a_mean_outside_the_bounds_is_refused(bounds):
    with pytest.raises(ValueError, match=r"bounds.*mean of u is 1\.0"):
        tv_limit([0, 1, 2], 0.1, bounds=bounds)


def test_bounds_survive_rounding_to_float32():
    x = tv_limit(rough(50).astype(np.float32), 0.1, bounds=(-0.3, 0.3))
    assert x.dtype == np.float32
    assert -0.3 <= float(x.min()) < -0.2999999
    assert 0.2999999 < float(x.max()) <= 0.3


def test_a_target_out_of_reach_is_refused():
    # A straight line that is clipped has a corner.
    with pytest.raises(ValueError, match=r"target_tv.*out of reach"):
        tv_limit(np.linspace(-1, 1, 9), target_tv=0, operator="trend", bounds=(-0.5, 0.5))
