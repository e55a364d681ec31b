"""The losses other than the squared one, and the names of the shape constraints."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from opreg._support.types import Floats, Integers

# The order of the differences that each one restricts, and the sign that they must have.
SHAPES = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}
_FAR = 1e100  # a delta that no residual reaches, in units of the data


class Repeats(NamedTuple):
    """Several observations of each sample, under a loss that cannot merge them.

    The problem's b and weights are then each sample's weighted mean and total weight. If that
    weight is changed, the sample's observations share the new one in the same proportions.
    """

    sample: Integers
    b: Floats
    weights: Floats


class Loss:
    """ℓ(x, b). D acts on η = link(x)."""

    link: ClassVar[str] = "identity"
    merges_ties: ClassVar[bool] = False  # whether a weighted mean can stand for several samples

    def value(self, b: Floats, x: Floats) -> Floats:
        """Of each sample, less its value at x = b, so that it is never negative."""
        raise NotImplementedError

    def cost(self, b: Floats, eta: Floats) -> Floats:
        """ℓ itself, of each sample."""
        return self.value(b, self.mean(eta))

    def check(self, b: Floats, weights: Floats | None = None) -> None:
        """Raises if an observed sample is outside the loss's domain."""

    def mean(self, eta: Floats) -> Floats:
        return eta

    def eta(self, x: Floats) -> Floats:
        return x


@dataclass(frozen=True)
class PiecewiseLoss(Loss):
    """ℓ = max y·(x − b) − curvature·y²/2 over the y between its two `slopes`."""

    slopes: tuple[float, float]
    curvature: float = 0.0

    @classmethod
    def huber(cls, delta: float) -> PiecewiseLoss:
        return cls((-delta, delta), 1.0)

    def in_units_of(self, unit: float) -> PiecewiseLoss:
        """The loss of x/unit and b/unit that is a multiple of this one."""
        return self.huber(min(self.slopes[1] / unit, _FAR)) if self.curvature else self

    def value(self, b: Floats, x: Floats) -> Floats:
        (low, high), excess = self.slopes, x - b
        if not self.curvature:
            return np.maximum(low * excess, high * excess)
        slope = np.clip(excess / self.curvature, low, high)
        return slope * (excess - self.curvature * slope / 2)


class Likelihood(Loss):
    """A negative log-likelihood in η, with the slope mean(η) − b and the curvature variance(η)."""

    merges_ties = True
    greatest: ClassVar[float]  # of b and of the mean; the least is 0
    requirement: ClassVar[str]

    def variance(self, eta: Floats) -> Floats:
        raise NotImplementedError

    def slope(self, b: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - b

    def first_guess(self, b: Floats, weights: Floats) -> float:
        """The η of the mean of b, kept finite by half an observation at each end of [0, 1]."""
        level = float(np.average(b, weights=weights))
        if not 0 < level < self.greatest:
            level = (level * b.size + 0.5) / (b.size + 1)
        return float(self.eta(np.array(level)))

    def bounds_on_mean(self, bounds: tuple[float, float]) -> tuple[float, float]:
        """Those of the user, within the values that a mean can take."""
        low, high = bounds
        if high <= 0 or low >= self.greatest:
            raise ValueError(
                f"bounds=({low:g}, {high:g}) cannot hold, since under this loss they are on the "
                f"mean, which lies strictly between 0 and {self.greatest:g}: widen them"
            )
        return max(low, 0.0), min(high, self.greatest)

    def check(self, b: Floats, weights: Floats | None = None) -> None:
        outside = ((b < 0) | (b > self.greatest)) & (True if weights is None else weights > 0)
        if outside.any():
            raise ValueError(self.requirement.format(b[outside][0]))


@dataclass(frozen=True)
class Poisson(Likelihood):
    link = "log"
    greatest = inf
    requirement = (
        "loss='poisson' takes counts, which cannot be negative, but the data hold {:g}: mark such "
        "a sample as missing with NaN, or use another loss"
    )

    def value(self, b: Floats, x: Floats) -> Floats:
        return special.kl_div(b, x)

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    variance = mean

    def cost(self, b: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - b * eta

    def eta(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(x)


@dataclass(frozen=True)
class Logistic(Likelihood):
    link = "logit"
    greatest = 1.0
    requirement = (
        "loss='logistic' takes labels or proportions in [0, 1], but the data hold {:g}: code the "
        "classes as 0 and 1, or divide successes by trials and give the trials as weights"
    )

    def value(self, b: Floats, x: Floats) -> Floats:
        return special.kl_div(b, x) + special.kl_div(1 - b, 1 - x)

    def mean(self, eta: Floats) -> Floats:
        return special.expit(eta)

    def eta(self, x: Floats) -> Floats:
        return special.logit(x)

    def cost(self, b: Floats, eta: Floats) -> Floats:
        return (1 - b) * np.logaddexp(0, eta) + b * np.logaddexp(0, -eta)

    def variance(self, eta: Floats) -> Floats:
        return special.expit(eta) * special.expit(-eta)

    def slope(self, b: Floats, eta: Floats) -> Floats:
        return (1 - b) * special.expit(eta) - b * special.expit(-eta)  # keeps its digits near 1


def as_constraints(constraints: Any) -> tuple[str, ...]:
    """The names, sorted and without repeats."""
    if constraints is None:
        return ()
    names = constraints if isinstance(constraints, list | tuple | set) else [constraints]
    for name in names:
        if not isinstance(name, str) or name not in SHAPES:
            raise (ValueError if isinstance(name, str) else TypeError)(
                f"constraints must be one of {list(SHAPES)}, or a list of them; got {name!r}"
            )
    for pair, only in (("increasing", "decreasing"), "constant"), (("convex", "concave"), "line"):
        if set(pair) <= set(names):
            raise ValueError(
                f"the constraints {pair[0]!r} and {pair[1]!r} contradict each other, unless the "
                f"fit is a {only}: keep one of them"
            )
    return tuple(sorted(set(names)))
