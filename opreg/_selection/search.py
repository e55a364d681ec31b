"""Minimises a rough function of λ in about a dozen evaluations, with no bound known beforehand."""

import math
from typing import Literal

from opreg._selection.risk import Criterion, Score

Edge = Literal["low", "high"]

_FIRST_STEP, _LONGEST_STEP = math.log(2), math.log(10)
_STEP_GROWTH = 1.4
_RESOLUTION = math.log(1.3)  # a finer choice of λ hardly changes the error
_LOWEST, _HIGHEST = math.log(1e-3), math.log(1e20)  # relative to the guess
_PATIENCE = 3  # steps outward that bring no gain
_REFINEMENTS = 4  # bisections beside the best place
_CHANCE = 2.0  # standard errors
_CHANCE_OF_ALL = 3.0  # the same, against no knots, since the best of all the fits is the luckiest


class Search:
    """Steps outward from a guess until the score has clearly risen on both sides, then bisects.

    A place is log(λ/guess)/stride, so the search is the same in any units. The stride is larger
    where the fit changes more slowly with λ. It goes on down until it has done better than λ = 0.
    """

    def __init__(self, criterion: Criterion, guess: float, stride: float = 1.0) -> None:
        self._criterion, self._guess, self._stride = criterion, guess, stride
        self._scores: dict[float, Score] = {}
        self._visit(0.0)
        self._walk(+1)
        self._walk(-1)
        for _ in range(_REFINEMENTS):
            best = self._best()
            far = max(self._neighbours(best), key=lambda place: abs(place - best), default=best)
            if abs(far - best) > _RESOLUTION:
                self._visit((best + far) / 2)

    def minimum(self) -> tuple[float, Edge | None]:
        return self._outcome(self._best())

    def within_one_error(self) -> tuple[float, Edge | None]:
        """The largest λ whose score is within one standard error of the least."""
        best = self._best()
        limit = self._scores[best].value + self._scores[best].error
        while True:
            place = max(p for p, score in self._scores.items() if score.value <= limit)
            above = min((p for p in self._scores if p > place), default=math.inf)
            if self._is_top(place) or above - place < _RESOLUTION / 2:
                return self._outcome(place)
            self._visit(min((place + above) / 2, place + _LONGEST_STEP))

    def simplest_near_minimum(self, doubt: float, fewer: float) -> tuple[float, Edge | None]:
        """The minimum, unless chance explains its lead over a fit with far fewer knots.

        That has at most the share `fewer` of them. `doubt` is the relative error of the penalty.
        """
        place = self._best()
        least = self._scores[place]

        def is_as_good(score: Score) -> bool:
            saved = max(least.penalty - score.penalty, 0)
            error = saved * math.sqrt(0.5 / max(least.knots - score.knots, 1) + doubt**2)
            return score.value - least.value <= error * (_CHANCE if score.knots else _CHANCE_OF_ALL)

        while not self._is_top(top := max(self._scores)) and is_as_good(self._scores[top]):
            self._visit(top + _FIRST_STEP)
        while simpler := [
            p
            for p, score in self._scores.items()
            if place < p <= self._end()
            and score.knots <= fewer * self._scores[place].knots
            and is_as_good(score)
        ]:
            place = min(simpler, key=lambda p: self._scores[p].value)
        return self._outcome(place)

    def _lam(self, place: float) -> float:
        return self._guess * math.exp(place * self._stride)

    def _visit(self, place: float) -> None:
        self._scores[place] = self._criterion(self._lam(place))

    def _end(self) -> float:
        """Fits without knots are all the same one, for which the least λ stands."""
        return min((p for p, score in self._scores.items() if not score.knots), default=math.inf)

    def _best(self) -> float:
        end = self._end()
        return min((p for p in self._scores if p <= end), key=lambda p: self._scores[p].value)

    def _neighbours(self, place: float) -> list[float]:
        below = sorted(p for p in self._scores if p < place)[-1:]
        above = sorted(p for p in self._scores if p > place)[:1]
        return below if self._is_top(place) else below + above

    def _is_top(self, place: float) -> bool:
        return not self._scores[place].knots or place >= _HIGHEST

    def _walk(self, direction: int) -> None:
        """Each side is judged alone: a hump at the guess must not hide the lower of two minima."""
        places, step = [0.0], _FIRST_STEP
        while not (self._is_top(places[-1]) if direction > 0 else places[-1] <= _LOWEST):
            scores = [self._scores[place] for place in places]
            best = min(range(len(scores)), key=lambda k: scores[k].value)
            passed, least = len(scores) - 1 - best, scores[best]
            risen = passed >= _PATIENCE or scores[-1].value > least.value + least.error
            if risen and (
                direction > 0 or self._scores[self._best()].value < self._criterion.at_zero
            ):
                return
            places.append(places[-1] + direction * step)
            step = min(_STEP_GROWTH * step, _LONGEST_STEP)
            self._visit(places[-1])

    def _outcome(self, place: float) -> tuple[float, Edge | None]:
        edge: Edge | None = "high" if self._is_top(place) else "low" if place <= _LOWEST else None
        return self._lam(place), edge
