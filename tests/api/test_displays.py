"""The displays draw the data that they are given."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import opreg
from examples.signals import noisy


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("operator", "b", "knot"),
    [("tv", np.arange(20) > 6, 6.5), ("trend", np.abs(np.arange(20) - 13), 13)],
)
def test_knots_lie_at_jumps_and_kinks(ax, operator, b, knot, named):
    b = pd.Series(b, pd.date_range("2020", periods=20))
    fit = opreg.solve(b, operator, 0)
    display = opreg.FitDisplay.from_solution(fit, b, operator if named else None, ax=ax)
    assert_array_equal(display.line_.get_ydata(), fit.x)
    assert_allclose(display.knots_.get_xdata() - date2num(b.index[0]), [knot])


def test_path_and_risk(ax):
    path = opreg.solve_path(noisy(50)[0], n_lams=6)
    lines = opreg.PathDisplay.from_path(path, ax=ax).lines_
    assert_array_equal([line.get_ydata() for line in lines], path.x)
    risk = opreg.RiskDisplay.from_path(path, ax=Figure().subplots())
    assert_array_equal(risk.best_.get_xydata(), [[path.lams[path.sure.argmin()], path.sure.min()]])


def test_comparison(ax):
    b, truth = noisy(64)
    table = opreg.compare(b, ["tv", "haar"], truth=truth)
    _, true = opreg.ComparisonDisplay.from_comparison(table, ax=ax).bars_
    assert [bar.get_width() for bar in true] == [row.error for row in table]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["tv", "haar"]


def test_an_image_is_refused(ax):
    with pytest.raises(ValueError, match="1-D"):
        opreg.FitDisplay.from_solution(opreg.solve(np.eye(4), "tv", 0.1), np.eye(4), ax=ax)
