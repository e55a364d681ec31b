"""Bounds and a target for the variation. Each is met by a search for one multiplier a field."""

from collections.abc import Callable

import numpy as np

from opreg._limiter.sweep import Sweep, Swept, gain, variation
from opreg._support.types import EPSILON, Flags, Floats

Bounds = tuple[float, float]

# λ is sought up to this many times its first trial, which flattens anything, and never overflows.
_LAM_RANGE, _LARGEST_FLOOR = 1e100, 1e200
_LONGEST_STRIDE = 16  # the factor by which a trial may grow while no secant is trusted


def require_means_within(bounds: Bounds, fields: Floats, volumes: Floats | None) -> None:
    size = _mass(np.abs(fields), volumes)
    mass, volume = _mass(fields, volumes), _mass(np.ones_like(fields), volumes)
    means, rounding = np.array([mass, 8 * EPSILON * size])[:, volume > 0] / volume[volume > 0]
    outside = means[(means + rounding < bounds[0]) | (means - rounding > bounds[1])]
    if outside.size:
        raise ValueError(
            f"bounds={bounds} cannot be met with the mass kept: the mean of u is "
            f"{float(outside[0])!r}, which lies outside them. Widen the bounds to contain it"
        )


def confine(fields: Floats, volumes: Floats | None, bounds: Bounds | None) -> Floats:
    """The nearest fields within the bounds that have the same mass: a shift, then a clip."""
    if bounds is None:
        return fields
    flat = fields.reshape(len(fields), -1)
    weights = None if volumes is None else volumes.reshape(flat.shape)
    gained = _mass(np.clip(flat, *bounds) - flat, weights)
    direction = np.sign(gained)

    def shifted(distance: Floats) -> Floats:
        return np.clip(flat - (direction * distance)[:, None], *bounds)

    searching = gained != 0
    volume = np.where(searching, _mass(np.ones_like(flat), weights), 1.0)
    distance = _first_root(
        lambda distance: direction * _mass(shifted(distance) - flat, weights),
        at_zero=np.abs(gained),
        floor=np.abs(gained) / volume,
        ceiling=np.ptp(flat, axis=1) + np.abs(gained) / volume,
        tolerance=2 * EPSILON * _mass(np.abs(flat), weights),
        searching=searching,
    )
    return shifted(distance).reshape(fields.shape)


def sweep_within(sweep: Sweep, fields: Floats, lams: list[Floats], bounds: Bounds | None) -> Swept:
    swept, gaps = sweep(fields, lams)
    return Swept(confine(swept, sweep.volumes, bounds), gaps)


def sweep_to_target(sweep: Sweep, fields: Floats, target: float, bounds: Bounds | None) -> Swept:
    """Sweep each field with the λ that brings its variation down to the target.

    In 1-D, λ is the multiplier of the constraint ‖Dx‖₁ ≤ target, so this is the projection on it.
    """

    def limited(lam: Floats) -> Swept:
        lams = [lam.reshape(-1, *[1] * len(sweep.operators))] * len(sweep.operators)
        return sweep_within(sweep, fields, lams, bounds)

    def excess(lam: Floats) -> Floats:
        return variation(limited(lam).fields, sweep.operators) - target

    at_zero = excess(np.zeros(len(fields)))
    searching = at_zero > 0
    if not searching.any():
        return limited(np.zeros(len(fields)))

    # A sample moves at about gain/volume for each unit of λ, and the variation at gain times that.
    total_gain, cells = sum(map(gain, sweep.operators)), fields[0].size
    volume = 1.0 if sweep.volumes is None else float(sweep.volumes.mean())
    floor = np.where(searching, at_zero, 0.0) / (cells * total_gain) * (volume / total_gain)
    ceiling = _LAM_RANGE * np.minimum(floor, _LARGEST_FLOOR)
    rounding = EPSILON * total_gain * np.abs(fields).reshape(len(fields), -1).max(axis=1)

    at_ceiling = excess(ceiling)
    if (missed := at_ceiling[at_ceiling > 8 * cells * rounding]).size:
        raise ValueError(
            f"target_tv={target!r} is out of reach: with this operator, these weights and these "
            f"bounds, the largest λ leaves a variation of {target + missed[0]:.6g}. Raise target_tv"
        )
    tolerance = 64 * EPSILON * target + rounding
    flattened = at_ceiling >= 0  # only rounding is left, and no smaller λ does better
    lam = _first_root(excess, at_zero, floor, ceiling, tolerance, searching & ~flattened)
    return limited(np.where(flattened, ceiling, lam))


def _mass(fields: Floats, volumes: Floats | None) -> Floats:
    return (fields if volumes is None else fields * volumes).reshape(len(fields), -1).sum(axis=1)


def _first_root(
    excess: Callable[[Floats], Floats],
    at_zero: Floats,
    floor: Floats,
    ceiling: Floats,
    tolerance: Floats,
    searching: Flags,
) -> Floats:
    """Where each falling function first lies in [−tolerance, 0]; zero for those not searched.

    The functions are piecewise linear, so a secant is exact once it has two points on the last
    piece. `floor` is the first trial and sets the resolution; the root is at most `ceiling`.
    """
    low, high = np.zeros_like(ceiling), np.where(searching, ceiling, 0.0)
    trial, last_trial = floor, low
    last_miss, miss_before = at_zero + tolerance / 2, np.full_like(at_zero, np.inf)
    while searching.any():
        value = excess(np.where(searching, trial, 0.0))
        low = np.where(searching & (value > 0), trial, low)
        high = np.where(searching & (value <= 0), trial, high)
        miss = value + tolerance / 2
        unresolved = high - low > 4 * EPSILON * np.maximum(high, floor)
        searching = searching & (np.abs(miss) > tolerance / 2) & unresolved

        with np.errstate(all="ignore"):  # a flat piece gives no secant, and fails the tests below
            secant = trial - miss / (miss - last_miss) * (trial - last_trial)
        trusted = (low < secant) & (secant < high) & (np.abs(miss) <= np.abs(miss_before) / 2)
        bisection = np.minimum((low + high) / 2, _LONGEST_STRIDE * np.maximum(low, floor))
        trial, last_trial = np.where(trusted, secant, bisection), trial
        last_miss, miss_before = miss, last_miss
    return high
