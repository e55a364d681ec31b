"""Takes one problem through a back end to a certified Solution."""

from functools import partial

import numpy as np

from opreg._support.types import EPSILON
from opreg.operators import structure_of
from opreg.solvers._backends.choice import choose, choose_general, simplified
from opreg.solvers._certificate.evidence import RELATIVE_GAP, certify
from opreg.solvers._face.rank import degrees_of_freedom
from opreg.solvers._fill import fill_gaps
from opreg.solvers._presolve.deflation import has_rounded_kernel, kernel_fit
from opreg.solvers._presolve.units import Units
from opreg.solvers._problem import Candidate, Problem, Verdict
from opreg.solvers._solution import Solution


def solve(problem: Problem, solver: str = "auto", start: Solution | None = None) -> Solution:
    """The minimiser for one signal. The caller warns if it is not exact."""
    posed = simplified(problem)
    if units := Units.needed_by(posed):
        name, found = _solve_for_any_lam(units.pose(posed), solver, None)
        found = units.restore(found)
    else:
        name, found = _solve_for_any_lam(posed, solver, start)

    assert found.verdict is not None
    observed = posed.weights > 0 if posed.weights is not None and posed.has_gaps else None
    return Solution(
        found.x,
        found.coef,
        found.dual,
        *found.verdict,
        lam=problem.lam,
        n_steps=found.n_steps,
        solver=name,
        _df=partial(degrees_of_freedom, posed.operator, found.coef != 0, observed, posed.mode),
        history=found.history,
    )


def _solve_for_any_lam(
    problem: Problem, solver: str, start: Solution | None
) -> tuple[str, Candidate]:
    nothing_to_find = problem.lam == 0 and problem.mode == "analysis" and not problem.has_gaps
    if nothing_to_find or not problem.operator.shape[0]:
        return "identity", _unchanged(problem)
    if problem.lam == 0:
        return _solve_without_misfit(problem, solver)
    guess = None
    # In synthesis mode nothing chooses among the fills of a gap, so a start would.
    if start is not None and not (problem.mode == "synthesis" and problem.has_gaps):
        guess = Candidate(start.x, start.coef, start.dual, 0)
    deflated = has_rounded_kernel(problem.operator) and _solve_deflated(problem, solver, guess)
    return deflated or _solve_and_certify(problem, solver, guess)


def _solve_deflated(
    problem: Problem, solver: str, start: Candidate | None
) -> tuple[str, Candidate] | None:
    """The answer for b less its fit from ker D, with that fit put back; None if it is not exact."""
    fit = kernel_fit(problem)
    start = start and start._replace(x=start.x - fit)
    name, found = _solve_and_certify(problem._replace(b=problem.b - fit), solver, start)
    x = fit + found.x if found.coef.any() else fit
    found = _judged(problem, found._replace(x=x, verdict=None))
    return (name, found) if found.exact else None


def _solve_and_certify(
    problem: Problem, solver: str, start: Candidate | None
) -> tuple[str, Candidate]:
    backend = choose(problem, solver)
    found, fills_gaps = _judged(problem, backend.solve(problem, start)), backend.fills_gaps
    assert found.verdict is not None
    if backend.needs_finish and backend.needs_finish(found.verdict):
        general = choose_general(problem)
        guess = found if np.isfinite(found.x).all() else None
        finished = _judged(problem, general.solve(problem, guess))
        if finished.exact and not finished.n_steps:  # only rounding has been removed
            found = finished._replace(n_steps=found.n_steps, history=found.history)
            fills_gaps = False
        elif not found.exact and (finished.exact or problem.mode == "analysis"):
            backend, found, fills_gaps = general, finished, False
    if found.exact and problem.has_gaps and problem.mode == "analysis" and not fills_gaps:
        found = fill_gaps(problem, found)
    return backend.name, found


def _judged(problem: Problem, found: Candidate) -> Candidate:
    """With its verdict. Where Dx = 0 the certificate, being relative, rejects rounding noise in
    place of a zero in x or of a zero dual; such noise is cleared."""
    verdict = certify(problem, found)
    trusted = found.finished or verdict.gap <= RELATIVE_GAP
    if not (verdict.exact and trusted) and not found.coef.any():
        noise = 64 * EPSILON * np.abs(problem.b).max()
        observed = slice(None) if problem.weights is None else problem.weights > 0
        found = found._replace(x=np.where(np.abs(found.x) <= noise, 0.0, found.x), verdict=None)
        interpolates = np.abs(found.x - problem.b)[observed].max() <= noise
        if interpolates:  # both terms vanish, so there was nothing left to find
            found = found._replace(dual=np.zeros_like(found.dual), potential=np.zeros_like(found.x))
        verdict = certify(problem, found)
        trusted = found.finished or interpolates or verdict.gap <= RELATIVE_GAP
    return found._replace(verdict=verdict._replace(exact=bool(verdict.exact and trusted)))


def _unchanged(problem: Problem) -> Candidate:
    coef = structure_of(problem.operator).apply(problem.b)
    verdict = Verdict(float(abs(coef).sum()), 0.0, True)
    return Candidate(problem.b.copy(), coef, np.sign(coef), 0, verdict=verdict)


def _solve_without_misfit(problem: Problem, solver: str) -> tuple[str, Candidate]:
    """λ = 0, where the gaps or z are still to be found: λ too small to change a digit stands in."""
    b = problem.b
    weights = np.ones_like(b) if problem.weights is None else problem.weights
    lam = 1e-30 * weights[weights > 0].min() * (abs(b).max() or 1.0)
    name, found = _solve_and_certify(problem._replace(lam=lam), solver, None)
    assert found.verdict is not None
    verdict = found.verdict._replace(objective=float(abs(found.coef).sum()))
    return name, found._replace(x=np.where(weights > 0, b, found.x), verdict=verdict)
