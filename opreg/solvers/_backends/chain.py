"""The direct back end for total variation along a chain or a ring: a taut string."""

from opreg._support.native import core
from opreg.operators import structure_of
from opreg.solvers._backend import Backend, Candidate, Settings, from_kernel
from opreg.solvers._problem import Problem


def _objection(problem: Problem) -> str | None:
    if structure_of(problem.operator).chain is None:
        return "the rows are not the differences of consecutive samples"
    return None


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    chain = structure_of(problem.operator).chain
    assert chain is not None
    scale, periodic = chain
    b, lam, weights = problem.b, problem.lam, problem.weights
    return from_kernel(
        core.solve_chain(scale, periodic, b, lam, weights, settings.threads, settings.x_only)
    )


BACKEND = Backend("chain", _objection, _solve, takes_batches=True, fills_missing=True)
