"""The error of given fits, estimated just as "auto" does when it chooses among them."""

from math import nan

from sklearn.exceptions import ConvergenceWarning

from opreg._selection.noise import Noise
from opreg._selection.risk import Stein
from opreg._selection.series import observed_count, total_weight
from opreg._selection.validation import CrossValidation, margin_for
from opreg._support.types import Shape
from opreg._support.warnings import warn
from opreg.solvers import Problem, Solution


class ErrorEstimate:
    """For fits to one signal. An error is a weighted mean of squares, or of the problem's loss."""

    def __init__(self, problem: Problem, shape: Shape, noise: Noise) -> None:
        self._weight = total_weight(problem)
        self._criterion: Stein | CrossValidation
        if problem.loss is not None:
            self._unit = 1.0
            self._criterion = CrossValidation([problem], shape, 1.0, margin=margin_for([noise]))
        elif noise.discrete:
            self._unit = noise.sigma
            self._criterion = CrossValidation([problem], shape, noise.sigma, quick=True)
        else:
            self._criterion = Stein([problem], [noise])
            self._unit = self._criterion.unit
        variance = 0.0 if problem.loss else noise.sigma * noise.sigma
        self._noise_error = variance * observed_count(problem) / self._weight

    def prediction_error(self, fit: Solution) -> float:
        """From new data with the same signal, and for the squared loss no spikes."""
        criterion, before = self._criterion, self._criterion.solver.inexact
        if isinstance(criterion, Stein):
            error = criterion.score([fit]).value / self._weight
        elif not criterion.solver.problems:  # no sample lies between two others, to be held out
            return nan
        else:
            error = criterion(fit.lam).value / criterion.mean_weight()
        warn_of_inexact(criterion.solver.inexact - before, "The estimated error")
        return float(error * self._unit * self._unit)

    def risk(self, fit: Solution) -> float:
        """From the signal itself. No other loss splits so, and for those it is the same."""
        return self.prediction_error(fit) - self._noise_error


def warn_of_inexact(count: int, subject: str) -> None:
    if count:
        solves = "a solve that was" if count == 1 else f"{count} solves that were"
        warn(f"{subject} rests on {solves} not exact, and may be poor.", ConvergenceWarning)
