"""The linear-time back end for banded and cyclic banded operators."""

from opreg._support.native import core
from opreg._support.types import Floats
from opreg.operators import Operator, Structure, structure_of
from opreg.solvers._face.memory import within_memory
from opreg.solvers._problem import Backend, Batch, Candidate, Problem


def _objection(problem: Problem) -> str | None:
    if structure_of(problem.operator).band is None:
        return "the operator is not a narrow band"
    return None


def _solve(problem: Problem, start: Candidate | None) -> Candidate:
    band = structure_of(problem.operator).band
    guess = None if start is None else (start.x, start.dual)
    return Candidate(
        *within_memory(core.solve_band, band, problem.b, problem.weights, problem.lam, guess)
    )


def _solve_rows(
    operator: Operator, b: Floats, lams: Floats, weights: Floats | None, threads: int
) -> Batch:
    band = structure_of(operator).band
    return Batch(*within_memory(core.solve_band_rows, band, b, lams, weights, threads))


def _denoise(structure: Structure, b: Floats, lam: float) -> Floats | None:
    return within_memory(core.denoise_band, structure.band, b, lam)


BACKEND = Backend("band", _objection, _solve, _solve_rows, _denoise, needs_finish=None)
