"""Values of λ that a back end cannot work with: zero, and the extremes."""

import numpy as np

from opreg._support.native import core
from opreg._support.types import PerSignal
from opreg.solvers._backend import Candidate, Verdict
from opreg.solvers._presolve.step import Step
from opreg.solvers._problem import Problem

# In natural units. Beyond these λ no longer changes a digit of x, and would only overflow.
_LEAST, _GREATEST = 1e-40, 1e50
_STAND_INS = [10.0**k for k in range(1, 9)]  # beyond these, the rounding of D itself makes knots
_NEGLIGIBLE = 1e-30  # of the lightest sample's misfit: no observed sample moves


class ZeroLam(Step):
    """λ = 0, where the missing samples or z are still to be found: a tiny λ stands in."""

    @staticmethod
    def is_needed(problem: Problem) -> PerSignal:
        return problem.lam == 0

    def __init__(self, problem: Problem) -> None:
        self.b = problem.b
        weights = np.ones_like(self.b) if problem.weights is None else problem.weights
        self.observed = weights > 0
        lightest = float(weights[self.observed].min())
        self.posed = problem._replace(lam=_NEGLIGIBLE * lightest * (problem.extent[2] or 1.0))

    def pose_start(self, start: Candidate) -> None:
        return None

    def restore(self, found: Candidate) -> Candidate:
        assert found.verdict is not None
        verdict = found.verdict
        if found.coef is not None:
            verdict = verdict._replace(objective=float(abs(found.coef).sum()))
        return found._replace(x=np.where(self.observed, self.b, found.x), verdict=verdict)


class ModerateLam(Step):
    """Brings λ within range."""

    keeps_verdict = False

    @staticmethod
    def is_needed(problem: Problem) -> PerSignal:
        lam, unit = problem.lam, natural_unit(problem)
        return (unit > 0) & ((lam < _LEAST * unit) | (lam / _GREATEST > unit))

    def __init__(self, problem: Problem, lam: float | None = None) -> None:
        self.posed = problem._replace(lam=lam or moderate(problem.lam, natural_unit(problem)))
        self.problem = problem

    def restore(self, found: Candidate) -> Candidate:
        """Very light rows or samples could still feel the change, which the error must show."""
        assert found.verdict is not None
        objective, gap, error = found.verdict
        b, weights, shrink = self.problem.b, self.problem.weights, self.posed.lam / self.problem.lam
        if shrink > 1:  # the true x is nearer to b still
            moved = abs(found.x - b).max(where=True if weights is None else weights > 0, initial=0)
            return found._replace(verdict=Verdict(objective, gap, error + 2 * float(moved)))
        # Past the end of the path, x and λy stay the same.
        verdict = Verdict(shrink * objective, gap, np.inf if found.coef.any() else error)
        return found._replace(dual=shrink * found.dual, verdict=verdict)


def moderate(lam: float, unit: float) -> float:
    return min(max(lam, _LEAST * unit), _GREATEST * unit) if unit > 0 else lam


def stand_ins(lam: float, unit: float) -> list[float]:
    """Smaller values to try when λ magnifies the rounding of Dx until nothing can be proved. Past
    the end of the path x stays the same, so any that leaves Dx = 0 will do."""
    return [size * unit for size in _STAND_INS if 0 < size * unit < lam]


def natural_unit(problem: Problem) -> PerSignal:
    """The λ at which the largest entry of D moves the heaviest sample by the size of b."""
    structure = problem.structure
    entry = structure.remember(
        "largest entry", lambda: float(abs(structure.csr.data).max(initial=0)) or 1.0
    )
    heaviest = 1.0 if problem.weights is None else core.extent(problem.weights)[2]
    return heaviest * problem.extent[2] / entry
