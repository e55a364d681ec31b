"""A model with a trend's penalty, on the engine of native/stages, which never forms D."""

import numpy as np

from opreg._support.memory import within_memory
from opreg._support.native import core
from opreg._support.types import Floats
from opreg.solvers._face.saddle import Accuracy
from opreg.solvers._losses import rows
from opreg.solvers._losses.model import Model, State
from opreg.solvers._losses.rows import Rows, Solved

_HIGHEST_ORDER = 8  # kMaxOrder
# A shape's dual starts at this share of its greatest size. Too low a guess costs an iteration for
# each factor of two, and too high a one far less.
_SUMMED_SHARE = 0.3


def takes(model: Model) -> bool:
    trend = model.structure.trend
    return model.design is None and trend is not None and trend.degree < _HIGHEST_ORDER


def solve(model: Model, aim: Accuracy, level: float, start: State | None) -> Solved:
    """From the constant `level`, or else from `start`."""
    trend, n = model.structure.trend, model.n
    assert trend is not None
    own = trend.degree + 1
    order, force = max(own, *model.shapes, 1), rows.typical_force(model)
    spacings, step = _spacings(model.positions, n, order)
    # Row i of D is gains[i] times the difference of its order at i.
    gains = spacings[: n - own, own - 1] / step**trend.degree
    gains = gains if trend.scale is None else gains * trend.scale
    reach = model.lam * abs(gains)

    differences = {
        own: Rows(penalised := np.flatnonzero(reach), 0.0, -reach[penalised], reach[penalised])
    }
    for m, sign in model.shapes.items():
        size = force * _SUMMED_SHARE * _greatest_duals(spacings, m)
        differences[m] = rows.signed_rows(np.arange(n - m), sign, size, reach if m == own else 0.0)
    blocks = [rows.loss_rows(model), *rows.bound_rows(model, level, force), *differences.values()]
    slots = 2 * order + 1
    places = [
        slots * block.places + m for block, m in zip(blocks, [0, 0, 0, *differences], strict=True)
    ]
    table = rows.table_of(blocks)

    mass, b = np.zeros((2, n))
    if model.loss is None:
        mass[model.seen.sample], b[model.seen.sample] = model.seen.weights, model.seen.b
    cold = np.zeros(n * slots), np.zeros(table.shape[1])
    cold[0][::slots] = level
    warm = start.start_for(n * slots, table.shape[1]) if start else None
    posed = spacings, mass, b, mass.max() or force, np.concatenate(places), table[0], table[1:]
    unknowns, activities, duals, n_steps, gap, error = within_memory(
        core.solve_stages, *posed, *(warm or cold), warm is not None, aim
    )

    excess, *slacks = rows.split(activities, blocks)
    by_order = dict(zip(differences, slacks[2:], strict=True))
    coef = dual = np.zeros(0)
    if model.lam:
        coef, dual, on = np.zeros(n - own), np.zeros(n - own), differences[own].places
        coef[on], dual[on] = gains[on] * by_order[own], rows.split(duals, blocks)[3]
        dual = np.sign(gains) * np.clip(dual, -reach, reach) / np.where(reach, reach, 1.0)
    held = {m: by_order[m] == 0 for m in model.shapes}
    x = unknowns[::slots].copy()
    return Solved(x, coef, dual, excess, slacks[:2], held, (unknowns, duals), n_steps, gap, error)


def _greatest_duals(spacings: Floats, order: int) -> Floats:
    """On the differences of this order, for forces of 1: their running sums from the nearer end."""
    left = right = np.ones(n := len(spacings))
    for m in range(order):
        steps = spacings[: n - m - 1, m]
        left, right = steps * np.cumsum(left)[:-1], steps * np.cumsum(right[::-1])[-2::-1]
    return np.minimum(left, right)


def _spacings(t: Floats | None, n: int, order: int) -> tuple[Floats, float]:
    """Those of the divided differences, in a unit near the mean step; and that unit."""
    spacings = np.zeros((n, order))
    step = 1.0 if t is None else rows.power_of_two((t[-1] - t[0]) / (n - 1))
    for m in range(1, order + 1):
        spacings[: n - m, m - 1] = 1.0 if t is None else (t[m:] - t[:-m]) / (m * step)
    return spacings, step
