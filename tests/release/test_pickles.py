"""What a release pickled still opens, and works as if it had been made today."""

import dataclasses
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import opreg
from tests.release.record import STEP, signal

STORED = Path(__file__).with_name("public_v1.pickle")
FLATTENED = [0.25, 0.25, 0.75, 0.75]


def stored(label):
    return pickle.loads(STORED.with_name(f"public_{label}.pickle").read_bytes())


@pytest.fixture(params=["v1", "v2"])
def old(request):
    return stored(request.param)


def test_it_opens_before_opreg_is_imported():
    program = "import pickle; pickle.loads(b'copreg._functions\\ndenoise\\n.')([0, 1], 'tv', 1)"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=STORED.parents[2])


def test_functions_and_classes(old):
    assert old["names"] == {name: getattr(opreg, name) for name in old["names"]}
    assert_allclose(old["partial"](STEP), FLATTENED)
    assert isinstance(old["error"], MemoryError) and "limit" in str(old["error"])


def test_new_pickles_record_only_paths_that_are_kept(old):
    for name in opreg.__all__:
        assert b"._" not in pickle.dumps(getattr(opreg, name), 0), name
    for package in (b"opreg._api", b"opreg._support", b"opreg.solvers", b"opreg._selection"):
        assert package not in pickle.dumps(old, 0)


def test_solutions(old):
    solution = old["solution"]
    assert_allclose(solution.x, FLATTENED)
    assert (solution.df, solution.exact, solution.lam, solution.solver) == (2, True, 0.5, "chain")
    assert repr(solution) == repr(dataclasses.replace(solution))
    assert old["solution with history"].history.keys() == {"objective", "time"}
    assert_allclose(old["lasso"].coef, [2, 0])


@pytest.mark.parametrize("kind", ["solution", "path", "comparison", "limiter"])
def test_an_old_object_has_every_attribute_of_a_new_one(old, kind):
    new = {
        "solution": lambda: opreg.solve(signal()),
        "path": lambda: opreg.solve_path(signal(), n_lams=3),
        "comparison": lambda: opreg.compare(signal(), ["tv"]),
        "limiter": lambda: opreg.TVLimiter(STEP, 0.5),
    }[kind]()
    assert [name for name in dir(new) if not hasattr(old[kind], name)] == []
    assert repr(pickle.loads(pickle.dumps(old[kind]))) == repr(old[kind])


def test_a_path_and_a_comparison(old):
    path, again = (
        old["path"],
        opreg.solve_path(signal(), "tv", [2, 0.5, 0.1], sigma=old["path"].sigma),
    )
    assert_allclose(path.x, again.x, atol=1e-12)
    assert_allclose(path.sure, again.sure)
    comparison = old["comparison"]
    assert comparison.best == "tv" and comparison.rows == old["rows"]
    assert list(comparison.to_frame()["operator"]) == ["tv", "trend(degree=2)"]
    assert_allclose(comparison.solutions["tv"].x, path.x[1], atol=1e-12)


def test_a_limiter_goes_on_counting(old):
    limiter = old["limiter"]
    assert_allclose(limiter(4 * STEP), [0.25, 0.25, 3.75, 3.75])
    assert (limiter.n_steps, limiter.n_calls) == (2, 1)


def test_operators_and_stacks(old):
    for name, operator in old["operators"].items():
        assert_allclose(operator.matrix.toarray(), old["matrices"][name], atol=1e-14)
    identity = np.eye(60)
    rows = np.vstack([np.diff(identity, axis=0), np.diff(identity, 2, axis=0) / 2, identity / 10])
    assert_array_equal(old["stack"](60).matrix.toarray(), rows)
    assert old["nested stack"](60).shape == (len(rows) + 59, 60)


def test_displays_draw(old):
    for display in old["displays"]:
        assert display.plot(Figure().add_subplot()).ax_.has_data()


def test_fitted_estimators_give_what_they_gave(old):
    for model, expected in zip(old["fitted"], old["transforms"], strict=True):
        assert_allclose(model.transform(signal()), expected, atol=1e-9)
        assert np.isfinite(model.score(signal()))
    assert_allclose(old["regressor"].predict(np.eye(4)), FLATTENED)


def test_old_estimators_print_clone_and_fit(old):
    X, y = np.random.default_rng(0).normal(signal(), 0.2, (5, 60)), np.arange(5.0)
    for model in [*old["unfitted"], *old["fitted"], old["regressor"]]:
        new = clone(model)
        assert repr(new) == repr(model) and new.get_params().keys() == model.get_params().keys()
        assert vars(model.fit(X, y)).keys() == vars(new.fit(X, y)).keys()


def test_an_unfitted_estimator_stays_unfitted(old):
    with pytest.raises(NotFittedError):
        old["unfitted"][0].transform(signal())


def test_a_parameter_that_a_pickle_lacks_takes_its_default():
    class Narrower(opreg.AnalysisDenoiser):
        def __init__(self, lam=0.5):
            super().__init__("tv", lam)

    for kind in (opreg.AnalysisDenoiser, Narrower):
        model = kind.__new__(kind)
        model.__setstate__({"format_version": 1, "lam": 0.5})
        assert_allclose(model.fit_transform(STEP), FLATTENED)


def test_fits_under_a_loss_predict_as_they_did():
    old = stored("v2")
    assert old["losses"] == [opreg.Huber(), opreg.Huber(0.5), opreg.Quantile(0.8)]
    for model, X, predicted in old["predictors"]:
        assert_allclose(model.predict(X), predicted, atol=1e-12)
        assert clone(model).get_params() == model.get_params()
    for (model, X, _), slopes in zip(old["predictors"], old["slopes"], strict=False):
        assert_allclose(model.predict(X, derivative=1), slopes, atol=1e-12)
    denoiser = old["robust denoiser"]
    again = opreg.denoise(signal(), "trend", denoiser.lam_, loss="huber", bounds=(0, 2))
    assert_allclose(denoiser.transform(signal()), again, atol=1e-3)


def test_groups_and_the_solutions_of_later_routes():
    old = stored("v2")
    operator, x = old["grouped"]
    again = opreg.denoise(signal().reshape(6, 10), operator, 0.5, axis=(0, 1))
    assert_allclose(again, x, atol=0.02)
    assert [(s.rule, s.exact) for s in old["later solutions"][1:3]] == [(None, True), (None, False)]
    for solution in old["later solutions"]:
        assert solution.df > 0 and repr(solution) == repr(dataclasses.replace(solution))
