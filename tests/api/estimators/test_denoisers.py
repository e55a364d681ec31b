"""The denoisers as scikit-learn transformers."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import opreg
from examples.signals import noisy
from opreg import AnalysisDenoiser, GeneralizedLasso, SynthesisDenoiser

X = np.array([noisy(60, seed)[0] for seed in range(9)])
CLEAN = np.tile(noisy(60)[1], (9, 1))
TAKES_1D = dict.fromkeys(["check_fit1d", "check_fit2d_predict1d"], "a 1-D array is one signal")

pytestmark = pytest.mark.filterwarnings("ignore:The chosen lam", "ignore:X has shape")


@estimator_checks.parametrize_with_checks(
    [AnalysisDenoiser(), SynthesisDenoiser("fd4", 0.5), GeneralizedLasso()],
    expected_failed_checks=lambda e: {} if isinstance(e, GeneralizedLasso) else TAKES_1D,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
    ],
)
def test_feature_names_and_set_output(check):
    check("AnalysisDenoiser", AnalysisDenoiser(lam=0.5))


def test_one_signal_stays_one_dimensional_under_set_output():
    denoiser = AnalysisDenoiser(lam=0.5).set_output(transform="pandas")
    assert_array_equal(denoiser.fit_transform(X[0]), opreg.denoise(X[0], "tv", 0.5))
    assert isinstance(denoiser.transform(X), pd.DataFrame)


def test_the_signals_of_a_frame_are_its_rows():
    frame = pd.DataFrame(X, index=list("abcdefghi")).add_prefix("t")
    expected = opreg.denoise(frame, "tv", 0.5, axis=1)
    pd.testing.assert_frame_equal(AnalysisDenoiser(lam=0.5).fit_transform(frame), expected)


def test_fit_chooses_one_lam_and_transform_keeps_it():
    denoiser = AnalysisDenoiser().fit(X)
    assert_array_equal(denoiser.transform(5 * X), opreg.denoise(5 * X, "tv", denoiser.lam_))
    best = max(AnalysisDenoiser(lam=lam).fit(X).score(X, CLEAN) for lam in np.geomspace(0.1, 3, 20))
    assert denoiser.score(X, CLEAN) > 1.1 * best


def test_the_modes_differ_for_a_redundant_operator():
    x = SynthesisDenoiser("framelet_linear", 0.3).fit_transform(X[0])
    assert_array_equal(x, opreg.denoise(X[0], "framelet_linear", 0.3, mode="synthesis"))
    assert np.abs(x - AnalysisDenoiser("framelet_linear", 0.3).fit_transform(X[0])).max() > 0.05


@pytest.mark.parametrize("y", [None, CLEAN])
def test_grid_search_finds_the_operator_and_lam(y):
    grid = {"operator": ["db4", "tv"], "lam": [0.005, 0.5, 50]}
    search = GridSearchCV(AnalysisDenoiser(), grid, cv=3).fit(X, y)
    assert search.best_params_ == {"operator": "tv", "lam": 0.5}


def test_a_pipeline_passes_weights():
    w = np.linspace(0.1, 2, 60)
    pipeline = clone(make_pipeline(AnalysisDenoiser(lam=0.5), StandardScaler()))
    expected = StandardScaler().fit_transform(opreg.denoise(X, "tv", 0.5, weights=w))
    assert_allclose(pipeline.fit_transform(X, analysisdenoiser__weights=w), expected)


def test_pickles_of_version_1_load():
    stored = (Path(__file__).parents[2] / "release" / "estimators_v1.pickle").read_bytes()
    analysis, synthesis, regressor = pickle.loads(stored)
    assert_allclose(analysis.transform([0, 0, 1, 1]), [0.25, 0.25, 0.75, 0.75])
    assert_allclose(synthesis.transform([0, 0, 1, 1]), [0.25, 0.25, 0.75, 0.75])
    assert_allclose(regressor.predict(np.eye(4)), [0.25, 0.25, 0.75, 0.75])
    for old in (analysis, synthesis, regressor):
        assert vars(old).keys() == vars(clone(old).fit(np.eye(4), [0, 0, 1, 1])).keys()


def test_a_newer_pickle_is_refused():
    state = AnalysisDenoiser().__getstate__() | {"format_version": 2}
    with pytest.raises(ValueError, match="upgrade opreg"):
        AnalysisDenoiser().__setstate__(state)


def test_no_pickle_names_a_private_module():
    b, stack = X[0], opreg.stack_operators(["tv", ("trend", {"degree": 2})])
    for kept in (
        AnalysisDenoiser(stack).fit(X),
        SynthesisDenoiser("db2").fit(X),
        opreg.GeneralizedLasso().fit(X, X[:, 0]),
        opreg.solve(b),
        opreg.solve_path(b),
        opreg.compare(b),
        opreg.TVLimiter(b, 0.1),
    ):
        stored = pickle.dumps(kept)
        assert b"opreg._" not in stored and b"operators._" not in stored
        assert repr(pickle.loads(stored)) == repr(kept)
