"""Several operators as one: the penalty is the weighted sum of theirs."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opreg._support import cache
from opreg._support.checks import scale_factors
from opreg._support.pickling import FORMAT_VERSION, require_readable
from opreg._support.types import Shape
from opreg.operators._families.groups import with_labels
from opreg.operators._operator import Operator, from_definition, structure_of
from opreg.operators._registry import is_factory
from opreg.operators._resolve import as_operator, fixed_operator, split_pair
from opreg.operators._structure.definition import from_matrix
from opreg.operators._structure.grouping import joined_labels, labels_of
from opreg.operators._structure.matrices import scale_rows, stack_rows


def stack_operators(operators: Sequence[Any], weights: ArrayLike | None = None) -> Stack:
    """The operator whose penalty is Σ weightsₖ·‖Dₖx‖₁, for signals of any length.

    Parameters
    ----------
    operators : list
        Names, Operators, factories, matrices or stacks. One that takes parameters is a pair, such
        as ``("trend", {"degree": 2})``. Each keeps its own groups.
    weights : array-like, optional
        One non-negative factor for each operator; all 1 by default.

    Returns
    -------
    A factory, to pass wherever an ``operator`` is taken.

    Examples
    --------
    >>> import opreg
    >>> sparse_fused_lasso = opreg.stack_operators(["tv", "identity"], weights=[1, 0.5])
    >>> sparse_fused_lasso(4).shape
    (7, 4)
    """
    if not isinstance(operators, list | tuple):
        raise TypeError(f"operators must be a list, such as ['tv', 'identity']; got {operators!r}")
    if not operators:
        raise ValueError("operators is empty: give at least one, such as ['tv', 'identity']")
    factors = scale_factors(
        1 if weights is None else weights, "weights", len(operators), "operator"
    )
    return Stack([_as_part(entry) for entry in operators], factors.tolist())


class Stack:
    """A factory that puts the rows of its parts one after another."""

    __module__ = "opreg.operators"  # the path that pickles record

    def __init__(self, parts: list[tuple[Any, dict[str, Any]]], weights: list[float]) -> None:
        self._parts, self._weights = parts, weights

    def __call__(self, shape: int | Shape) -> Operator:
        shape = shape if isinstance(shape, tuple) else (shape,)
        parts = [structure_of(as_operator(spec, shape, params)) for spec, params in self._parts]

        def build() -> Operator:
            blocks = [
                scale_rows(part.csr, np.full(part.shape[0], weight))
                for part, weight in zip(parts, self._weights, strict=True)
            ]
            stacked = from_matrix(stack_rows(blocks))
            if any(part.grouping for part in parts):
                labels = [labels_of(part.grouping, part.shape[0]) for part in parts]
                stacked = with_labels(stacked, joined_labels(labels))
            return from_definition(stacked)

        return cache.fetch((*(part.identity for part in parts), *self._weights), None, build)

    def __repr__(self) -> str:
        parts = [(spec, params) if params else spec for spec, params in self._parts]
        return f"stack_operators({parts!r}, weights={self._weights!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION, "parts": self._parts, "weights": self._weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_readable(state["version"], self)
        self._parts, self._weights = state["parts"], state["weights"]


def _as_part(entry: Any) -> tuple[Any, dict[str, Any]]:
    """(operator, params), with nothing left that the caller could change."""
    spec, params = split_pair(entry)
    if not isinstance(spec, str) and not is_factory(spec):
        spec = fixed_operator(spec)
    return spec, deepcopy(dict(params))
