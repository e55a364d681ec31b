"""The default rule under noise that is not white, and what it reports."""

import dataclasses
import pickle

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from statsmodels import datasets

import opreg
from benchmarks.selection import NOISES, error_ratio, excess, noisy_case, noisy_demo
from opreg._selection import risk

pytestmark = pytest.mark.filterwarnings("ignore:The chosen lam")


@pytest.fixture
def solves(monkeypatch):
    """The problems that the search solves."""
    seen, solve = [], risk.solve

    def counted(problem, start):
        seen.append(problem)
        return solve(problem, start=start)

    monkeypatch.setattr(risk, "solve", counted)
    return seen


def photograph():
    return pywt.data.camera()[100:196, 200:296]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("smoother", ["tv", "trend", "db4"])
@pytest.mark.parametrize("noise", NOISES)
def test_the_error_is_near_the_least(noise, smoother):
    assert error_ratio(noise, smoother, 1024, seeds=5) < (1.1 if noise == "white" else 1.5)


@pytest.mark.parametrize(
    ("noise", "rule", "words", "sigma"),
    [
        ("white", "sure", "white", 0.3),
        ("louder in a step", "covariance", "uneven (σ from", 0.5),
        ("spikes", "covariance", "heavy-tailed", 0.3),
        ("AR(1), 0.8", "covariance", "correlated (like AR(1) with ρ = 0.", 0.3),
        ("values held for 4", "covariance", "correlated (as if averaged or held over 4", 0.3),
        ("counts, most 0", "cv", "discrete", 0.55),
    ],
)
def test_every_entry_point_says_what_it_found(noise, rule, words, sigma):
    b = noisy_case(noise, "tv", 4000, 0)[0]
    fit = pickle.loads(pickle.dumps(opreg.solve(b)))
    assert (fit.rule, fit.noise[: len(words)]) == (rule, words)
    assert fit.sigma == pytest.approx(sigma, rel=0.15)
    assert words in repr(fit)
    model, table = opreg.AnalysisDenoiser().fit(b), opreg.compare(b, ["tv"])
    assert (model.lam_, model.rule_, model.noise_) == (fit.lam, fit.rule, fit.noise)
    assert (table.rows[0].lam, table.sigma, model.sigma_) == (fit.lam, fit.sigma, fit.sigma)
    assert fit.noise in str(pickle.loads(pickle.dumps(table)))
    assert opreg.solve_path(b, lams=[1]).noise == fit.noise
    assert opreg.solve(b, lam=1).rule is None


@pytest.mark.parametrize("noise", ["louder in a step", "spikes", "AR(1), 0.8", "counts, most 0"])
def test_paths_scores_and_comparisons_share_the_model(noise):
    b, truth, *_ = noisy_case(noise, "tv", 2000, 1)
    path = opreg.solve_path(b, lams=np.geomspace(0.05, 50, 16))
    errors = np.mean((path.x - truth) ** 2, axis=1)
    assert errors[path.risk.argmin()] < 1.5**2 * errors.min() < errors[path.sure.argmin()]
    scores = [opreg.AnalysisDenoiser(lam=lam).fit(b).score(b) for lam in path.lams]
    assert_allclose(np.diff(scores), -np.diff(path.risk), atol=1e-9)
    assert opreg.compare(b, ["tv"], path.lams[5]).rows[0].risk == pytest.approx(path.risk[5])


def test_sure_is_the_plain_rule_whatever_the_noise():
    b = noisy_case("AR(1), 0.8", "tv", 1000, 0)[0]
    fit, path = opreg.solve(b, lam="sure"), opreg.solve_path(b, lams=np.geomspace(0.005, 20, 60))
    assert (fit.rule, fit.noise, fit.sigma) == ("sure", "white (assumed)", path.sigma)
    assert 0.5 < fit.lam / path.lams[path.sure.argmin()] < 2


@pytest.mark.parametrize("noise", ["white", "AR(1), 0.8", "spikes", "counts"])
def test_a_given_sigma_is_obeyed(noise):
    b = noisy_case(noise, "tv", 500, 0)[0]
    fit = opreg.solve(b, sigma=0.7)
    assert (fit.lam, fit.sigma) == (opreg.solve(b, lam="sure", sigma=0.7).lam, 0.7)


def test_a_given_sigma_is_obeyed_where_ties_hide_the_noise():
    truth = np.repeat([0.0, 7, 3, 12], 500)
    b = np.round(truth + 0.3 * np.random.default_rng(0).standard_normal(2000))
    assert rms(opreg.denoise(b, sigma=rms(b - truth)) - truth) < 0.3 * rms(b - truth)


@pytest.mark.parametrize("masked", [False, True])
def test_a_clean_photograph_takes_a_dozen_solves_and_obeys_sigma(masked, solves):
    image = photograph().copy()
    if masked:
        image[:, :60] = 0
    assert rms(opreg.solve(image).x - image) < 2
    assert len(solves) <= 15
    assert not any(problem.has_missing for problem in solves)
    assert opreg.solve(image, sigma=20).lam > 2 * opreg.solve(image, sigma=5).lam > 0


def test_a_mask_does_not_dilute_the_noise_of_an_image():
    truth = photograph().astype(float)
    b = truth + 15 * np.random.default_rng(0).standard_normal(truth.shape)
    b[:, :60] = truth[:, :60] = 0
    assert opreg.solve(b).sigma == pytest.approx(15, rel=0.15)


def test_pure_noise_gives_a_constant():
    noise = np.random.default_rng(0).standard_normal((100, 500))
    with pytest.warns(UserWarning, match="upper edge"):
        assert np.mean(np.ptp(opreg.denoise(noise), axis=1) == 0) >= 0.9


def test_the_nile_falls_once():
    flow = datasets.nile.load_pandas().data.set_index("year").volume
    jumps = opreg.denoise(flow).diff().dropna()
    assert np.count_nonzero(jumps) <= 5
    assert jumps.abs().idxmax() == 1899


@pytest.mark.parametrize("degree", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "t",
    [
        np.repeat(np.arange(150), 2) + np.tile([0, 1e-5], 150),
        (86400 * np.arange(365)[:, None] + np.arange(3)).ravel(),
    ],
    ids=["pairs", "three a day"],
)
def test_close_times_do_not_stall_the_search(t, degree):
    truth, params = np.sin(12 * t / t[-1]), {"t": t, "degree": degree}
    b = truth + 0.3 * np.random.default_rng(0).standard_normal((3, t.size))
    auto, cv = (opreg.denoise(b, "trend", rule, operator_params=params) for rule in ("auto", "cv"))
    assert rms(auto - truth) < 1.25 * rms(cv - truth)


def test_a_rough_signal_is_kept_and_the_doubt_is_reported():
    rng = np.random.default_rng(0)
    for _ in range(5):
        truth = rng.standard_normal(1000).cumsum()
        fit = opreg.solve(truth + 0.2 * rng.standard_normal(1000), "trend")
        assert rms(fit.x - truth) < 0.5
        assert "rough" in fit.noise


@pytest.mark.parametrize("name", ["Bumps", "Riemann", "WernerSorrows", "LinChirp", "HiSine"])
def test_a_busy_signal_is_not_taken_for_odd_noise(name):
    found = [opreg.solve(noisy_demo(name, 1024, 7, seed)[0]).rule for seed in range(5)]
    assert found.count("sure") >= 4


@pytest.mark.parametrize("n", [256, 384, 512])
def test_narrow_peaks_that_lift_their_neighbours_are_not_spikes(n):
    cases = [noisy_demo("Bumps", n, 3 if n == 256 else 2, seed)[0] for seed in range(20)]
    assert sum("heavy-tailed" in opreg.solve(b).noise for b in cases) <= 4


def test_spikes_of_one_sign_are_still_noise():
    truth = np.repeat([0.0, 4, 1, 3], 64)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        b = truth + rng.standard_normal(256)
        b[rng.choice(256, 8, replace=False)] += 10
        assert "heavy-tailed" in opreg.solve(b).noise


def test_an_oscillation_in_part_of_the_record_is_not_correlated_noise():
    for seed in range(3):
        b, truth = noisy_demo("HypChirps", 1024, 7, seed)
        assert rms(opreg.denoise(b, "trend") - truth) < 1.1 * rms(b - truth)


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_a_cycle_in_a_short_record_is_not_correlated_noise(loss):
    rate = 0.2 * datasets.sunspots.load_pandas().data.SUNACTIVITY.to_numpy()[200:]
    for seed in range(3):
        b = np.random.default_rng(seed).poisson(rate)
        assert rms(opreg.denoise(b, "trend", loss=loss) - rate) < 1.1 * rms(b - rate)


def test_a_clean_sawtooth_is_kept():
    b = np.arange(1000) % 50.0
    assert_allclose(opreg.denoise(b, "trend"), b, atol=0.5)


def test_spikes_are_signal_for_the_identity():
    rng = np.random.default_rng(0)
    truth = 10.0 * (rng.random(1000) < 0.02)
    b = truth + rng.standard_normal(1000)
    assert opreg.solve(b, "identity").lam == opreg.solve(b, "identity", "sure").lam
    assert "heavy-tailed" in opreg.solve(b, "tv").noise


@pytest.mark.parametrize("noise", ["louder smoothly", "spikes", "AR(1), 0.8", "values held for 4"])
def test_the_diagnosis_follows_units_and_weights_and_survives_missing_samples(noise):
    b, truth, *_ = noisy_case(noise, "tv", 1000, 0)
    fit = opreg.solve(b)
    for scale in (1e-150, 1e150):
        assert opreg.solve(scale * b).lam / scale == pytest.approx(fit.lam)
    assert opreg.solve(b + 1e9).lam == pytest.approx(fit.lam, rel=1e-3)
    assert opreg.solve(b, weights=8).lam == pytest.approx(8 * fit.lam)
    b[np.random.default_rng(1).random(1000) < 0.05] = np.nan
    assert excess(b, truth, "tv") < 1.5**2 - 1


@pytest.mark.parametrize("noise", ["white", "AR(1), 0.8", "louder in a step"])
def test_a_long_trend_is_chosen_on_bins(noise, solves):
    b, truth, *_ = noisy_case(noise, "trend", 20_000, 0)
    lam = opreg.solve(b, "trend").lam
    assert max(problem.b.size for problem in solves) < 2048
    errors = [rms(opreg.denoise(b, "trend", lam * factor) - truth) for factor in (1, 0.3, 3)]
    assert errors[0] < 1.25 * min(errors)


def test_bins_do_not_hide_a_fast_oscillation():
    i = np.arange(16_384)
    truth = np.sin(i / 2000) + 0.5 * np.sin(2 * np.pi * i / 16)
    b = truth + 0.3 * np.random.default_rng(0).standard_normal(i.size)
    assert rms(opreg.denoise(b, "trend") - truth) < 0.2


def test_bins_do_not_hide_a_short_burst_of_oscillation():
    i = np.arange(200_000)
    truth = np.sin(i / 40) * (abs(i - 100_000) < 2000)
    b = truth + 0.05 * np.random.default_rng(0).standard_normal(i.size)
    assert rms(opreg.denoise(b, "trend") - truth) < 0.01


def test_an_inexact_solve_in_the_search_warns(monkeypatch):
    b, solve = noisy_case("white", "tv", 200, 0)[0], risk.solve
    expected = opreg.denoise(b)

    def spoiled(problem, start):
        return dataclasses.replace(solve(problem, start=start), exact=False)

    monkeypatch.setattr(risk, "solve", spoiled)
    for rule in ("cv", "sure", "auto"):
        with pytest.warns(ConvergenceWarning, match="choice of lam rests on .* not exact"):
            x = opreg.denoise(b, lam=rule)
    assert_array_equal(x, expected)
