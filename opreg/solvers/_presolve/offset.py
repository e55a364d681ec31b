"""A change of origin that frees the digits which a signal far from zero spends on its level."""

from math import inf

import numpy as np
from scipy import sparse

from opreg._support.types import Floats, PerSignal
from opreg.operators import Structure
from opreg.solvers._backend import Candidate
from opreg.solvers._presolve.step import Step
from opreg.solvers._problem import Problem, for_any

# By definition, whatever the rounding of their matrices.
_FAMILIES_THAT_IGNORE_CONSTANTS = ("tv", "trend", "fd4", "framelet_linear", "framelet_cubic")
# The taut string works on differences, and is so fast that two more passes would show. Only its
# certificate loses digits to a level, and it can spare three.
_HARMLESS_ON_A_CHAIN = 1024.0


class Offset(Step):
    """Subtracts min b. That is exact: D ignores constants, and all the samples are within a factor
    of two of each other (Sterbenz's lemma)."""

    takes_batches = True

    @staticmethod
    def is_needed(problem: Problem) -> PerSignal:
        low, high, peak = problem.extent
        may_be = high - low < 0.5 * peak
        return may_be is not False and for_any(may_be) and _is_far_from_zero(problem)

    def __init__(self, problem: Problem) -> None:
        self.level = problem.extent[0] * _is_far_from_zero(problem)
        self.posed = problem._replace(b=(problem.b.T - self.level).T)

    def pose_start(self, start: Candidate) -> Candidate:
        return start._replace(x=start.x - self.level)

    def restore(self, found: Candidate) -> Candidate:
        np.add(found.x.T, self.level, out=found.x.T)
        return found


def _is_far_from_zero(problem: Problem) -> PerSignal:
    structure = problem.structure
    harmless = structure.remember("harmless level", lambda: _harmless_level(structure))
    low, high, peak = problem.extent
    return high - low < peak / (1 + harmless)


def _harmless_level(structure: Structure) -> float:
    """The distance from zero, in ranges of b, up to which a signal is left where it is."""
    if structure.chain is not None:
        return _HARMLESS_ON_A_CHAIN
    recipe = structure.definition.recipe
    if recipe is not None and recipe.family in _FAMILIES_THAT_IGNORE_CONSTANTS:
        return 1.0
    return 1.0 if not structure.matrix_free and _rows_sum_to_zero(structure.csr) else inf


def _rows_sum_to_zero(d: sparse.csr_array) -> bool:
    """In real arithmetic. Each entry is cut into two parts, on grids so coarse that the parts of a
    row add up without rounding. A row with more digits than two grids hold counts as nonzero."""
    lengths = np.diff(d.indptr)
    starts, lengths = d.indptr[:-1][lengths > 0], lengths[lengths > 0]

    def cut(values: Floats) -> tuple[Floats, Floats]:
        bound = 2 * lengths * np.maximum.reduceat(abs(values), starts)
        anchor = np.repeat(np.ldexp(1.0, np.frexp(bound)[1]), lengths)
        part = (anchor + values) - anchor
        return np.add.reduceat(part, starts), values - part

    with np.errstate(over="ignore", invalid="ignore"):
        upper, rest = cut(d.data)
        lower, rest = cut(rest)
    return bool((upper == -lower).all() and not rest.any())
