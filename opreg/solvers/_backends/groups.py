"""The back end for grouped penalties. It has no finite end, and stops at a certified gap."""

import numpy as np

from opreg._support.types import Floats
from opreg.solvers._backend import Backend, Candidate, Settings, Verdict
from opreg.solvers._groups.data import DEFAULT_TOL
from opreg.solvers._groups.denoising import Denoising, within_range
from opreg.solvers._groups.penalties.change_points import SharedChanges
from opreg.solvers._groups.penalties.grid import penalty_of
from opreg.solvers._groups.units import Units
from opreg.solvers._problem import Problem

_PROBE_SIZE = 0.05  # of the residual: far above the error of a solve, and far below the noise
_LEAST_PROBE = 1e-12  # of b, so that it is not lost to rounding
_PROBED_SAMPLES, _MOST_PROBES = 1 << 15, 16  # a short signal takes several probes


def _objection(problem: Problem) -> str | None:
    if problem.structure.grouping is None:
        return "the operator has no groups, and so has an exact solver"
    return None


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    structure, tol = problem.structure, settings.tol or DEFAULT_TOL
    penalty = SharedChanges.of(structure) or penalty_of(structure)
    lam = float(problem.lam)
    units = Units(problem.b, problem.weights, lam, problem.bounds, penalty)
    data = within_range(units.data) if penalty.obeys_maximum_principle else units.data
    if isinstance(penalty, SharedChanges):
        answer = penalty.solve(data, start and units.pose(start.x), tol, settings.progress)
    else:
        guess = start and (units.pose(start.x), penalty.pack(start.dual))
        answer = Denoising(penalty, data).solve(guess, tol, settings.threads, settings.progress)

    verdict = Verdict(units.objective(answer.terms), answer.terms.gap, np.inf)
    x = units.restore(answer.x)
    if lam == 0:
        np.copyto(x, np.clip(problem.b, *problem.bounds or (-np.inf, np.inf)), where=_seen(problem))
    if settings.x_only:  # empty, since None would ask the route for a second pass
        return Candidate(x, np.empty(0), np.empty(0), answer.steps, verdict=verdict)
    coef = np.zeros(structure.shape[0]) if answer.is_flat else penalty.coef(answer.x)
    coef *= units.unit
    return Candidate(x, coef, penalty.unpack(answer.y), answer.steps, verdict=verdict)


def degrees_of_freedom(problem: Problem, found: Candidate, settings: Settings | None = None) -> int:
    """The divergence of x with respect to b, estimated from its response to random signs (Ramani,
    Blu and Unser, 2008). The signs are the same at every λ, so that the estimate is smooth in λ."""
    seen, roots = _seen(problem), np.sqrt(1.0 if problem.weights is None else problem.weights)
    residual = (roots * (found.x - problem.b))[seen]
    size = _PROBE_SIZE * float(np.hypot.reduce(residual, initial=0.0)) / residual.size**0.5
    size = max(size, _LEAST_PROBE * float(abs(roots * problem.b).max())) or _LEAST_PROBE
    generator = np.random.default_rng(0)
    settings = (settings or Settings())._replace(progress=False, x_only=True)

    def response() -> float:
        signs: Floats = (2.0 * generator.integers(2, size=seen.size) - 1) * seen
        b = problem.b + size * signs / np.where(seen, roots, 1.0)
        moved = _solve(problem._replace(b=b), found, settings).x
        return float((roots * signs) @ (moved - found.x)) / size

    probes = min(max(_PROBED_SAMPLES // seen.size, 1), _MOST_PROBES)
    return min(max(round(sum(response() for _ in range(probes)) / probes), 0), residual.size)


def _seen(problem: Problem) -> np.ndarray:
    return np.ones(problem.b.size, bool) if problem.weights is None else problem.weights > 0


BACKEND = Backend(
    "groups",
    _objection,
    _solve,
    takes=("groups", "bounds"),
    default_tol=DEFAULT_TOL,
    degrees_of_freedom=degrees_of_freedom,
)
