"""The error of given fits, estimated just as "auto" does when it chooses among them."""

from sklearn.exceptions import ConvergenceWarning

from opreg._selection.noise import Noise
from opreg._selection.risk import Stein
from opreg._selection.series import observed_count, total_weight
from opreg._selection.validation import CrossValidation
from opreg._support.types import Shape
from opreg._support.warnings import warn
from opreg.solvers import Problem, Solution


class ErrorEstimate:
    """For fits to one signal. The errors are weighted means of squares."""

    def __init__(self, problem: Problem, shape: Shape, noise: Noise) -> None:
        self._count, self._weight = observed_count(problem), total_weight(problem)
        self._sigma = noise.sigma
        self._criterion = (
            CrossValidation([problem], shape, noise.sigma, quick=True)
            if noise.discrete
            else Stein([problem], [noise])
        )

    def prediction_error(self, fit: Solution) -> float:
        """From new data with the same signal, and no spikes."""
        criterion, before = self._criterion, self._criterion.solver.inexact
        if isinstance(criterion, Stein):
            total = criterion.score([fit]).value * criterion.unit * criterion.unit
        else:
            total = criterion(fit.lam).value * self._sigma * self._sigma * self._count
        warn_of_inexact(criterion.solver.inexact - before, "The estimated error")
        return float(total / self._weight)

    def risk(self, fit: Solution) -> float:
        """From the signal itself."""
        return self.prediction_error(fit) - self._sigma * self._sigma * self._count / self._weight


def warn_of_inexact(count: int, subject: str) -> None:
    if count:
        solves = "a solve that was" if count == 1 else f"{count} solves that were"
        warn(f"{subject} rests on {solves} not exact, and may be poor.", ConvergenceWarning)
