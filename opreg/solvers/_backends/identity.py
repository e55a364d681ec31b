"""The back end for a problem that b itself solves."""

import numpy as np

from opreg.solvers._backend import Backend, Candidate, Settings, Verdict
from opreg.solvers._problem import Problem


def _solve(problem: Problem, start: Candidate | None, settings: Settings) -> Candidate:
    coef = problem.structure.apply(problem.b)
    verdict = Verdict(float(abs(coef).sum()), 0.0, 0.0)
    return Candidate(problem.b.copy(), coef, np.sign(coef), 0, verdict=verdict)


BACKEND = Backend("identity", lambda problem: None, _solve, fills_missing=True, is_final=True)
