"""The default rule under other losses, and under constraints."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import opreg
from benchmarks.selection import noisy_case

N = 500
LAMS = {"tv": np.geomspace(0.5, 20, 8), "trend": np.geomspace(5, 2000, 8)}


def error(b, truth, operator, lam="auto", **options):
    return np.sqrt(np.mean((opreg.denoise(b, operator, lam, **options) - truth) ** 2))


def least_error(b, truth, operator, **options):
    return min(error(b, truth, operator, lam, **options) for lam in LAMS[operator])


def draw(kind, operator, seed):
    """(b, what the fit should be, its options)."""
    b, truth, *_ = noisy_case("AR(1), 0.8" if kind == "correlated" else "white", operator, N, seed)
    rng, rate, chance = np.random.default_rng(seed), np.exp(truth - 1), special.expit(2 * truth - 1)
    rising = np.maximum.accumulate(truth)
    return {
        "absolute": (b, truth, {"loss": "absolute"}),
        "correlated": (b, truth, {"loss": "huber"}),
        "quantile": (b, truth + 0.3 * stats.norm.ppf(0.9), {"loss": opreg.Quantile(0.9)}),
        "poisson": (rng.poisson(rate), rate, {"loss": "poisson"}),
        "logistic": (rng.random(N) < chance, chance, {"loss": "logistic"}),
        "increasing": (b - truth + rising, rising, {"constraints": "increasing"}),
        "bounded": (b - truth + truth.clip(0.5), truth.clip(0.5), {"bounds": (0.5, None)}),
    }[kind]


@pytest.mark.parametrize("operator", ["tv", "trend"])
@pytest.mark.parametrize(
    "kind", ["absolute", "correlated", "quantile", "poisson", "logistic", "increasing", "bounded"]
)
def test_the_error_is_near_the_least(kind, operator):
    def ratio(b, truth, options):
        return error(b, truth, operator, **options) / least_error(b, truth, operator, **options)

    seeds = range(9 if kind == "correlated" else 3)  # it has far fewer independent samples
    assert np.median([ratio(*draw(kind, operator, seed)) for seed in seeds]) < 1.5


@pytest.mark.parametrize("operator", ["tv", "trend"])
def test_huber_beats_the_best_squared_fit_on_heavy_tails(operator):
    def ratio(b, truth, *_):
        return error(b, truth, operator, loss="huber") / least_error(b, truth, operator)

    assert np.median([ratio(*noisy_case("Student's t", operator, N, k)) for k in range(3)]) < 1


@pytest.mark.parametrize(("loss", "power"), [("huber", 1), ("absolute", 0)])
def test_lam_has_the_units_of_the_slope_of_the_loss(loss, power):
    b = noisy_case("white", "tv", 200, 0)[0]
    lam = opreg.solve(b, loss=loss).lam
    assert opreg.solve(1e6 * b, loss=loss).lam == pytest.approx(1e6**power * lam)
    assert opreg.solve(b, loss=loss, weights=8).lam == pytest.approx(8 * lam)


def test_paths_and_scores_give_the_held_out_loss():
    b, rate, options = draw("poisson", "tv", 0)
    path = opreg.solve_path(b, "tv", np.geomspace(0.1, 100, 7), **options)
    errors = special.kl_div(rate, path.x).mean(axis=1)
    assert errors[path.risk.argmin()] < 2 * errors.min()
    assert path.risk.min() == pytest.approx(special.kl_div(b, rate).mean(), rel=0.1)
    model = opreg.AnalysisDenoiser("tv", path.lams[3], **options).fit(b)
    assert -model.score(b) == pytest.approx(path.risk[3])


def test_tied_positions_are_scored_one_by_one():
    rng = np.random.default_rng(0)
    x = np.repeat(np.linspace(0, 1, 60), 10)
    y = np.sin(6 * x) + 0.3 * rng.standard_normal(x.size)
    model = opreg.TrendFilter(loss=opreg.Quantile(0.9)).fit(x, y)
    assert np.std(model.predict(x) - np.sin(6 * x)) < 0.1
    assert np.mean(y <= model.predict(x)) == pytest.approx(0.9, abs=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("loss", ["huber", "absolute", "poisson"])
def test_a_constant_is_unchanged_in_silence(loss):
    assert_allclose(opreg.denoise(np.full(40, 3.0), loss=loss), 3)


def test_sure_refuses_another_loss():
    with pytest.raises(ValueError, match=r"lam='sure'.*squared loss.*'auto'"):
        opreg.denoise(np.arange(9.0), lam="sure", loss="absolute")


@pytest.mark.parametrize("loss", ["huber", "absolute", "poisson"])
@pytest.mark.parametrize("name", ["tv", "trend"])
def test_two_samples_are_left_as_they_are(loss, name):
    assert_allclose(opreg.denoise([1, 3], name, loss=loss), [1, 3])
    assert_allclose(opreg.denoise([1, np.nan, 3], name, loss=loss)[::2], [1, 3])
