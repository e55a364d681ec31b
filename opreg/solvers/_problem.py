"""What a back end is given, what it gives back, and how it describes itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from opreg._support.types import Flags, Floats, Mode
from opreg.operators import Operator, Structure


class Problem(NamedTuple):
    """One checked signal: min ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ), or its synthesis form.

    The arrays are flat, contiguous, finite float64, and may be the user's own: never write to them.
    Where a weight is zero, b holds a plausible value, which serves only as a starting point.
    """

    operator: Operator
    b: Floats
    lam: float
    weights: Floats | None = None
    mode: Mode = "analysis"

    @property
    def has_gaps(self) -> bool:
        return self.weights is not None and not self.weights.all()


class Verdict(NamedTuple):
    """The outcome of the certificate."""

    objective: float
    gap: float
    exact: bool


class Candidate(NamedTuple):
    """A back end's answer, with the meanings of `Solution`."""

    x: Floats
    coef: Floats
    dual: Floats
    n_steps: int
    finished: bool = True  # if the back end gave up, rounding is no excuse for a gap
    verdict: Verdict | None = None  # set by a kernel that has run the certificate itself
    potential: Floats | None = None  # synthesis mode: a v with Dv = dual
    history: dict[str, Floats] | None = None  # "objective" and "time", one entry a step

    @property
    def exact(self) -> bool:
        return self.verdict is not None and self.verdict.exact


class Batch(NamedTuple):
    """The minimisers of many signals, one a row, each with its gap and its verdict."""

    x: Floats
    gap: Floats
    exact: Flags


@dataclass(frozen=True)
class Backend:
    """A solver, and what it needs of a problem.

    It sees only λ > 0 and operators with rows, and synthesis mode only where that differs from
    analysis mode, which is when the rows are dependent.
    """

    name: str
    # Why it cannot take the problem, as a clause for an error message; None if it can.
    objection: Callable[[Problem], str | None]
    # The second argument is the answer to a nearby problem, to start from or to ignore.
    solve: Callable[[Problem, Candidate | None], Candidate]
    # (operator, b[k, n], lams[k], weights[n] or [k, n] or None, threads): a batch, all in C++.
    solve_rows: Callable[[Operator, Floats, Floats, Floats | None, int], Batch] | None = None
    # (structure, b, λ): x alone, with no weights and no checks; None if that is not exact.
    denoise: Callable[[Structure, Floats, float], Floats | None] | None = None
    # Whether a general back end should go on from an answer with this verdict. None for never.
    needs_finish: Callable[[Verdict], bool] | None = lambda verdict: not verdict.exact
    solves_synthesis: bool = False
    # Whether its fill of missing samples is already the one that `fill_gaps` would choose.
    fills_gaps: bool = False
