"""Several operators on one signal, side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from opreg._api.channels import lone_signal
from opreg._api.functions import dressed_like, solve_signal
from opreg._api.losses import LossLike
from opreg._api.method import check_method, check_options
from opreg._api.terms import Bounds, Constraints
from opreg._data.labels import align
from opreg._selection.choice import noise_model
from opreg._selection.error import ErrorEstimate
from opreg._support.checks import finite_array, flag
from opreg._support.progress import progress_bar
from opreg._support.types import Mode
from opreg.operators import split_pair
from opreg.solvers import Solution


class Entry(NamedTuple):
    operator: str
    lam: float
    df: int
    risk: float
    seconds: float
    error: float | None


class Comparison:
    """The table that `compare` returns. Print it, iterate over its rows, or call `to_frame`.

    Attributes
    ----------
    rows : list of named tuples
        `operator` (its label), `lam`, `df`, `risk` (an estimate of the mean squared error),
        `seconds` (with the choice of λ) and `error` (the true mean squared error, or None).
    solutions : dict
        The Solution for each label, whose `rule` says how its λ was chosen.
    sigma : float
        The noise level behind every risk.
    noise : str
        What kind of noise that is, in words.

    Examples
    --------
    >>> import opreg
    >>> import numpy as np
    >>> b = np.random.default_rng(0).normal(np.repeat([0, 4, 1], 50), 0.5)
    >>> comparison = opreg.compare(b, ["tv", "db4"])
    >>> [row.operator for row in comparison]
    ['tv', 'db4']
    >>> comparison.solutions[comparison.best].x.shape
    (150,)
    """

    __module__ = "opreg"  # the path that pickles record

    def __init__(
        self,
        rows: Sequence[tuple],
        solutions: dict[str, Solution],
        sigma: float,
        *,
        noise: str = "white (assumed)",
    ) -> None:
        self.rows, self.solutions, self.sigma = [Entry(*row) for row in rows], solutions, sigma
        self.noise = noise

    def __reduce__(self) -> tuple[Any, ...]:
        rows = [tuple(row) for row in self.rows]
        return type(self), (rows, self.solutions, self.sigma), {"noise": self.noise}

    @property
    def best(self) -> str:
        """The label of the operator with the least estimated risk."""
        return min(self.rows, key=lambda row: row.risk).operator

    def to_frame(self) -> Any:
        """The table as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.rows)[self._columns()]

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        columns = self._columns()
        lines = [columns] + [[_cell(getattr(row, name)) for name in columns] for row in self.rows]
        width = max(len(line[0]) for line in lines)
        table = [
            label.ljust(width) + "".join(cell.rjust(12) for cell in cells)
            for label, *cells in lines
        ]
        rules = sorted({fit.rule for fit in self.solutions.values() if fit.rule})
        chosen = f"; rule: {', '.join(rules)}" if rules else ""
        return "\n".join([*table, f"noise: {self.noise}, σ = {self.sigma:.3g}{chosen}"])

    def _columns(self) -> list[str]:
        return [name for name in Entry._fields if getattr(self.rows[0], name) is not None]


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def compare(
    b: Any,
    operators: Sequence[Any] | Mapping[str, Any] = ("tv", "trend", "db4", "framelet_linear"),
    lam: float | str = "auto",
    *,
    truth: ArrayLike | None = None,
    mode: Mode = "analysis",
    solver: str = "auto",
    weights: ArrayLike | None = None,
    sigma: float | None = None,
    progress: bool = False,
    loss: LossLike = "squared",
    bounds: Bounds | None = None,
    constraints: Constraints | None = None,
    channel_axis: int | str | None = None,
    tol: float | None = None,
) -> Comparison:
    """Denoise one signal with each of several operators, and tabulate how well each does.

    It also takes the parameters of `solve`, and `progress`, which shows a bar.

    Parameters
    ----------
    operators : list, or dict from labels
        One that takes parameters is a pair, such as ``("trend", {"degree": 2})``.
    truth : array-like, optional
        The clean signal, which adds the true error to the table.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import opreg
    >>> import numpy as np
    >>> b = np.random.default_rng(0).normal(np.repeat([0, 4, 1], 50), 0.5)
    >>> opreg.compare(b, ["tv", ("trend", {"degree": 2}), "db4"]).best
    'tv'
    """
    rows = lone_signal(b, weights, channel_axis)
    options = check_options(mode, solver, sigma, tol, loss, bounds, constraints)
    methods = {
        label: check_method(rows.shape, spec, params, lam, options, channel_axis is not None)
        for label, (spec, params) in _labelled(operators).items()
    }
    if truth is not None:
        truth = finite_array(align(b, truth, "truth"), "truth")
        if truth.shape != (shape := rows.restore(rows.b).shape):
            raise ValueError(f"truth has shape {truth.shape}: give it that of b, {shape}")
    # Risks can be compared only under one model of the noise.
    models = (
        noise_model(m.problem(rows), rows.shape, m.sigma, m.rule or m.lam) for m in methods.values()
    )
    noise = min(models, key=lambda model: model.sigma)
    known = noise if options.sigma is None else options.sigma

    entries, solutions = [], {}
    with progress_bar(len(methods), "operator", flag(progress, "progress")) as advance:
        for label, method in methods.items():
            problem, began = method.problem(rows), perf_counter()
            fit = solve_signal(replace(method, sigma=known), problem, rows.shape)
            seconds = perf_counter() - began
            risk = ErrorEstimate(problem, rows.shape, noise).risk(fit)
            error = None if truth is None else float(np.nanmean((rows.restore(fit.x) - truth) ** 2))
            entries.append(Entry(label, fit.lam, fit.df, risk, seconds, error))
            solutions[label] = dressed_like(b, rows, fit)
            advance(1)
    return Comparison(entries, solutions, noise.sigma, noise=noise.describe())


def _labelled(operators: Any) -> dict[str, tuple[Any, Any]]:
    if not isinstance(operators, list | tuple | Mapping):
        raise TypeError(f"operators must be a list, such as ['tv', 'db4']; got {operators!r}")
    if not operators:
        raise ValueError("operators is empty: give at least one, such as ['tv', 'db4']")
    if isinstance(operators, Mapping):
        return {str(label): split_pair(entry) for label, entry in operators.items()}
    labelled, seen = {}, Counter[str]()
    for spec, params in map(split_pair, operators):
        label = _describe(spec, params)
        seen[label] += 1
        labelled[label if seen[label] == 1 else f"{label} #{seen[label]}"] = spec, params
    return labelled


def _describe(spec: Any, params: Mapping[str, Any]) -> str:
    name = spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)
    shown = [f"{key}={value!s}" if np.isscalar(value) else key for key, value in params.items()]
    return f"{name}({', '.join(shown)})" if shown else name
