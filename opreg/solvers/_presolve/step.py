"""What every presolve step is."""

from abc import ABC, abstractmethod

from opreg._support.types import PerSignal
from opreg.solvers._backend import Candidate
from opreg.solvers._problem import Problem


class Step(ABC):
    """Made from a problem that needs it, it poses an easier one and takes the answer back."""

    takes_batches = False  # if not, a batch in which any signal needs the step goes row by row
    keeps_verdict = True  # if not, the restored answer is judged again
    posed: Problem

    @abstractmethod
    def __init__(self, problem: Problem) -> None: ...

    @staticmethod
    @abstractmethod
    def is_needed(problem: Problem) -> PerSignal: ...

    def pose_start(self, start: Candidate) -> Candidate | None:
        """A start for the posed problem, from one for the original."""
        return start

    def restore(self, found: Candidate) -> Candidate:
        """The answer to the original problem. It may reuse the arrays of `found`."""
        return found
