"""A candidate once it has been judged, and the ways to make one."""

from dataclasses import dataclass

import numpy as np

from opreg._support.types import EPSILON, Floats, PerSignal
from opreg.solvers._backend import Candidate, Verdict, from_kernel
from opreg.solvers._certificate.judge import is_exact, verdict_beside
from opreg.solvers._certificate.stored import StoredPair
from opreg.solvers._problem import Problem

_NOISE = 64 * EPSILON  # of max|b|: what a few dozen roundings leave in place of a zero


@dataclass(slots=True)
class Answer:
    """A candidate that has been judged."""

    found: Candidate
    exact: PerSignal
    solver: str

    @property
    def x(self) -> Floats:
        return self.found.x

    @property
    def verdict(self) -> Verdict:
        assert self.found.verdict is not None
        return self.found.verdict


def as_start(answer: Answer) -> Candidate | None:
    return answer.found if np.isfinite(answer.x).all() else None


def credited(problem: Problem, first: Answer, second: Answer) -> Answer:
    """The second answer, in the name of the first if that was right but for its rounding."""
    peak = problem.extent[2]  # the first is allowed what a range of that size would be
    if not is_exact((0.0, peak, peak), verdict_beside(problem, first.found, second.found)):
        return second
    found = second.found._replace(n_steps=first.found.n_steps, history=first.found.history)
    return Answer(found, True, first.solver)


def judged(problem: Problem, found: Candidate, solver: str) -> Answer:
    if found.verdict is None:
        return Answer(found, False, solver)
    if not found.coef.any():
        found = _without_noise(problem, found, found.verdict)
    answer = Answer(found, False, solver)
    answer.exact = is_exact(problem.extent, answer.verdict)
    return answer


def _without_noise(problem: Problem, found: Candidate, verdict: Verdict) -> Candidate:
    """Where Dx = 0, the same candidate with exact zeros in place of rounding in x and the dual."""
    noise = _NOISE * problem.extent[2]
    x = np.where(np.abs(found.x) <= noise, 0.0, found.x)
    verdict = verdict._replace(error=verdict.error + float(np.abs(x - found.x).max()))
    observed = slice(None) if problem.weights is None else problem.weights > 0
    interpolates = np.abs(x - problem.b)[observed].max() <= noise
    dual = np.zeros_like(found.dual) if interpolates else found.dual
    return found._replace(x=x, dual=dual, verdict=verdict)


def with_stored_gap(problem: Problem, answer: Answer) -> Answer:
    """An inexact answer, with a gap to report even if its back end could measure none."""
    x, coef, dual, _, verdict, *_ = answer.found
    if verdict is not None and np.isfinite(verdict.gap):
        return answer
    activity = coef if problem.mode == "synthesis" else problem.structure.apply(x)
    with np.errstate(all="ignore"):
        verdict = StoredPair(problem, x, dual, activity).unproven()
    return Answer(answer.found._replace(verdict=verdict), False, answer.solver)


def unsolved(batch: Problem) -> Answer:
    """Room for the answers to a batch that cannot be taken whole."""
    count = len(batch.b)
    verdict = Verdict(*np.zeros((3, count)))
    found = from_kernel((np.zeros(batch.b.shape), None, None, 0, verdict))
    return Answer(found, np.zeros(count, dtype=bool), "")
