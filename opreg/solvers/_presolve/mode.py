"""Synthesis that is analysis: with independent rows, z is Dx."""

from opreg.solvers._face.rank import has_independent_rows
from opreg.solvers._presolve.step import Step
from opreg.solvers._problem import Problem


class AsAnalysis(Step):
    takes_batches = True

    @staticmethod
    def is_needed(problem: Problem) -> bool:
        operator = problem.operator
        return problem.mode == "synthesis" and (
            not operator.shape[0] or has_independent_rows(operator)
        )

    def __init__(self, problem: Problem) -> None:
        self.posed = problem._replace(mode="analysis")
