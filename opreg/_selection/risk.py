"""Stein's estimate of a fit's error, which does not need the truth.

The misfit understates the error by twice the covariance of the fit with the noise. Near its face
the fit is a projection H of the data, so that covariance is tr(HΣ): σ²·df for white noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from opreg._selection.noise import Noise
from opreg._selection.series import observed, observed_count, total_weight
from opreg._support.types import Floats
from opreg.solvers import Problem, Settings, Solution, solve, tolerance

SEED = 0x5EED_1E55  # not one that users take, or the probes would repeat their simulated noise
_NUDGE = 0.01  # of σ: the size of a probe, which seldom moves the fit off its face
_PROBES = 2


class Score(NamedTuple):
    value: float
    error: float  # how far chance could move it
    knots: int  # the nonzero entries of Dx. With none, a larger λ changes nothing
    penalty: float = 0.0  # the part of the value that is jagged in λ


class Criterion(Protocol):
    """Scores the fits at a λ."""

    at_zero: float  # the score at λ = 0, or infinity if it is not known

    def __call__(self, lam: float) -> Score: ...


class WarmSolver:
    """Solves some problems at one λ after another, each from its last answer."""

    def __init__(self, problems: list[Problem]) -> None:
        self.problems = problems
        self.inexact = 0  # how many solves have been
        self._last: Sequence[Solution | None] = [None] * len(problems)

    def __call__(self, lam: float) -> list[Solution]:
        pairs = zip(self.problems, self._last, strict=True)
        self._last = fits = [self.solve(problem._replace(lam=lam), last) for problem, last in pairs]
        return fits

    def solve(self, problem: Problem, start: Solution | None) -> Solution:
        fit = solve(problem, start=start)
        self.inexact += not (fit.exact or fit.gap <= (tolerance(problem, Settings()) or -1))
        return fit


def knot_count(fits: list[Solution]) -> int:
    return sum(int(np.count_nonzero(fit.coef)) for fit in fits)


def squared_error(problem: Problem, x: Floats, unit: float = 1.0) -> float:
    """Σ w·(x − b)², in units of `unit`² so that it cannot overflow."""
    residual = x - problem.b
    residual /= unit
    return float(residual @ (residual if problem.weights is None else problem.weights * residual))


def sure(problem: Problem, solution: Solution, sigma: float) -> float:
    """Stein's unbiased estimate of the weighted mean of (x − truth)², for white noise."""
    optimism = sigma * sigma * (2 * solution.df - observed_count(problem))
    return (squared_error(problem, solution.x) + optimism) / total_weight(problem)


class Stein:
    """The error in predicting new data, summed over signals, in units of the largest σ².

    Spikes are known, so the misfit is taken from the data without them, and they need no penalty.
    """

    def __init__(self, problems: list[Problem], noises: list[Noise]) -> None:
        self.solver, self._noises = WarmSolver(problems), noises
        self.unit = max(noise.sigma for noise in noises) or 1.0
        self._targets = [
            problem if noise.despiked is None else problem._replace(b=noise.despiked)
            for problem, noise in zip(problems, noises, strict=True)
        ]
        self._variances = np.array([noise.sigma / self.unit for noise in noises]) ** 2
        self.at_zero = 2 * float(self._variances @ list(map(observed_count, problems)))
        if problems[0].constraints or problems[0].bounds:
            self.at_zero = math.inf
        elif any(noise.despiked is not None for noise in noises):
            self.at_zero += self._misfit([problem.b for problem in problems])

    def __call__(self, lam: float) -> Score:
        return self.score(self.solver(lam))

    def score(self, fits: list[Solution]) -> Score:
        gains = np.array(list(map(self._gain, self.solver.problems, self._noises, fits)))
        variances, df = self._variances * gains, np.array([fit.df for fit in fits])
        penalty = 2 * float(variances @ df)
        error = 2 * float(np.sqrt(variances**2 @ df + variances.max() ** 2))
        return Score(
            self._misfit([fit.x for fit in fits]) + penalty, error, knot_count(fits), penalty
        )

    def _misfit(self, xs: list[Floats]) -> float:
        pairs = zip(self._targets, xs, strict=True)
        return sum(squared_error(target, x, self.unit) for target, x in pairs)

    def _gain(self, problem: Problem, noise: Noise, fit: Solution) -> float:
        """tr(HΣ)/(σ²·df): the Rayleigh quotient of Σ at random vectors of the face.

        Such a vector is the fit's response to a nudge of the data by random signs.
        """
        if noise.profile is None and noise.correlation is None:
            return 1.0
        if noise.held and noise.correlation is not None:
            return noise.correlation.long_run()
        seen, nudge = observed(problem), _NUDGE * noise.sigma
        roots = 1.0 if problem.weights is None else np.sqrt(problem.weights[seen])
        size = (_PROBES, observed_count(problem))
        variance = length = 0.0
        for signs in np.random.default_rng(SEED).integers(2, size=size) * 2.0 - 1:
            b = problem.b.copy()
            b[seen] += nudge * signs / roots
            nudged = self.solver.solve(problem._replace(b=b, lam=fit.lam), fit)
            response = (nudged.x - fit.x)[seen] * (roots / nudge)
            variance += noise.variance_along(response)
            length += float(response @ response)
        return variance / length if length else 1.0
