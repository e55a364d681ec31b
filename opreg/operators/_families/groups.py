"""Puts the rows of an operator in groups: by label, by pixel, or across channels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from opreg._support.types import Floats, Integers
from opreg.operators._families.axes import labels_on_axis, long_axes
from opreg.operators._families.framelets import BANDS
from opreg.operators._structure.definition import Definition, Recipe, Transform
from opreg.operators._structure.grouping import Grid, Grouping, labels_of, numbered
from opreg.operators._structure.matrices import canonical, require_entries
from opreg.operators._structure.null_space import null_space
from opreg.operators._structure.structure import Structure

# The families in which row i of each band starts at sample i, or is centred on it.
_WITH_PIXELS = ("tv", "fd4", "trend", *BANDS)


def grid_of(definition: Definition) -> Grid | None:
    """The grid, if the operator is "tv" with no row weights and no groups of the user's own."""
    if definition.grouping is not None:
        return definition.grouping.grid
    recipe = definition.recipe
    if recipe is None or recipe.family != "tv" or "row_weights" in recipe.params:
        return None
    return Grid(long_axes(recipe.shape), recipe.params["boundary"] == "periodic")


def with_labels(definition: Definition, groups: Any) -> Definition:
    """With rows of equal label in one group, in place of any groups that it had."""
    labels = _checked_labels(groups, definition.shape[0])
    grouping = Grouping(lambda: labels) if labels.max(initial=-1) + 1 < labels.size else None
    grouped = _regrouped(definition, grouping, groups=labels)
    return grouped._replace(held=(definition.held, labels))


def with_pixel_groups(
    definition: Definition, line: Callable[[Recipe, int], Definition]
) -> Definition:
    """Groups the rows that start at one pixel. `line` gives the operator along one axis."""
    recipe = definition.recipe
    if recipe is None or recipe.family not in _WITH_PIXELS:
        raise ValueError(
            "isotropic=True groups the differences that start at one pixel, which only "
            f"{', '.join(_WITH_PIXELS)} have. For any other operator give groups, one label a row; "
            "in a stack, give the pair ('tv', {'isotropic': True})"
        )
    shape = long_axes(recipe.shape)
    if not definition.shape[0] or (len(shape) == 1 and recipe.family not in BANDS):
        return _regrouped(definition, None)

    def labels() -> Integers:
        starts = [labels_of(None, line(recipe, n).shape[0]) % np.int32(n) for n in shape]
        pixels = [labels_on_axis(starts[axis], n, shape, axis) for axis, n in enumerate(shape)]
        return numbered(np.concatenate(pixels))

    grid = grid_of(definition._replace(grouping=None))
    grouping = Grouping(labels, grid and grid._replace(isotropic=True))
    return _regrouped(definition, grouping, isotropic=True)


def with_channels(one: Definition, count: int) -> Definition:
    """`count` copies side by side, with each row or group of one grouped with its copies."""
    rows, n = one.shape

    def build() -> csr_array:
        matrix = one.build()
        require_entries(count * matrix.nnz, (count * rows, count * n))
        return canonical(sparse.kron(sparse.eye_array(count), matrix, "csr"))

    def kernel() -> Floats:
        return np.kron(np.eye(count), null_space(Structure(one))).astype(np.float64, copy=False)

    def on_each(product: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        return lambda values: np.concatenate([product(v) for v in values.reshape(count, -1)])

    grid, fast = grid_of(one), one.transform
    grouping = Grouping(
        lambda: np.tile(labels_of(one.grouping, rows), count),
        grid and grid._replace(channels=grid.channels * count),
    )
    return Definition(
        (count * rows, count * n),
        build,
        transform=fast and Transform(on_each(fast.apply), on_each(fast.adjoint)),
        kernel=kernel,
        held=one.held,
        grouping=grouping if rows else None,
        channels=(count, one),
    )


def _regrouped(definition: Definition, grouping: Grouping | None, **params: Any) -> Definition:
    recipe = definition.recipe
    if recipe is not None:
        kept = {k: value for k, value in recipe.params.items() if k not in ("groups", "isotropic")}
        recipe = recipe._replace(params=kept | params)
    return definition._replace(recipe=recipe, grouping=grouping, channels=None)


def _checked_labels(groups: Any, rows: int) -> Integers:
    mend = f"give {rows} labels, one for each row of the operator, equal within a group"
    try:
        labels = np.asarray(groups)
    except ValueError:
        raise ValueError(f"groups is ragged, as lists of rows would be: {mend}") from None
    if labels.shape != (rows,):
        raise ValueError(f"groups has shape {labels.shape}: {mend}")
    if np.ma.is_masked(groups) or (labels.dtype.kind == "f" and np.isnan(labels).any()):
        raise ValueError(f"groups has a missing label: {mend}")
    try:
        return numbered(labels)
    except TypeError:
        raise TypeError(f"groups must be all numbers or all strings: {mend}") from None
