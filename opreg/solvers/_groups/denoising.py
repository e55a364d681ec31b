"""Iterates on a denoising problem until its duality gap is certified."""

from __future__ import annotations

from functools import cached_property
from math import inf

import numpy as np

from opreg._support.config import MemoryLimitError
from opreg._support.types import EPSILON, Floats
from opreg.solvers._groups.balance import Balance, into_balls
from opreg.solvers._groups.data import AS_GOOD, Answer, Data, Terms
from opreg.solvers._groups.flat import FlatFit
from opreg.solvers._groups.interior import InteriorPoint, is_narrow
from opreg.solvers._groups.iteration import Iteration
from opreg.solvers._groups.penalties.general import Penalty, SparsePenalty
from opreg.solvers._groups.stopping import stopping_rule

_LIGHT = 1e-6  # a sample of less weight is certified as if it were missing
_STEP_TO_FILL = 0.02  # the least first step that carries missing samples their way
_WARM_STEP = 0.25  # of the step from a cold start
_STEP_BUDGET, _FEWEST_STEPS, _MOST_STEPS = 3e9, 20_000, 1_000_000  # the budget counts samples
# The fit from ker D is tried after this many steps, if the penalty is not far above the gap.
_STEPS_BEFORE_FLAT, _PENALTY_PER_GAP = 128, 10
_STEPS_BEFORE_NEWTON = 2000  # which cost about as much as its whole solve


def within_range(data: Data) -> Data:
    """Bounded by the range of b, if some samples need a bound to give the dual a finite value.

    Where clipping x never raises the penalty, some minimiser lies in that range.
    """
    if data.weights is None or data.weights.min() >= _LIGHT:
        return data
    seen = data.b[data.weights > 0]
    low, high = np.clip([seen.min(), seen.max()], data.low, data.high)
    return data._replace(low=float(low), high=float(high))


def first_step(penalty: Penalty, data: Data) -> float:
    """About λ, but no more than moves x across its whole range."""
    if data.weights is None:
        return min(data.lam, 1 / penalty.row_size) / 2
    least = 0.0 if data.weights.min() >= _LIGHT else _STEP_TO_FILL / penalty.row_size
    return max(min(data.lam / float(data.weights.mean()), 1 / penalty.row_size) / 2, least)


class Denoising:
    def __init__(self, penalty: Penalty, data: Data) -> None:
        self._penalty, self._data = penalty, data
        # Nothing holds these samples in the dual, so Dᵀy must vanish on them.
        self._loose = None
        if data.weights is not None and not penalty.obeys_maximum_principle:
            self._loose = data.weights < _LIGHT if data.weights.min() < _LIGHT else None

    def solve(
        self, start: tuple[Floats, Floats] | None, tol: float, threads: int, progress: bool
    ) -> Answer:
        data, iteration = self._data, self._begin(start, threads)
        most_steps = int(np.clip(_STEP_BUDGET / data.b.size, _FEWEST_STEPS, _MOST_STEPS))
        with stopping_rule(tol, most_steps, progress) as stopping:
            gap, newton_from = 1.0, float(_STEPS_BEFORE_NEWTON)
            while True:
                terms = iteration.run_round(data, gap / tol)
                if terms.gap <= tol and iteration.is_single and data.is_bounded:
                    iteration.promote(data)
                    terms = iteration.measure(data)
                answer = self._flat_answer(iteration, terms) or self._certified(
                    Answer(iteration.x, iteration.y, terms, iteration.steps)
                )
                if answer.terms.gap > tol and answer.steps > newton_from:
                    answer, newton_from = self._by_newton(answer, tol), inf
                if stopping.is_done(gap := answer.terms.gap, iteration.steps):
                    return answer
                iteration.adapt(data, terms)

    def _certified(self, answer: Answer) -> Answer:
        """With a y that is feasible on the loose samples too, and the terms for that y."""
        if self._loose is None:
            return answer
        penalty, data, x = self._penalty, self._data, answer.x
        absorbed = data.absorbed(x, penalty.adjoint(answer.y))
        if (y := self._balance(answer.y, absorbed)) is None:
            y, absorbed = np.zeros(penalty.rows), np.zeros_like(x)
        factor = into_balls(penalty, y)
        force = factor * np.where(self._loose, absorbed, penalty.adjoint(y))
        value, slack = penalty.value_and_slack(x, factor * y)
        terms = Terms(value, answer.terms.misfit, slack, data.imbalance(x, force))
        return answer._replace(y=factor * y, terms=terms)

    def _by_newton(self, answer: Answer, tol: float) -> Answer:
        """The best of this answer and the interior-point method's, if its systems are banded."""
        penalty, data = self._penalty, self._data
        if not isinstance(penalty, SparsePenalty) or not is_narrow(penalty):
            return answer
        iterates = InteriorPoint(penalty, data).iterates(answer.x)
        for steps, (x, y) in enumerate(iterates, answer.steps + 1):
            x = data.clip(x)
            found = self._certified(Answer(x, y, penalty.measure(data, x, y), steps))
            answer = min(answer, found, key=lambda each: each.terms.gap)
            if answer.terms.gap <= tol:
                break
        return answer

    def _begin(self, start: tuple[Floats, Floats] | None, threads: int) -> Iteration:
        penalty, data = self._penalty, self._data
        step = first_step(penalty, data)
        if start is not None:
            return Iteration(penalty, *start, _WARM_STEP * step, threads)
        x = data.clip(data.b).astype(penalty.precision)
        return Iteration(penalty, x, np.zeros(penalty.rows, penalty.precision), step, threads)

    def _flat_answer(self, iteration: Iteration, terms: Terms) -> Answer | None:
        plausible = terms.penalty <= _PENALTY_PER_GAP * (terms.slack + terms.imbalance)
        is_rounding = 0 < terms.penalty <= EPSILON * self._penalty.row_size * self._data.b.size
        is_due = is_rounding or (plausible and iteration.steps >= _STEPS_BEFORE_FLAT)
        if not is_due or self._flat is None:
            return None
        flat = self._flat
        if not flat.interpolates and self._data.misfit(flat.x) > terms.objective * AS_GOOD:
            return None
        return flat.answer(iteration.y, iteration.steps)

    @cached_property
    def _flat(self) -> FlatFit | None:
        try:
            return FlatFit(self._penalty, self._data)
        except MemoryLimitError:
            return None

    @cached_property
    def _balance(self) -> Balance:
        return Balance(self._penalty, self._loose)
