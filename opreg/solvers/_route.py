"""The one route from a problem to a certified answer: presolve, back end, judge, postsolve."""

from dataclasses import replace
from functools import partial

import numpy as np

from opreg._support.config import MemoryLimitError
from opreg._support.threads import map_on_threads
from opreg.solvers._answer import Answer, as_start, credited, judged, unsolved, with_stored_gap
from opreg.solvers._backend import Backend, Candidate, Settings
from opreg.solvers._backends.choice import can_be_finished, choose_general, named
from opreg.solvers._certificate.judge import is_exact
from opreg.solvers._face.face import Face
from opreg.solvers._fill import fill_missing
from opreg.solvers._plan import Plan, plan_for
from opreg.solvers._presolve.lam import ModerateLam, natural_unit, stand_ins
from opreg.solvers._presolve.mode import AsAnalysis
from opreg.solvers._presolve.step import Step
from opreg.solvers._problem import Problem, for_any
from opreg.solvers._solution import Solution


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


def minimise(
    problem: Problem, settings: Settings, start: Candidate | None = None, plan: Plan | None = None
) -> Answer:
    """The answer for one signal or, as x and verdicts alone, for a batch.

    Whatever a first pass leaves inexact and without its dual takes the route again, alone and in
    full, since only then can it be finished.
    """
    if plan is None:
        plan = plan_for(problem, settings.solver)
    if problem.is_batch:
        if plan.needs_fill or not plan.backend.takes_batches:
            return _retry(problem, settings, unsolved(problem))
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
    answer = judged(problem, found, found.solver or backend.name)
    if answer.found.verdict is None:
        return _confirm(problem, settings, answer)
    if not answer.exact:
        if not backend.is_final and can_be_finished(problem, backend):
            return _finish(problem, settings, answer)
        if not (second := _past_the_path(backend, problem, settings)):
            return with_stored_gap(problem, answer)
        answer = second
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
        return unsolved(problem)
    if not kind.keeps_verdict:
        settings = settings._replace(x_only=False)
    step, rest = kind(problem), replace(plan, steps=plan.steps[plan.steps.index(kind) + 1 :])
    answer = _follow(rest, step.posed, settings, start and step.pose_start(start))
    answer.found = step.restore(answer.found)
    if kind.keeps_verdict:
        return answer
    return judged(problem, answer.found, answer.solver)


def _confirm(problem: Problem, settings: Settings, first: Answer) -> Answer:
    """Sets an answer that has no proof of its own beside that of the automatic route."""
    try:
        second = _follow(
            plan_for(problem, "auto"), problem, settings._replace(x_only=False), as_start(first)
        )
    except MemoryLimitError:
        return with_stored_gap(problem, first)
    return credited(problem, first, second)


def _finish(problem: Problem, settings: Settings, first: Answer) -> Answer:
    """What a general back end makes of an inexact answer."""
    needs_fill = problem.has_missing and problem.mode == "analysis"
    plan = Plan((ModerateLam,), choose_general(problem), needs_fill)
    second = _follow(plan, problem, settings._replace(x_only=False), as_start(first))
    return credited(problem, first, second) if second.exact or problem.mode == "analysis" else first


def _past_the_path(backend: Backend, problem: Problem, settings: Settings) -> Answer | None:
    """The exact answer, if a smaller λ already leaves Dx = 0."""
    for lam in stand_ins(problem.lam, natural_unit(problem)) if backend.needs_moderate_lam else ():
        step = ModerateLam(problem, lam)
        found = backend.solve(step.posed, None, settings._replace(x_only=False))
        if not found.coef.any():
            answer = judged(problem, step.restore(found), backend.name)
            return answer if answer.exact else None
    return None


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
