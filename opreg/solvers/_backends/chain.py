"""The direct back end for total variation along a chain or a ring: a taut string."""

from opreg._support.native import core
from opreg.solvers._backend import Backend, Candidate, Settings, from_kernel
from opreg.solvers._problem import Problem


def _objection(problem: Problem) -> str | None:
    if problem.structure.chain is None:
        return "the rows are not the differences of consecutive samples"
    return None


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    scale, periodic = problem.structure.chain  # type: ignore[misc]
    threads, x_only = settings.threads, settings.x_only
    return from_kernel(
        core.solve_chain(scale, periodic, problem.b, problem.lam, problem.weights, threads, x_only)
    )


BACKEND = Backend("chain", _objection, _solve, takes_batches=True, fills_missing=True)
