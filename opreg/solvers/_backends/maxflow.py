"""The back end for total variation on any graph, grids included: parametric maximum flow."""

from opreg._support.native import core
from opreg._support.types import Floats
from opreg.operators import Graph, Operator, structure_of
from opreg.solvers._problem import Backend, Batch, Candidate, Problem


def _graph_of(operator: Operator) -> Graph:
    graph = structure_of(operator).graph
    assert graph is not None
    return graph


def _objection(problem: Problem) -> str | None:
    if structure_of(problem.operator).graph is None:
        return "some row is not a multiple of the difference of two samples"
    return None


def _solve(problem: Problem, start: Candidate | None) -> Candidate:
    graph = _graph_of(problem.operator)
    x, dual, cuts = core.solve_graph(*graph, problem.b, problem.weights, problem.lam)
    return Candidate(x, graph.scale * (x.take(graph.heads) - x.take(graph.tails)), dual, cuts)


def _solve_rows(
    operator: Operator, b: Floats, lams: Floats, weights: Floats | None, threads: int
) -> Batch:
    matrix = structure_of(operator).csr
    return Batch(*core.solve_graph_rows(*_graph_of(operator), matrix, b, lams, weights, threads))


BACKEND = Backend("maxflow", _objection, _solve, _solve_rows)
