"""The detail bands of the piecewise linear and piecewise cubic B-spline framelets."""

from functools import partial
from math import sqrt

from opreg._support.checks import one_of
from opreg._support.types import Shape
from opreg.operators._families.axes import along_axes
from opreg.operators._structure.definition import Definition, Recipe
from opreg.operators._structure.matrices import Stencil, centred_runs, from_runs
from opreg.operators._structure.null_space import constants

BANDS: dict[str, list[Stencil]] = {
    "framelet_linear": [(sqrt(2) / 4, (1, 0, -1)), (1 / 4, (-1, 2, -1))],
    "framelet_cubic": [
        (1 / 8, (1, 2, 0, -2, -1)),
        (sqrt(6) / 16, (-1, 0, 2, 0, -1)),
        (1 / 8, (-1, 2, 0, -2, 1)),
        (1 / 16, (1, -4, 6, -4, 1)),
    ],
}


def framelet(name: str, shape: Shape, boundary: str = "periodic") -> Definition:
    boundary = one_of(boundary, "boundary", ("periodic", "symmetric"))

    def line(n: int) -> Definition:
        runs = [run for band in BANDS[name] for run in centred_runs(band, n, boundary)]
        rows = len(BANDS[name]) * n
        return Definition((rows, n), partial(from_runs, runs, n), kernel=partial(constants, n))

    return along_axes(line, shape)._replace(recipe=Recipe(name, shape, {"boundary": boundary}))
