"""The first differences "tv" and "fd4", and the identity."""

from functools import partial
from math import prod

from opreg._support.checks import one_of
from opreg._support.types import Shape
from opreg.operators._families.axes import along_axes
from opreg.operators._structure.definition import Definition, Recipe
from opreg.operators._structure.matrices import Run, Stencil, centred_runs, from_runs
from opreg.operators._structure.null_space import constants
from opreg.operators._structure.patterns import Chain


def tv(shape: Shape, boundary: str = "open") -> Definition:
    boundary = one_of(boundary, "boundary", ("open", "periodic"))
    definition = along_axes(partial(forward_difference, periodic=boundary == "periodic"), shape)
    return definition._replace(recipe=Recipe("tv", shape, {"boundary": boundary}))


def fd4(shape: Shape, boundary: str = "open") -> Definition:
    boundary = one_of(boundary, "boundary", ("open", "periodic"))
    line = _fourth_order_difference if boundary == "open" else _fourth_order_ring
    return along_axes(line, shape)._replace(recipe=Recipe("fd4", shape, {"boundary": boundary}))


def identity(shape: Shape) -> Definition:
    n = prod(shape)
    build = partial(from_runs, [Run(n, [0], [1])], n)
    return Definition((n, n), build, Recipe("identity", shape, {}))


def forward_difference(n: int, periodic: bool = False) -> Definition:
    runs = [_forward(0, n - 1)]
    if periodic:
        runs.append(Run(1, [0, n - 1], [1, -1]) if n > 1 else Run(1, [], []))
    return Definition(
        (n if periodic else n - 1, n),
        partial(from_runs, runs, n),
        chain=Chain(None, periodic) if n > 1 else None,
        kernel=partial(constants, n),
    )


def ring(stencil: Stencil, n: int) -> Definition:
    return Definition((n, n), partial(from_runs, centred_runs(stencil, n, "periodic"), n))


def _fourth_order_difference(n: int) -> Definition:
    if n < 5:
        return forward_difference(n)
    centred = Run(n - 4, [0, 1, 3, 4], [1 / 12, -8 / 12, 8 / 12, -1 / 12])
    runs = [_forward(0, 2), centred, _forward(n - 2, 1)]
    return Definition((n - 1, n), partial(from_runs, runs, n), kernel=partial(constants, n))


def _fourth_order_ring(n: int) -> Definition:
    return ring((1 / 12, (1, -8, 0, 8, -1)), n)


def _forward(first: int, rows: int) -> Run:
    return Run(rows, [first, first + 1], [-1, 1])
