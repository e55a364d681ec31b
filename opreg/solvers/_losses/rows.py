"""Each term of a model as rows. A row with the activity a costs max y·a − curvature·y²/2 over its
interval low ≤ y ≤ high."""

from __future__ import annotations

from math import frexp, inf, ldexp
from typing import NamedTuple

import numpy as np

from opreg._support.types import Flags, Floats
from opreg.solvers._loss import PiecewiseLoss
from opreg.solvers._losses.model import Model, Places


class Rows(NamedTuple):
    """Row i has the activity v[places[i]] + offset, for a vector v that depends on the term. A
    number stands for the same value in every row."""

    places: Places
    offset: Floats | float
    low: Floats | float
    high: Floats | float
    inside: Floats | float = 0.0  # where the dual starts
    curvature: Floats | float = 0.0


def table_of(blocks: list[Rows]) -> Floats:
    """All the fields but the places, with a column for each row."""
    table, first = np.empty((5, sum(len(block.places) for block in blocks))), 0
    for places, *fields in blocks:
        for line, values in zip(table, fields, strict=True):
            line[first : first + len(places)] = values
        first += len(places)
    return table


def split(values: Floats, blocks: list[Rows]) -> list[Floats]:
    return np.split(values, np.cumsum([len(block.places) for block in blocks])[:-1])


def typical_force(model: Model) -> float:
    """How hard an observation pulls at a residual of 1."""
    weight, loss = float(model.seen.weights.mean()), model.loss
    if not isinstance(loss, PiecewiseLoss):
        return weight
    return weight * min(max(-loss.slopes[0], loss.slopes[1]), 1.0)


def loss_rows(model: Model) -> Rows:
    """On the fitted values. There are none for the squared loss, which the engines hold apart."""
    (sample, b, weights), loss = model.seen, model.loss
    if not isinstance(loss, PiecewiseLoss):
        return Rows(sample[:0], 0.0, 0.0, 0.0)
    low, high = (slope * weights for slope in loss.slopes)
    return Rows(sample, -b, low, high, (low + high) / 2, loss.curvature / weights)


def signed_rows(
    places: Places, sign: int, size: Floats | float, reach: Floats | float = 0.0
) -> Rows:
    """reach·|v| subject to sign·v ≥ 0, for a dual of about that size."""
    low, high = (-inf, reach) if sign > 0 else (-reach, inf)
    return Rows(places, 0.0, low, high, -sign * size)


def bound_rows(model: Model, start: float, force: float) -> list[Rows]:
    """On x, for the low bound and the high one. A far bound is unlikely to push."""
    blocks = []
    for bound, sign in zip(model.bounds, (1, -1), strict=True):
        places = np.arange(model.n if np.isfinite(bound) else 0)
        size = force / max(abs(bound - start), 1.0)
        blocks.append(signed_rows(places, sign, size)._replace(offset=-bound))
    return blocks


def on_bounds(model: Model, slacks: list[Floats]) -> tuple[Flags, Flags]:
    """The samples at each bound, from the activities of `bound_rows`."""
    low, high = (slack == 0 if slack.size else np.zeros(model.n, bool) for slack in slacks)
    return low, high


class Solved(NamedTuple):
    """An engine's answer, by term."""

    x: Floats
    coef: Floats  # this and the dual are empty if λ = 0
    dual: Floats
    excess: Floats  # the activities of `loss_rows`
    slacks: list[Floats]  # and of `bound_rows`
    held: dict[int, Flags]  # as in `State`, for the shapes
    point: tuple[Floats, Floats]  # as in `State`
    n_steps: int
    gap: float
    error: float


def power_of_two(size: float) -> float:
    """One near `size`, by which a division is exact."""
    return ldexp(0.5, frexp(size * 1.25)[1]) if size < 1e308 else ldexp(1.0, 1023)
