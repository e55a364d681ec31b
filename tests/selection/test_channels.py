"""The default rule under grouped penalties: photographs, and channels that change together."""

import numpy as np
import pytest
import pywt
from sklearn.datasets import load_sample_image

import opreg


def error_ratio(b, truth, lams, **options):
    """The root mean square error of the default rule, over the least among `lams`."""
    path = opreg.solve_path(b, "tv", lams, sigma=1, **options)
    least = min(np.std(x - truth) for x in path.x)
    return np.std(opreg.solve(b, "tv", **options).x - truth) / least


@pytest.mark.parametrize("sigma", [5, 25])
@pytest.mark.parametrize("colour", [False, True])
def test_photographs_are_within_a_tenth_of_the_best(colour, sigma):
    if colour:
        pytest.importorskip("PIL")
        truth = load_sample_image("flower.jpg")[150:246, 250:346]
    else:
        truth = pywt.data.camera()[::4, ::4]
    b = truth + sigma * np.random.default_rng(0).standard_normal(truth.shape)
    options = {"operator_params": {"isotropic": True}, "channel_axis": -1 if colour else None}
    assert error_ratio(b, truth, sigma * np.geomspace(0.25, 2, 8), **options) < 1.1


@pytest.mark.parametrize(
    ("kind", "limit"), [("white", 1.1), ("uneven", 1.25), ("correlated", 1.25)]
)
def test_channels_with_shared_changes(kind, limit):
    def trial(seed):
        rng = np.random.default_rng(seed)
        truth = np.repeat(rng.standard_normal((6, 5)), 100, axis=0)
        noise = 0.5 * rng.standard_normal(truth.shape)
        if kind == "uneven":
            noise *= np.geomspace(0.3, 3, 5)
        if kind == "correlated":
            noise += np.roll(noise, 1, axis=0)
        assert opreg.solve(truth + noise, channel_axis=1).noise.startswith(kind)
        return error_ratio(truth + noise, truth, np.geomspace(1, 50, 16), channel_axis=1)

    assert np.median([trial(seed) for seed in range(3)]) < limit


def test_counts_in_channels_are_predicted_from_their_own_channel():
    rng = np.random.default_rng(0)
    rate = np.repeat([[0.05, 1, 0.3], [0.8, 0.1, 0.05], [0.2, 0.5, 1]], 300, axis=0)
    b = rng.poisson(rate)
    assert opreg.solve(b, channel_axis=1).rule == "cv"
    assert error_ratio(b, rate, np.geomspace(1, 50, 16), channel_axis=1) < 1.5
