"""The back end for total variation on any graph, grids included: parametric maximum flow."""

from opreg._support.native import core
from opreg.solvers._backend import Backend, Candidate, Settings, from_kernel
from opreg.solvers._problem import Problem


def _objection(problem: Problem) -> str | None:
    if problem.structure.graph is None:
        return "some row is not a multiple of the difference of two samples"
    return None


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    structure = problem.structure
    assert structure.graph is not None
    signals = problem.b, problem.lam, problem.weights
    x_only = settings.x_only and problem.is_batch  # a lone signal's dual is computed anyway
    return from_kernel(
        core.solve_graph(*structure.graph, structure.csr, *signals, settings.threads, x_only)
    )


BACKEND = Backend("maxflow", _objection, _solve, takes_batches=True)
