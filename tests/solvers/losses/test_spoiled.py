"""The certificate refuses answers that are slightly wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

import opreg
from opreg._api.losses import as_loss
from opreg.solvers import Problem
from opreg.solvers._backends import intervals
from opreg.solvers._losses import fit, matrices, newton, stages
from opreg.solvers._losses.model import Model, State
from tests.loss_reference import data

N = 80
TERMS = [
    {"loss": as_loss(opreg.Huber(0.4))},
    {"loss": as_loss("absolute")},
    {"loss": as_loss(opreg.Quantile(0.83)), "bounds": (0.5, 2.0)},
    {"bounds": (0.5, 2.0)},
    {"constraints": ("increasing",)},
]


def model_of(b, lam, terms):
    return Model.of(Problem(opreg.get_operator("trend", N), b, lam, **terms))


def run(engine, model, point=None):
    return engine.solve(model, fit._aim(model), 1.0, point and State({}, point))


@pytest.mark.parametrize("engine", [stages, matrices])
@pytest.mark.parametrize("terms", TERMS, ids=str)
class TestAnAnswerOfferedToTheFinish:
    """It is tried before any iteration, so one that passed would be returned as it is."""

    def test_the_right_one_passes(self, engine, terms):
        model = model_of(data("squared", N), 2.3, terms)
        assert run(engine, model, run(engine, model).point).n_steps == 0

    @pytest.mark.parametrize("spoil", ["x", "lam", "data", "knot"])
    def test_a_spoiled_one_does_not(self, engine, terms, spoil):
        b = data("squared", N)
        model = model_of(b, 2.3, terms)
        right = run(engine, model)
        unknowns, duals = right.point
        if spoil == "x":
            point = unknowns * (1 + 1e-6), duals
        elif spoil == "knot":
            point = unknowns, np.where(abs(duals) == 2.3, -duals, duals)
        else:
            other = model_of(b + 1e-6, 2.3, terms) if spoil == "data" else model_of(b, 4.1, terms)
            point = run(engine, other).point
        found = run(engine, model, point)
        assert found.gap <= 1e-9
        if model.loss is None or model.loss.curvature:
            assert_allclose(found.x, right.x, atol=1e-10, rtol=0)
        else:  # several x can be equally good
            values = [model.objective(x, np.diff(x, 2)) for x in (found.x, right.x)]
            assert_allclose(*values, rtol=1e-12)


@pytest.mark.parametrize("engine", [stages, matrices])
@pytest.mark.parametrize("loss", [None, as_loss("absolute")], ids=str)
def test_bounds_that_cross_by_a_hair_are_never_certified(engine, loss):
    model = model_of(data("squared", N), 2.3, {"loss": loss, "bounds": (1 + 1e-7, 1.0)})
    assert run(engine, model).error == np.inf


def test_newton_steps_that_stop_early_warn(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 3)
    with pytest.warns(ConvergenceWarning, match="not exact"):
        assert not opreg.solve(data("poisson", N), "trend", 5.0, loss="poisson").exact


def unproven(solve):
    return lambda *args: solve(*args)._replace(error=1e-5)


def test_a_newton_step_without_proof_leaves_none(monkeypatch):
    monkeypatch.setattr(intervals, "_squared", unproven(intervals._squared))
    monkeypatch.setattr(newton, "fit", unproven(newton.fit))
    with pytest.warns(ConvergenceWarning, match="not exact"):
        assert not opreg.solve(data("logistic", N), "trend", 5.0, loss="logistic").exact


def test_the_engine_takes_over_from_a_quick_step_without_proof(monkeypatch):
    b = data("logistic", N)
    right = opreg.solve(b, "trend", 5.0, loss="logistic")
    monkeypatch.setattr(intervals, "_squared", unproven(intervals._squared))
    found = opreg.solve(b, "trend", 5.0, loss="logistic")
    assert found.exact
    assert_allclose(found.x, right.x, atol=1e-9)
