"""The one route from a problem to a certified answer: presolve, back end, judge, postsolve."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from opreg._support.threads import map_on_threads
from opreg._support.types import EPSILON, Floats, PerSignal
from opreg.solvers._backend import Candidate, Settings, Verdict
from opreg.solvers._backends.choice import choose_general, named
from opreg.solvers._certificate.evidence import certify
from opreg.solvers._certificate.judge import is_exact
from opreg.solvers._face.face import Face
from opreg.solvers._fill import fill_missing
from opreg.solvers._plan import Plan, plan_for
from opreg.solvers._presolve.lam import ModerateLam
from opreg.solvers._presolve.mode import AsAnalysis
from opreg.solvers._presolve.step import Step
from opreg.solvers._problem import Problem, for_any
from opreg.solvers._solution import Solution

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
    answer = minimise(problem, settings, guess)
    found, backend = answer.found, named(answer.solver)
    count = backend and backend.degrees_of_freedom
    return Solution(
        found.x,
        found.coef,
        found.dual,
        answer.verdict.objective,
        answer.verdict.gap,
        bool(answer.exact),
        lam=problem.lam,
        n_steps=found.n_steps,
        solver=answer.solver,
        _df=partial(count, problem, found, settings)
        if count
        else Face.of(problem, found.coef).dimension,
        history=found.history,
    )


def minimise(problem: Problem, settings: Settings, start: Candidate | None = None) -> Answer:
    """The answer for one signal or, as x and verdicts alone, for a batch.

    Whatever a first pass leaves inexact and without its dual takes the route again, alone and in
    full, since only then can it be finished.
    """
    plan = plan_for(problem, settings.solver)
    if problem.is_batch:
        if plan.needs_fill or not plan.backend.takes_batches:
            return _retry(problem, settings, _unsolved(problem))
        settings = settings._replace(x_only=True)
    elif plan.needs_fill:
        settings = settings._replace(x_only=False)
    answer = _follow(plan, problem, settings, start)
    if answer.exact is True or answer.found.coef is not None:
        return answer
    return _retry(problem, settings, answer)


def tolerance(problem: Problem, settings: Settings) -> float | None:
    """The gap at which an answer is good enough, or None if it must be exact."""
    if not problem.extensions:
        return None
    default = plan_for(problem, settings.solver).backend.default_tol
    return default and (settings.tol or default)


def _follow(plan: Plan, problem: Problem, settings: Settings, start: Candidate | None) -> Answer:
    steps, backend, needs_fill = plan
    for kind in steps:
        if (needed := kind.is_needed(problem)) is not False and for_any(needed):
            rest = Plan(steps[steps.index(kind) + 1 :], backend, needs_fill)
            return _take_step(kind, rest, problem, settings, start)

    found = backend.solve(problem, start, settings)
    if backend.default_tol:
        return Answer(found, False, backend.name)
    answer = _judged(problem, found, backend.name)
    if answer.found.coef is None:
        return answer
    limit = backend.finish_above
    if limit is not None and (not answer.exact or answer.verdict.gap > limit):
        first, answer = answer, _finish(problem, settings, answer)
        needs_fill &= answer is first
    if needs_fill and answer.exact:
        answer.found = fill_missing(problem, answer.found)
    return answer


def _take_step(
    kind: type[Step], rest: Plan, problem: Problem, settings: Settings, start: Candidate | None
) -> Answer:
    """Follows the rest of the plan on the problem that a presolve step poses, and undoes it."""
    if problem.is_batch and not kind.takes_batches:
        return _unsolved(problem)
    if not kind.keeps_verdict:
        settings = settings._replace(x_only=False)
    step = kind(problem)
    answer = _follow(rest, step.posed, settings, start and step.pose_start(start))
    answer.found = step.restore(answer.found)
    if kind.keeps_verdict:
        return answer
    answer = _judged(problem, answer.found._replace(verdict=None), answer.solver)
    return (
        _follow(rest, problem, settings, start) if kind.is_optional and not answer.exact else answer
    )


def _finish(problem: Problem, settings: Settings, first: Answer) -> Answer:
    """The better of an answer and what a general back end makes of it."""
    start = first.found if np.isfinite(first.x).all() else None
    needs_fill = problem.has_missing and problem.mode == "analysis"
    plan = Plan((ModerateLam,), choose_general(problem), needs_fill)
    second = _follow(plan, problem, settings._replace(x_only=False), start)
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
