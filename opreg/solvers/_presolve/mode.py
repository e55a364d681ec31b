"""Synthesis that is analysis: with independent rows, z is Dx."""

from opreg._support.types import Mode
from opreg.operators import Operator
from opreg.solvers._face.rank import has_independent_rows
from opreg.solvers._presolve.step import Step
from opreg.solvers._problem import Problem


def simplest_mode(operator: Operator, mode: Mode) -> Mode:
    if mode == "analysis" or not operator.shape[0] or has_independent_rows(operator):
        return "analysis"
    return mode


class AsAnalysis(Step):
    takes_batches = True

    @staticmethod
    def is_needed(problem: Problem) -> bool:
        return problem.mode != simplest_mode(problem.operator, problem.mode)

    def __init__(self, problem: Problem) -> None:
        self.posed = problem._replace(mode="analysis")
