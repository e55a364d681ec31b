"""The problem: what every route to a solver is given."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any

from opreg._support.native import core
from opreg._support.types import Floats, Mode, PerSignal
from opreg.operators import Operator, Structure, structure_of
from opreg.solvers._loss import Repeats


@dataclass(slots=True, eq=False)
class Problem:
    """min ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ), or a variant of it, for one signal or for a batch.

    A signal is flat, and a batch has one a row. `lam` and `weights` may have that leading axis too,
    or be shared by the signals. The arrays are contiguous, finite float64, and may be the user's
    own. Where a weight is zero the sample is missing, and b holds a plausible value, which serves
    only as a starting point.

    Never change a problem or its arrays: `_replace` makes another.
    """

    operator: Operator
    b: Floats
    lam: PerSignal
    weights: Floats | None = None
    mode: Mode = "analysis"
    # min b, max b and max|b|. They are measured here, unless the caller has done so.
    extent: tuple[PerSignal, ...] = ()
    loss: Any = None  # a Loss, or for a batch perhaps a tuple of them; None for the squared one
    bounds: tuple[float, float] | None = None  # on x; an open end is infinite
    constraints: tuple[str, ...] = ()
    repeats: Repeats | None = None  # tied observations, under a loss that cannot merge them
    structure: Structure = field(init=False)  # of the operator
    is_batch: bool = field(init=False)

    def __post_init__(self) -> None:
        if not self.extent:
            self.extent = core.extent(self.b)
        self.structure, self.is_batch = structure_of(self.operator), self.b.ndim > 1

    @property
    def count(self) -> int:
        return len(self.b) if self.is_batch else 1

    @property
    def has_missing(self) -> bool:
        return self.weights is not None and not self.weights.all()

    @property
    def extensions(self) -> set[str]:
        """What it has beyond the plain problem, which only some back ends take."""
        has = {"loss": self.loss, "bounds": self.bounds, "constraints": self.constraints}
        has["groups"] = self.structure.grouping is not None
        return {name for name, value in has.items() if value}

    def signals(self, which: int | slice) -> Problem:
        """One signal of a batch, or some. A lone signal is its own only one."""
        if not self.is_batch or which == slice(0, len(self.b)):
            return self
        lam, weights = self.lam, self.weights
        if getattr(lam, "ndim", 0):
            lam = lam[which] if isinstance(which, slice) else float(lam[which])
        if weights is not None and weights.ndim > 1:
            weights = weights[which]
        loss = self.loss[which] if isinstance(self.loss, tuple) else self.loss
        return self._replace(b=self.b[which], lam=lam, weights=weights, loss=loss)

    def _replace(self, **changes: Any) -> Problem:
        values = dict(zip(_FIELDS, _values_of(self), strict=True))
        if "b" in changes:
            del values["extent"]
        return Problem(**values | changes)


_FIELDS = [entry.name for entry in fields(Problem) if entry.init]
_values_of = attrgetter(*_FIELDS)


def for_any(holds: PerSignal) -> bool:
    """Whether a condition holds for some signal. `np.any` takes microseconds over a plain bool."""
    return holds if type(holds) is bool else bool(holds.any())
