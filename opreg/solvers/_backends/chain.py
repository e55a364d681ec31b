"""The direct back end for total variation along a chain or a ring: a taut string."""

from opreg._support.native import core
from opreg._support.types import Floats
from opreg.operators import Chain, Operator, Structure, structure_of
from opreg.solvers._problem import Backend, Batch, Candidate, Problem, Verdict


def _chain_of(operator: Operator) -> Chain:
    chain = structure_of(operator).chain
    assert chain is not None
    return chain


def _objection(problem: Problem) -> str | None:
    if structure_of(problem.operator).chain is None:
        return "the rows are not the differences of consecutive samples"
    return None


def _solve(problem: Problem, start: Candidate | None) -> Candidate:
    x, coef, dual, verdict = core.solve_chain(
        *_chain_of(problem.operator), problem.b, problem.weights, problem.lam
    )
    return Candidate(x, coef, dual, 1, verdict=Verdict(*verdict))


def _solve_rows(
    operator: Operator, b: Floats, lams: Floats, weights: Floats | None, threads: int
) -> Batch:
    return Batch(*core.solve_chain_rows(*_chain_of(operator), b, lams, weights, threads))


def _denoise(structure: Structure, b: Floats, lam: float) -> Floats | None:
    assert structure.chain is not None
    scale, periodic = structure.chain
    return core.denoise_chain(scale, periodic, b, lam)


BACKEND = Backend("chain", _objection, _solve, _solve_rows, _denoise, fills_gaps=True)
