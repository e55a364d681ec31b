"""All that can be decided about a solve without looking at the values of b."""

from dataclasses import dataclass, replace

from opreg.solvers._backend import Backend, Candidate, Settings
from opreg.solvers._backends import chain, identity, knots
from opreg.solvers._backends.choice import choose
from opreg.solvers._presolve.lam import ModerateLam, ZeroLam
from opreg.solvers._presolve.mode import AsAnalysis
from opreg.solvers._presolve.offset import Offset
from opreg.solvers._presolve.step import Step
from opreg.solvers._presolve.units import Units
from opreg.solvers._problem import Problem, for_any


@dataclass(frozen=True, slots=True)
class Plan:
    steps: tuple[type[Step], ...]  # in order; each is taken only if the data need it
    backend: Backend
    needs_fill: bool  # whether `fill_missing` must choose among the minimisers


def plan_for(problem: Problem, solver: str) -> Plan:
    """Kept with the operator, where it depends on nothing else."""
    is_special = (
        problem.weights is not None or problem.loss or problem.bounds or problem.constraints
    )
    if is_special or ((at_zero := problem.lam == 0.0) is not False and for_any(at_zero)):
        return _make_plan(problem, solver)
    plans: dict[tuple, Plan] = problem.structure.remember("plans", dict)
    key = solver, problem.mode
    return plans.get(key) or plans.setdefault(key, _make_plan(problem, solver))


def _make_plan(problem: Problem, solver: str) -> Plan:
    if problem.extensions:
        return Plan((), choose(problem.signals(0), solver), False)
    steps: list[type[Step]] = [Units]
    if AsAnalysis.is_needed(problem):
        steps, problem = [AsAnalysis, Units], AsAnalysis(problem).posed
    has_fill = problem.has_missing and problem.mode == "analysis"
    at_zero = for_any(problem.lam == 0)
    if not problem.operator.shape[0] or (at_zero and problem.mode == "analysis" and not has_fill):
        return Plan(tuple(steps), identity.BACKEND, False)

    backend = choose(problem.signals(0), solver)  # the first signal stands for a batch
    steps += [ZeroLam, Offset] if at_zero else [Offset]
    if _sees_rounded_taps(problem, backend):
        backend = _unproven(backend)
    if backend.needs_moderate_lam:
        steps.append(ModerateLam)
    return Plan(tuple(steps), backend, has_fill and not backend.fills_missing)


def _sees_rounded_taps(problem: Problem, backend: Backend) -> bool:
    """Whether it would solve for a trend's matrix, which differs from the trend's definition."""
    trend = problem.structure.trend
    knows_definition = backend is knots.BACKEND or backend is chain.BACKEND
    return trend is not None and not trend.has_exact_taps and not knows_definition


def _unproven(backend: Backend) -> Backend:
    """The same back end, but what it proves of its answer does not count."""

    def solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
        found = backend.solve(problem, start, settings._replace(x_only=False))
        return found._replace(verdict=None)

    return replace(backend, solve=solve, takes_batches=False)
