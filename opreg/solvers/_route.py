"""The one route from a problem to a certified answer: presolve, back end, judge, postsolve."""

from typing import NamedTuple

import numpy as np

from opreg._support.threads import map_on_threads
from opreg._support.types import EPSILON, Floats, PerSignal
from opreg.solvers._backend import Backend, Candidate, Settings, Verdict
from opreg.solvers._backends.choice import choose, choose_general
from opreg.solvers._certificate.evidence import certify
from opreg.solvers._certificate.judge import is_exact
from opreg.solvers._face.face import Face
from opreg.solvers._fill import fill_missing
from opreg.solvers._presolve.deflation import Deflation
from opreg.solvers._presolve.lam import ModerateLam, ZeroLam
from opreg.solvers._presolve.mode import AsAnalysis
from opreg.solvers._presolve.offset import Offset
from opreg.solvers._presolve.step import Step
from opreg.solvers._presolve.units import Units
from opreg.solvers._problem import Problem
from opreg.solvers._solution import Solution

_PRESOLVE: tuple[type[Step], ...] = AsAnalysis, Units, ZeroLam, Offset
_NOISE = 64 * EPSILON  # of max|b|: what a few dozen roundings leave in place of a zero


class Answer(NamedTuple):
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


def solve(
    problem: Problem, solver: str | Settings = "auto", start: Solution | None = None
) -> Solution:
    """The minimiser for one signal, with all its evidence. The caller warns if it is not exact."""
    settings = Settings(solver) if isinstance(solver, str) else solver._replace(x_only=False)
    if AsAnalysis.is_needed(problem):
        problem = AsAnalysis(problem).posed  # its face is the cheaper to measure
    guess = None
    # In synthesis mode nothing chooses among the fills of missing samples, so a start would.
    if start is not None and not (problem.mode == "synthesis" and problem.has_missing):
        guess = Candidate(start.x, start.coef, start.dual, 0)
    found, exact, name = answer = minimise(problem, settings, guess)
    return Solution(
        found.x,
        found.coef,
        found.dual,
        answer.verdict.objective,
        answer.verdict.gap,
        bool(exact),
        lam=problem.lam,
        n_steps=found.n_steps,
        solver=name,
        _df=Face.of(problem, found.coef).dimension,
        history=found.history,
    )


def minimise(problem: Problem, settings: Settings, start: Candidate | None = None) -> Answer:
    """The answer for one signal or, as x and verdicts alone, for a batch.

    Whatever a first pass leaves inexact and without its dual takes the route again, alone and in
    full, since only then can it be finished.
    """
    steps, posed = [], problem
    for kind in _PRESOLVE:
        if kind.is_needed(posed):
            if posed.is_batch and not kind.takes_batches:
                return _retry(problem, settings, _unsolved(problem))
            steps.append(step := kind(posed))
            posed, start = step.posed, start and step.pose_start(start)
    answer = (_solve_deflated if Deflation.is_needed(posed) else _solve)(posed, settings, start)
    while steps:
        answer = Answer(steps.pop().restore(answer.found), answer.exact, answer.solver)
    if answer.exact is True or answer.found.coef is not None:
        return answer
    return _retry(problem, settings, answer)


def _solve_deflated(problem: Problem, settings: Settings, start: Candidate | None) -> Answer:
    if problem.is_batch:
        return _unsolved(problem)
    step, settings = Deflation(problem), settings._replace(x_only=False)
    found, _, name = _solve(step.posed, settings, start and step.pose_start(start))
    answer = _judged(problem, step.restore(found), name)
    return answer if answer.exact else _solve(problem, settings, start)


def _solve(problem: Problem, settings: Settings, start: Candidate | None) -> Answer:
    """For a posed problem: the chosen back end, a general one if need be, and the fill."""
    backend = choose(problem, settings.solver)
    has_fill = problem.has_missing and problem.mode == "analysis"
    if has_fill and not backend.fills_missing:
        if problem.is_batch:
            return _unsolved(problem)
        settings = settings._replace(x_only=False)
    first = answer = _ask(backend, problem, settings, start)
    if answer.found.coef is None:
        return answer
    limit = backend.finish_above
    if limit is not None and (not answer.exact or answer.verdict.gap > limit):
        answer = _finish(problem, settings, answer)
    if has_fill and answer.exact and not (answer is first and backend.fills_missing):
        return answer._replace(found=fill_missing(problem, answer.found))
    return answer


def _ask(backend: Backend, problem: Problem, settings: Settings, start: Candidate | None) -> Answer:
    is_extreme = backend.needs_moderate_lam and ModerateLam.is_needed(problem)
    if problem.is_batch:
        if is_extreme or not backend.takes_batches:
            return _unsolved(problem)
        found = backend.solve(problem, None, settings._replace(x_only=True))
    elif is_extreme:
        step = ModerateLam(problem)
        found = step.restore(backend.solve(step.posed, start, settings._replace(x_only=False)))
    else:
        found = backend.solve(problem, start, settings)
    return _judged(problem, found, backend.name)


def _finish(problem: Problem, settings: Settings, first: Answer) -> Answer:
    """The better of an answer and what a general back end makes of it."""
    start = first.found if np.isfinite(first.x).all() else None
    second = _ask(choose_general(problem), problem, settings._replace(x_only=False), start)
    if second.exact and not second.found.n_steps:  # only rounding has been removed
        found = second.found._replace(n_steps=first.found.n_steps, history=first.found.history)
        return Answer(found, True, first.solver)
    return second if not first.exact and (second.exact or problem.mode == "analysis") else first


def _judged(problem: Problem, found: Candidate, solver: str) -> Answer:
    if found.verdict is None:
        found = found._replace(verdict=certify(problem, found))
    exact = is_exact(problem, found)
    if found.coef is not None and not exact and not found.coef.any():
        found = _without_noise(problem, found)
        found = found._replace(verdict=certify(problem, found))
        exact = is_exact(problem, found)
    return Answer(found, exact, solver)


def _without_noise(problem: Problem, found: Candidate) -> Candidate:
    """Where Dx = 0 the certificate, being relative, rejects rounding noise in place of a zero in x
    or of a zero dual. This is the same candidate with such noise cleared, and no verdict."""
    noise = _NOISE * problem.extent[2]
    found = found._replace(x=np.where(np.abs(found.x) <= noise, 0.0, found.x), verdict=None)
    observed = slice(None) if problem.weights is None else problem.weights > 0
    if not np.abs(found.x - problem.b)[observed].max() <= noise:
        return found
    # Both terms vanish, so there was nothing left to find.
    dual, potential = np.zeros_like(found.dual), np.zeros_like(found.x)
    return found._replace(dual=dual, potential=potential, finished=True)


def _unsolved(batch: Problem) -> Answer:
    """Room for the answers to a batch that cannot be taken whole."""
    count = len(batch.b)
    verdict = Verdict(*np.zeros((3, count)))
    found = Candidate(np.zeros(batch.b.shape), None, None, 0, verdict=verdict)  # type: ignore[arg-type]
    return Answer(found, np.zeros(count, dtype=bool), "")


def _retry(problem: Problem, settings: Settings, answer: Answer) -> Answer:
    """Solves each inexact signal alone, with its dual."""
    if not problem.is_batch:
        return minimise(problem, settings._replace(x_only=False))
    if answer.exact.all():
        return answer
    failed, (objective, gap, _) = np.flatnonzero(~answer.exact).tolist(), answer.verdict
    each = settings._replace(threads=max(settings.threads // len(failed), 1), x_only=False)

    def solve_row(k: int) -> None:
        row = minimise(problem.signals(k), each)
        answer.x[k], answer.exact[k] = row.x, row.exact
        objective[k], gap[k], _ = row.verdict

    map_on_threads(solve_row, failed, settings.threads)
    return answer
