"""Plots in the manner of scikit-learn's displays. matplotlib is imported only to draw.

A display holds its data. `plot` draws it and keeps the artists, in attributes that end in "_".
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from opreg._api.compare import Comparison
from opreg._api.estimators.trend_filter import TrendFilter
from opreg._api.path import SolutionPath
from opreg._data.containers import is_data_array, is_series, values_of
from opreg._data.scatter import read_feature, read_targets
from opreg._support.types import Floats
from opreg.operators import OperatorLike, as_operator
from opreg.solvers import Solution

_DATA_STYLE = {"color": "0.65", "marker": ".", "markersize": 3, "linestyle": "none"}
_CURVE_POINTS = 1000  # about one a pixel


class _Display:
    def _use(self, ax: Any) -> Any:
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError("plots need matplotlib: pip install 'opreg[plot]'") from error
            _, ax = plt.subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        return ax

    def _shorten_dates(self) -> None:
        """matplotlib writes dates in full by default, and they then overlap."""
        from matplotlib.dates import AutoDateFormatter, ConciseDateFormatter

        axis = self.ax_.xaxis
        if isinstance(axis.get_major_formatter(), AutoDateFormatter):
            axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))


class FitDisplay(_Display):
    """A plot of a 1-D signal, its fit and the fit's knots.

    `from_solution` and `from_estimator` make and draw one.

    Parameters
    ----------
    b, x : array-like
        The data and the fit.
    knots : array-like
        Positions in samples, which may fall between two.
    t : array-like, optional
        Where each sample is drawn. By default, at its label or its number.

    Attributes
    ----------
    ax_, figure_, data_, line_, knots_
        The axes, the figure and the artists, once it has been drawn.

    Examples
    --------
    >>> import opreg
    >>> b = [0, 0, 1, 1]
    >>> opreg.FitDisplay.from_solution(opreg.solve(b, "tv", 0.5), b).knots
    array([1.5])
    """

    _curve: tuple[np.ndarray, Floats] | None = None  # a finer line than `x`; `knots` count in it

    def __init__(
        self, b: Any, x: Any, *, knots: ArrayLike = (), t: ArrayLike | None = None
    ) -> None:
        self.b, self.x = _line(b, "b"), _line(x, "x")
        self.knots, self.t = np.asarray(knots, dtype=float), _positions(b, t)

    @classmethod
    def from_solution(
        cls,
        solution: Solution,
        b: Any,
        operator: OperatorLike | None = None,
        *,
        operator_params: dict[str, Any] | None = None,
        t: ArrayLike | None = None,
        ax: Any = None,
        **line_style: Any,
    ) -> Self:
        """Draw a solution. A knot is the centre of a row of D with a nonzero coefficient.

        Without the `operator`, its rows are taken to slide along the signal, as differences do.
        """
        n, m = _line(b, "b").size, solution.coef.size
        active = np.flatnonzero(solution.coef)
        if operator is None:
            knots = np.unique(active % n) + max(n - m, 0) / 2
        else:
            rows = abs(as_operator(operator, (n,), operator_params).matrix[active])
            # A mean of angles, since a row may wrap around.
            angles = np.angle(rows @ np.exp(2j * np.pi * (np.arange(n) + 0.5) / n))
            knots = np.unique(angles % (2 * np.pi) * n / (2 * np.pi) - 0.5)
        return cls(b, solution.x, knots=knots, t=t).plot(ax, **line_style)

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, y: ArrayLike, *, ax: Any = None, **line_style: Any
    ) -> Self:
        """Draw a fitted `TrendFilter` over the data.

        Any other regressor of one feature, such as a pipeline, is drawn at X and without knots.
        """
        feature = read_feature(X)
        order = np.argsort(feature.values, kind="stable")
        b, _ = read_targets(y, None, order.size)
        t = feature.take(order)
        display = cls(b[order], np.ravel(estimator.predict(X))[order], t=_drawable(t))
        model = getattr(estimator, "best_estimator_", estimator)
        if isinstance(model, TrendFilter):
            knots = model.knots_[(model.knots_ >= t[0]) & (model.knots_ <= t[-1])]
            grid = np.unique(np.concatenate([t, knots, _between_ends(t)]))
            display._curve = _drawable(grid), model.predict(grid)
            display.knots = np.searchsorted(grid, knots).astype(float)
        return display.plot(ax, **line_style)

    def plot(self, ax: Any = None, **line_style: Any) -> Self:
        """Draw on `ax`, or on a new figure."""
        t, x = self._curve or (self.t, self.x)
        ax, samples = self._use(ax), np.arange(x.size)
        (self.data_,) = ax.plot(self.t, self.b, label="data", **_DATA_STYLE)
        (self.line_,) = ax.plot(t, x, **{"label": "fit", **line_style})
        places = np.interp(self.knots, samples, self.line_.get_xydata()[:, 0])
        heights = np.interp(self.knots, samples, x)
        label = "knots" if self.knots.size else None
        (self.knots_,) = ax.plot(places, heights, "o", color="C3", markersize=4, label=label)
        ax.legend()
        self._shorten_dates()
        return self


class PathDisplay(_Display):
    """A plot of the fits along the path of a 1-D signal, coloured by λ. `from_path` draws one.

    Parameters
    ----------
    path : SolutionPath
    t : array-like, optional
        Where each sample is drawn. By default, at its number.

    Attributes
    ----------
    ax_, figure_, lines_, colorbar_
        The axes, the figure and the artists, once it has been drawn.

    Examples
    --------
    >>> import opreg
    >>> path = opreg.solve_path([0, 0, 1, 1], "tv", [0.25, 0.5, 1])
    >>> len(opreg.PathDisplay.from_path(path).lines_)
    3
    """

    def __init__(self, path: SolutionPath, *, t: ArrayLike | None = None) -> None:
        self.path, self.t = path, _positions(_line(path.x[0], "each signal of the path"), t)

    @classmethod
    def from_path(cls, path: SolutionPath, *, t: ArrayLike | None = None, ax: Any = None) -> Self:
        """Make the display for a path, and draw it."""
        return cls(path, t=t).plot(ax)

    def plot(self, ax: Any = None, *, cmap: str = "viridis_r") -> Self:
        """Draw on `ax`, or on a new figure."""
        ax, lams = self._use(ax), self.path.lams
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import LogNorm, Normalize

        scale = LogNorm if lams[-1] > 0 else Normalize
        colours = ScalarMappable(scale(lams[-1], lams[0]), cmap)
        self.lines_ = ax.plot(self.t, self.path.x[::-1].T, linewidth=0.8)[::-1]
        for line, colour in zip(self.lines_, colours.to_rgba(lams), strict=True):
            line.set_color(colour)
        self.colorbar_ = self.figure_.colorbar(colours, ax=ax, label="λ")
        self._shorten_dates()
        return self


class RiskDisplay(_Display):
    """A plot of the estimated risk along a path, with its least value. `from_path` draws one.

    Parameters
    ----------
    path : SolutionPath

    Attributes
    ----------
    ax_, figure_, line_, best_
        The axes, the figure and the artists, once it has been drawn.

    Examples
    --------
    >>> import opreg
    >>> import numpy as np
    >>> b = np.random.default_rng(0).normal(np.repeat([0, 4, 1], 50), 0.5)
    >>> opreg.RiskDisplay.from_path(opreg.solve_path(b)).ax_.get_xscale()
    'log'
    """

    def __init__(self, path: SolutionPath) -> None:
        self.path = path

    @classmethod
    def from_path(cls, path: SolutionPath, *, ax: Any = None, **line_style: Any) -> Self:
        """Make the display for a path, and draw it."""
        return cls(path).plot(ax, **line_style)

    def plot(self, ax: Any = None, **line_style: Any) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax, lams, risk = self._use(ax), self.path.lams, self.path.risk
        best = risk.argmin()
        (self.line_,) = ax.plot(lams, risk, **{"label": "estimated", **line_style})
        (self.best_,) = ax.plot(lams[best], risk[best], "o", label=f"λ = {lams[best]:.3g}")
        ax.set(xlabel="λ", ylabel="mean squared error", xscale="log" if lams.any() else "linear")
        if risk.min() > 0:
            ax.set_yscale("log")
        ax.legend()
        return self


class ComparisonDisplay(_Display):
    """A bar chart of each operator's estimated risk, beside its true error if that is known.

    Parameters
    ----------
    comparison : Comparison

    Attributes
    ----------
    ax_, figure_, bars_
        The axes, the figure and the artists, once it has been drawn.

    Examples
    --------
    >>> import opreg
    >>> import numpy as np
    >>> b = np.random.default_rng(0).normal(np.repeat([0, 4, 1], 50), 0.5)
    >>> display = opreg.ComparisonDisplay.from_comparison(opreg.compare(b, ["tv", "db4"]))
    >>> [label.get_text() for label in display.ax_.get_yticklabels()]
    ['tv', 'db4']
    """

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison

    @classmethod
    def from_comparison(cls, comparison: Comparison, *, ax: Any = None) -> Self:
        """Make the display for a comparison, and draw it."""
        return cls(comparison).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax, rows = self._use(ax), self.comparison.rows
        series: dict[str, list[Any]] = {"estimated": [row.risk for row in rows]}
        if rows[0].error is not None:
            series["true"] = [row.error for row in rows]
        places, height = np.arange(len(rows)), 0.8 / len(series)
        self.bars_ = [
            ax.barh(places - 0.4 + k * height, values, height, align="edge", label=label)
            for k, (label, values) in enumerate(series.items())
        ]
        ax.set_yticks(places, [row.operator for row in rows])
        ax.set(xlabel="mean squared error", ylim=(len(rows) - 0.5, -0.5))
        ax.legend()
        return self


def _line(signal: Any, name: str) -> Floats:
    values = values_of(signal, name)
    if values.ndim != 1:
        raise ValueError(f"{name} has shape {values.shape}: this display draws a 1-D signal")
    return values


def _between_ends(t: np.ndarray) -> np.ndarray:
    """Evenly spaced positions of the same type. Periods have nothing between them."""
    if t.dtype == object:
        return t
    return t[0] + ((t[-1] - t[0]) * np.linspace(0, 1, _CURVE_POINTS)[:-1]).astype((t - t[0]).dtype)


def _drawable(t: np.ndarray) -> np.ndarray:
    return np.array([period.to_timestamp() for period in t]) if t.dtype == object else t


def _positions(signal: Any, t: Any) -> np.ndarray:
    """`t`, or else the signal's own labels, or else the numbers of its samples."""
    if t is None and is_series(signal):
        t = signal.index
    elif t is None and is_data_array(signal):
        t = signal[signal.dims[0]].to_index()
    elif t is None:
        t = np.arange(len(signal))
    return np.asarray(t.to_timestamp() if hasattr(t, "to_timestamp") else t)
