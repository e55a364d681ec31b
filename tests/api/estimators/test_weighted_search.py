"""Weights reach both `fit` and `score` in a search."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

from opreg import AnalysisDenoiser, SynthesisDenoiser

RANDOM = np.random.default_rng(0)
W = RANDOM.choice([0.01, 1], (6, 40))
X = np.repeat([0.0, 2], 20) + 0.2 * RANDOM.standard_normal(W.shape) / np.sqrt(W)
LAMS = [0.1, 1.0]


def by_hand(kind, weights):
    return [
        np.mean(
            [kind(lam=lam).fit(X).score(X[k], weights=weights[k]) for _, k in KFold(2).split(X)]
        )
        for lam in LAMS
    ]


def searched(model, **weights):
    search = GridSearchCV(model, {"lam": LAMS}, cv=2, error_score="raise").fit(X, **weights)
    return search.cv_results_["mean_test_score"]


@pytest.mark.skipif(sklearn.__version__.startswith("1.6."), reason="it passes a scorer nothing")
@pytest.mark.parametrize("kind", [AnalysisDenoiser, SynthesisDenoiser])
def test_without_routing(kind):
    assert_allclose(searched(kind(), sample_weight=W), by_hand(kind, W))
    assert_allclose(searched(kind(), sample_weight=W[:, 0]), by_hand(kind, W[:, :1]))


@pytest.mark.parametrize("name", ["weights", "sample_weight"])
def test_with_routing(name):
    with sklearn.config_context(enable_metadata_routing=True):
        model = AnalysisDenoiser().set_fit_request(**{name: True}).set_score_request(**{name: True})
        assert_allclose(searched(model, **{name: W}), by_hand(AnalysisDenoiser, W))


def test_weights_that_do_not_reach_the_score_warn():
    with pytest.warns(UserWarning, match="scored without.*sample_weight"):
        searched(AnalysisDenoiser(), weights=W)


def test_the_sample_weights_of_a_pipeline_pass_a_denoiser_by():
    y, s = X[:, 0], W[:, 0]
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            AnalysisDenoiser(lam=1), Ridge().set_fit_request(sample_weight=True)
        )
        pipeline.fit(X, y, sample_weight=s)
    expected = Ridge().fit(AnalysisDenoiser(lam=1).fit_transform(X), y, sample_weight=s)
    assert_allclose(pipeline[-1].coef_, expected.coef_)


def test_the_two_names_mean_the_same_and_are_checked():
    model = AnalysisDenoiser(lam=1)
    assert_allclose(model.fit_transform(X, sample_weight=W), model.fit_transform(X, weights=W))
    with pytest.raises(TypeError, match="give one of them"):
        model.fit(X, weights=W, sample_weight=W)
    with pytest.raises(TypeError, match="got wieghts"):
        model.fit(X, wieghts=W)
    with pytest.raises(ValueError, match="each of the 6 rows"):
        model.fit(X, sample_weight=W[0])
