"""The noise level, the rules for λ, paths and comparisons."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import opreg
from benchmarks.selection import excess, noisy_demo
from examples.signals import noisy

RULES = ["auto", "sure", "cv", "cv-1se"]


def estimated_sigma(b, operator="tv", **options):
    return opreg.solve_path(b, operator, [0], **options).sigma


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("operator", ["tv", "fd4", "trend", "db4", "framelet_linear"])
@pytest.mark.parametrize("name", ["Blocks", "Doppler"])
def test_auto_is_within_a_tenth_of_the_best(operator, name):
    cases = [noisy_demo(name, 512, 7, seed) for seed in range(3)]
    assert np.median([excess(*case, operator) for case in cases]) < 0.1


@pytest.mark.parametrize("rule", ["auto", "cv"])
def test_rules_are_near_the_best_with_weights_and_gaps(rule):
    def trial(seed):
        rng = np.random.default_rng(seed)
        truth, weights = noisy_demo("Piece-Regular", 1024, 7, seed)[1], rng.uniform(0.3, 3, 1024)
        b = truth + 6 * rng.standard_normal(1024) / np.sqrt(weights)
        b[rng.random(1024) < 0.1] = np.nan
        return excess(b, truth, "tv", rule, weights=weights)

    assert np.median([trial(seed) for seed in range(5)]) < 0.1


def test_auto_is_near_the_best_on_an_image():
    truth = np.kron(white((4, 4), 1), np.ones((8, 8)))
    assert excess(truth + 0.3 * white(truth.shape), truth, "tv") < 0.1


def test_sigma_withstands_gaps_weights_oscillation_and_uneven_times():
    rng, noise, i = np.random.default_rng(1), 0.5 * white(4000), np.arange(4000)
    weights, t = rng.uniform(0.01, 9, 4000), np.cumsum(rng.uniform(0.1, 2, 4000))
    image = 30 * np.sin(i[:50]) + noise.reshape(80, 50)
    estimates = [
        estimated_sigma(np.where(rng.random(4000) < 0.5, np.nan, 9 * i + noise)),
        estimated_sigma(noise / np.sqrt(weights), weights=weights),
        estimated_sigma(5 * np.sin(2.2 * i) + noise),
        estimated_sigma(20 * t + noise, "trend", operator_params={"t": t}),
        estimated_sigma(image),
        estimated_sigma(noise, weights=np.where(i % 50, 1, 1e-9)),
        estimated_sigma(noisy(50_001)[1] + 0.5 * white(50_001), "fd4"),
    ]
    assert_allclose(estimates, 0.5, rtol=0.15)


@pytest.mark.parametrize(("n", "snr"), [(400, 7), (1024, 3), (1024, 7)])
def test_many_steady_tones_are_not_taken_for_noise(n, snr):
    cases = [noisy_demo("Riemann", n, snr, seed) for seed in range(5)]
    assert np.median([excess(*case, "tv") for case in cases]) < 0.1


def test_sigma_follows_the_edges_of_a_graph():
    order, b = np.random.default_rng(1).permutation(1000), np.empty(1000)
    b[order] = noisy(1000)[0]
    params = {"edges": np.column_stack([order[:-1], order[1:]])}
    assert estimated_sigma(b, "graph", operator_params=params) == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize("spread", [0.22, 0.3, 0.6])
def test_quantised_noise_is_found_and_removed(spread):
    truth = np.repeat([0.0, 7, 3, 12], 500)
    b = np.round(truth + spread * white(2000))
    assert estimated_sigma(b) == pytest.approx(np.std(b - truth), rel=0.15)
    assert np.std(opreg.denoise(b) - truth) < 0.3 * np.std(b - truth)


@pytest.mark.parametrize("rule", RULES)
def test_data_without_noise_is_kept_with_a_warning(rule):
    b = noisy(100)[1]
    with pytest.warns(UserWarning, match="lower edge"):
        assert_array_equal(opreg.denoise(b, "tv", rule), b)


@pytest.mark.parametrize("rule", RULES)
def test_data_without_signal_warns_once(rule):
    b = np.tile((-1.0) ** np.arange(100), (3, 1))
    with pytest.warns(UserWarning, match="3 of 3 signals.*upper edge") as caught:
        assert_allclose(opreg.denoise(b, "tv", rule, sigma=1), 0, atol=1e-12)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"lam": "cv"}, {"sigma": 1}])
def test_a_signal_in_the_kernel_is_unchanged_in_silence(options):
    parabola = 0.1 * (np.arange(60) - 20.3) ** 2
    b = np.where(np.arange(60) % 17 == 5, np.nan, parabola)
    x = opreg.denoise(b, "trend", operator_params={"degree": 2}, **options)
    assert_allclose(x, parabola, atol=1e-9)


@pytest.mark.parametrize(
    ("operator", "rule"), [("trend", "auto"), ("haar", "auto"), *(("tv", rule) for rule in RULES)]
)
def test_rules_follow_the_scale_and_ignore_an_offset(operator, rule):
    b = noisy(128)[0]
    lam = opreg.solve(b, operator, rule).lam
    for scale in (1e-12, 1e12):
        assert opreg.solve(scale * b, operator, rule).lam / scale == pytest.approx(lam)
    assert opreg.solve(b + 1e9, operator, rule).lam == pytest.approx(lam, rel=1e-4)
    assert opreg.solve(b, operator, rule, weights=8).lam == pytest.approx(8 * lam)


def test_one_standard_error_and_a_larger_sigma_smooth_more():
    b = noisy(300)[0]
    assert opreg.solve(b, lam="cv-1se").lam > opreg.solve(b, lam="cv").lam
    assert opreg.solve(b, sigma=0.6).df < opreg.solve(b, sigma=0.2).df
    assert_array_equal(opreg.denoise(b, sigma=0), b)


@pytest.mark.parametrize("mode", ["analysis", "synthesis"])
@pytest.mark.parametrize("operator", ["tv", "fd4", "trend", "db4", "framelet_linear"])
def test_a_path_equals_cold_solves_and_repeats(operator, mode):
    b = noisy(64)[0]
    path = opreg.solve_path(b, operator, n_lams=12, mode=mode)
    assert path.lams[0] == opreg.lam_max(b, operator, mode=mode)
    assert np.all(np.diff(path.lams) < 0)
    cold = [opreg.solve(b, operator, lam, mode=mode) for lam in path.lams]
    assert_allclose(path.x, [fit.x for fit in cold], atol=1e-9)
    assert_array_equal(path.df[1:], [fit.df for fit in cold[1:]])
    assert_array_equal(path.x, opreg.solve_path(b, operator, path.lams[::-1], mode=mode).x)


@pytest.mark.parametrize("operator", ["tv", "framelet_linear"])
def test_sure_is_unbiased(operator):
    truth, weights = noisy(100)[1], np.tile([0.5, 2, 0, 1], 25)
    misses = []
    for seed in range(100):
        b = truth + 0.3 * white(100, seed) / np.sqrt(np.maximum(weights, 0.5))
        path = opreg.solve_path(b, operator, [0.3], weights=weights, sigma=0.3)
        misses.append(path.sure[0] - np.average((path.x[0] - truth) ** 2, weights=weights))
    assert abs(np.mean(misses)) < 3 * np.std(misses) / np.sqrt(len(misses))


def test_compare_finds_the_operator_that_suits():
    b, truth = noisy(400)
    table = opreg.compare(b, ["db4", "tv", ("trend", {"degree": 2}), "tv"], truth=truth)
    frame = table.to_frame()
    assert frame.operator.tolist() == ["db4", "tv", "trend(degree=2)", "tv #2"]
    assert table.best == frame.operator[frame.error.idxmin()] == "tv"
    assert frame.error[0] == np.mean((opreg.denoise(b, "db4", frame.lam[0]) - truth) ** 2)
    assert_allclose(frame.risk, frame.error, atol=0.02)
    assert str(table).split()[:6] == ["operator", "lam", "df", "risk", "seconds", "error"]
    pd.testing.assert_frame_equal(pd.DataFrame(table), frame)
    assert "error" not in str(opreg.compare(b, ["tv"]))


@pytest.mark.parametrize("name", ["HiSine", "LoSine"])
def test_a_plateau_above_the_guess_does_not_hide_the_minimum_below(name):
    assert excess(*noisy_demo(name, 1024, 3, 0), "framelet_cubic") < 0.1
