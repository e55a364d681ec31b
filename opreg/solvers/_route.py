"""The one route from a problem to a certified answer: presolve, back end, judge, postsolve."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from opreg._support.config import MemoryLimitError
from opreg._support.threads import map_on_threads
from opreg._support.types import EPSILON, Floats, PerSignal
from opreg.operators import structure_of
from opreg.solvers._backend import Backend, Candidate, Settings, Verdict
from opreg.solvers._backends.choice import can_be_finished, choose_general, named
from opreg.solvers._certificate.judge import is_exact, verdict_beside
from opreg.solvers._certificate.stored import StoredPair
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
        guess = Candidate(start.x, start.coef, start.dual, 0, eta=start._eta, state=start._state)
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
        _df=partial(count, problem, found, settings._replace(route=minimise))
        if count
        else Face.of(problem, found.coef).dimension,
        history=found.history,
        _eta=found.eta,
        _state=found.state,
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
    for kind in plan.steps:
        if (needed := kind.is_needed(problem)) is not False and for_any(needed):
            return _take_step(kind, plan, problem, settings, start)
    backend = plan.backend
    if backend.takes:
        return _solve_extended(backend, problem, settings, start)
    found = backend.solve(problem, start, settings)
    if found.coef is None:  # x alone, which can be judged but not improved
        return Answer(found, is_exact(problem.extent, found.verdict), backend.name)
    answer = _judged(problem, found, found.solver or backend.name)
    if answer.found.verdict is None:
        return _confirm(problem, settings, answer)
    if not answer.exact:
        if backend.is_final or not can_be_finished(problem, backend):
            return _with_stored_gap(problem, answer)
        return _finish(problem, settings, answer)
    if plan.needs_fill:
        answer.found = fill_missing(problem, answer.found)
    return answer


def _solve_extended(
    backend: Backend, problem: Problem, settings: Settings, start: Candidate | None
) -> Answer:
    """No other back end could confirm, finish or fill the answer to such a problem."""
    found = backend.solve(problem, start, settings._replace(route=minimise))
    assert found.verdict is not None
    exact = not backend.default_tol and bool(is_exact(problem.extent, found.verdict))
    return Answer(found, exact, found.solver or backend.name)


def _take_step(
    kind: type[Step], plan: Plan, problem: Problem, settings: Settings, start: Candidate | None
) -> Answer:
    """Follows the rest of the plan on the problem that a presolve step poses, and undoes it."""
    if problem.is_batch and not kind.takes_batches:
        return _unsolved(problem)
    if not kind.keeps_verdict:
        settings = settings._replace(x_only=False)
    step, rest = kind(problem), replace(plan, steps=plan.steps[plan.steps.index(kind) + 1 :])
    answer = _follow(rest, step.posed, settings, start and step.pose_start(start))
    answer.found = step.restore(answer.found)
    if kind.keeps_verdict:
        return answer
    return _judged(problem, answer.found, answer.solver)


def _confirm(problem: Problem, settings: Settings, first: Answer) -> Answer:
    """Sets an answer that has no proof of its own beside that of the automatic route."""
    try:
        second = _follow(
            plan_for(problem, "auto"), problem, settings._replace(x_only=False), _as_start(first)
        )
    except MemoryLimitError:
        return _with_stored_gap(problem, first)
    return _credited(problem, first, second)


def _finish(problem: Problem, settings: Settings, first: Answer) -> Answer:
    """What a general back end makes of an inexact answer."""
    needs_fill = problem.has_missing and problem.mode == "analysis"
    plan = Plan((ModerateLam,), choose_general(problem), needs_fill)
    second = _follow(plan, problem, settings._replace(x_only=False), _as_start(first))
    return (
        _credited(problem, first, second) if second.exact or problem.mode == "analysis" else first
    )


def _as_start(answer: Answer) -> Candidate | None:
    return answer.found if np.isfinite(answer.x).all() else None


def _credited(problem: Problem, first: Answer, second: Answer) -> Answer:
    """The second answer, in the name of the first if that was right but for its rounding."""
    peak = problem.extent[2]  # the first is allowed what a range of that size would be
    if not is_exact((0.0, peak, peak), verdict_beside(problem, first.found, second.found)):
        return second
    found = second.found._replace(n_steps=first.found.n_steps, history=first.found.history)
    return Answer(found, True, first.solver)


def _judged(problem: Problem, found: Candidate, solver: str) -> Answer:
    if found.verdict is None:
        return Answer(found, False, solver)
    if not found.coef.any():
        found = _without_noise(problem, found, found.verdict)
    return Answer(found, is_exact(problem.extent, found.verdict), solver)  # type: ignore[arg-type]


def _without_noise(problem: Problem, found: Candidate, verdict: Verdict) -> Candidate:
    """Where Dx = 0, the same candidate with exact zeros in place of rounding in x and the dual."""
    noise = _NOISE * problem.extent[2]
    x = np.where(np.abs(found.x) <= noise, 0.0, found.x)
    verdict = verdict._replace(error=verdict.error + float(np.abs(x - found.x).max()))
    observed = slice(None) if problem.weights is None else problem.weights > 0
    interpolates = np.abs(x - problem.b)[observed].max() <= noise
    dual = np.zeros_like(found.dual) if interpolates else found.dual
    return found._replace(x=x, dual=dual, verdict=verdict)


def _with_stored_gap(problem: Problem, answer: Answer) -> Answer:
    """An inexact answer, with a gap to report even if its back end could measure none."""
    x, coef, dual, _, verdict, *_ = answer.found
    if verdict is not None and np.isfinite(verdict.gap):
        return answer
    activity = coef if problem.mode == "synthesis" else structure_of(problem.operator).apply(x)
    with np.errstate(all="ignore"):
        verdict = StoredPair(problem, x, dual, activity).unproven()
    return Answer(answer.found._replace(verdict=verdict), False, answer.solver)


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
