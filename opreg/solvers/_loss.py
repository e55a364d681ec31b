"""The losses other than the squared one, and the names of the shape constraints."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from opreg._support.checks import scalar
from opreg._support.types import Floats, Integers

# The order of the differences that each one restricts, and the sign that they must have.
SHAPES = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}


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


class PiecewiseLoss(Loss):
    """ℓ = max y·(x − b) − curvature·y²/2 over the y between its two `slopes`."""

    curvature: ClassVar[float] = 0.0

    @property
    def slopes(self) -> tuple[float, float]:
        raise NotImplementedError

    def value(self, b: Floats, x: Floats) -> Floats:
        (low, high), excess = self.slopes, x - b
        if not self.curvature:
            return np.maximum(low * excess, high * excess)
        slope = np.clip(excess / self.curvature, low, high)
        return slope * (excess - self.curvature * slope / 2)


@dataclass(frozen=True)
class Huber(PiecewiseLoss):
    """Huber's loss: r²/2 for a residual up to `delta`, and linear beyond.

    An outlier pulls on the fit no harder than a residual of `delta` does.

    Parameters
    ----------
    delta : float, optional
        In the units of the data. By default, as for `loss="huber"`, it is 1.345 times a robust
        estimate of the noise's standard deviation.

    Examples
    --------
    >>> import opreg
    >>> opreg.denoise([0, 0, 100, 0, 0], "tv", 2.0, loss=opreg.Huber(1.0))
    array([0.25, 0.25, 0.25, 0.25, 0.25])
    """

    __module__ = "opreg"  # the name that pickles keep

    delta: float | None = None
    curvature = 1.0

    def __post_init__(self) -> None:
        if self.delta is not None:
            wanted = "a positive number in the units of the data"
            object.__setattr__(self, "delta", _between(self.delta, inf, "Huber's delta", wanted))

    @property
    def slopes(self) -> tuple[float, float]:
        assert self.delta is not None
        return -self.delta, self.delta


@dataclass(frozen=True)
class Quantile(PiecewiseLoss):
    """The loss max(q·r, (q − 1)·r) of a residual r = b − x, which fits the q-th quantile.

    Parameters
    ----------
    q : float
        Strictly between 0 and 1. About this share of the samples lie below the fit.

    Examples
    --------
    >>> import opreg
    >>> opreg.denoise([3, 1, 4, 2, 5], "tv", 10.0, loss=opreg.Quantile(0.7))
    array([4., 4., 4., 4., 4.])
    """

    __module__ = "opreg"  # the name that pickles keep

    q: float

    def __post_init__(self) -> None:
        wanted = "strictly between 0 and 1, such as 0.9 for the 90th percentile"
        object.__setattr__(self, "q", _between(self.q, 1, "Quantile's q", wanted))

    @property
    def slopes(self) -> tuple[float, float]:
        return -self.q, 1 - self.q


@dataclass(frozen=True)
class Absolute(PiecewiseLoss):
    @property
    def slopes(self) -> tuple[float, float]:
        return -1.0, 1.0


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


def _between(value: Any, greatest: float, name: str, wanted: str) -> float:
    number = scalar(value)
    if isinstance(number, bool) or not isinstance(number, Real):
        raise TypeError(f"{name} must be {wanted}; got {value!r}")
    if not 0 < float(number) < greatest:
        raise ValueError(f"{name} must be {wanted}; got {value!r}")
    return float(number)


_NAMED = {
    "squared": None,
    "huber": Huber(),
    "absolute": Absolute(),
    "poisson": Poisson(),
    "logistic": Logistic(),
}


def as_loss(loss: Any) -> Loss | None:
    """None for the squared loss."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, str) and loss in _NAMED:
        return _NAMED[loss]
    raise (ValueError if isinstance(loss, str) else TypeError)(
        f"loss must be one of {list(_NAMED)}, opreg.Huber(delta) or opreg.Quantile(q); got {loss!r}"
    )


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
                f"the constraints {pair[0]!r} and {pair[1]!r} contradict each other, as only a "
                f"{only} is both: keep one of them"
            )
    return tuple(sorted(set(names)))
