"""The losses as users name them, and what the solvers are given for each."""

from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any, Literal

from opreg._support.checks import scalar
from opreg.solvers import Logistic, Loss, PiecewiseLoss, Poisson

# Where Huber's loss keeps 95% of the squared loss's efficiency on Gaussian noise.
HUBER_SIGMAS = 1.345
OPEN_HUBER = PiecewiseLoss.huber(inf)  # stands in until delta has been found from the noise

_NAMED = {
    "squared": None,
    "huber": OPEN_HUBER,
    "absolute": PiecewiseLoss((-1.0, 1.0)),
    "poisson": Poisson(),
    "logistic": Logistic(),
}


@dataclass(frozen=True)
class Huber:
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

    def __post_init__(self) -> None:
        if self.delta is not None:
            wanted = "a positive number in the units of the data"
            object.__setattr__(self, "delta", _between(self.delta, inf, "Huber's delta", wanted))


@dataclass(frozen=True)
class Quantile:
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


LossLike = Literal["squared", "huber", "absolute", "poisson", "logistic"] | Huber | Quantile


def as_loss(loss: Any) -> Loss | None:
    """None for the squared loss."""
    if isinstance(loss, Huber):
        return OPEN_HUBER if loss.delta is None else PiecewiseLoss.huber(loss.delta)
    if isinstance(loss, Quantile):
        return PiecewiseLoss((-loss.q, 1 - loss.q))
    if isinstance(loss, str) and loss in _NAMED:
        return _NAMED[loss]
    raise (ValueError if isinstance(loss, str) else TypeError)(
        f"loss must be one of {list(_NAMED)}, opreg.Huber(delta) or opreg.Quantile(q); got {loss!r}"
    )


def _between(value: Any, greatest: float, name: str, wanted: str) -> float:
    number = scalar(value)
    if isinstance(number, bool) or not isinstance(number, Real):
        raise TypeError(f"{name} must be {wanted}; got {value!r}")
    if not 0 < float(number) < greatest:
        raise ValueError(f"{name} must be {wanted}; got {value!r}")
    return float(number)
