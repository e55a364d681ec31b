"""Estimates of a fit's error that do not need the truth: Stein's, and cross-validation."""

from typing import NamedTuple

import numpy as np

from opreg._support.types import Flags, Floats, Shape
from opreg.solvers import Problem, Solution, solve

_FOLDS = 5


class Score(NamedTuple):
    value: float
    error: float  # how far chance could move it
    saturated: bool  # whether the penalty is zero, so that a larger λ changes nothing


def squared_error(problem: Problem, x: Floats, unit: float = 1.0) -> float:
    """Σ w·(x − b)², in units of `unit`² so that it cannot overflow."""
    residual = x - problem.b
    residual /= unit
    return float(residual @ (residual if problem.weights is None else problem.weights * residual))


def total_weight(problem: Problem) -> float:
    return float(problem.b.size if problem.weights is None else problem.weights.sum())


def observed_count(problem: Problem) -> int:
    return problem.b.size if problem.weights is None else int(np.count_nonzero(problem.weights))


def sure(problem: Problem, solution: Solution, sigma: float) -> float:
    """Stein's unbiased estimate of the weighted mean of (x − truth)²."""
    optimism = sigma * sigma * (2 * solution.df - observed_count(problem))
    return (squared_error(problem, solution.x) + optimism) / total_weight(problem)


class _WarmSolver:
    """Solves some problems at one λ after another, each from its last answer."""

    def __init__(self, problems: list[Problem]) -> None:
        self.problems = problems
        self._last: list[Solution] = []

    def __call__(self, lam: float) -> list[Solution]:
        self._last = [
            solve(problem._replace(lam=lam), start=self._last[k] if self._last else None)
            for k, problem in enumerate(self.problems)
        ]
        return self._last


class Stein:
    """SURE, summed over signals, up to a constant and in units of the largest σ²."""

    def __init__(self, problems: list[Problem], sigmas: list[float]) -> None:
        self._solve, self._unit = _WarmSolver(problems), max(sigmas)
        self._variances = (np.array(sigmas) / self._unit) ** 2
        self.at_zero = 2 * float(self._variances @ list(map(observed_count, problems)))

    def __call__(self, lam: float) -> Score:
        fits = self._solve(lam)
        pairs = zip(self._solve.problems, fits, strict=True)
        misfit = sum(squared_error(problem, fit.x, self._unit) for problem, fit in pairs)
        df = float(self._variances @ [fit.df for fit in fits])
        return Score(misfit + 2 * df, 2 * np.sqrt(df + 1), not any(f.coef.any() for f in fits))


class CrossValidation:
    """The mean squared error of predicting each sample from the other folds, in `unit`²."""

    def __init__(self, problems: list[Problem], shape: Shape, unit: float) -> None:
        self._unit, self._held_out, training = unit, [], []
        for problem in problems:
            weights = np.ones_like(problem.b) if problem.weights is None else problem.weights
            folds = _interleave(weights > 0, shape)
            for fold in np.unique(folds[folds >= 0]):
                held = folds == fold
                self._held_out.append((held, problem.b[held], np.sqrt(weights[held])))
                # The rest make up the lost weight, so that λ means what it does for all the data.
                rest = np.where(held, 0.0, weights)
                training.append(problem._replace(weights=rest * (weights.sum() / rest.sum())))
        self._solve = _WarmSolver(training)

    def __call__(self, lam: float) -> Score:
        fits = self._solve(lam)
        if not fits:
            raise ValueError("lam='cv' needs 3 or more observed samples: give lam as a number")
        misses = [
            roots * (fit.x[held] - b) / self._unit
            for fit, (held, b, roots) in zip(fits, self._held_out, strict=True)
        ]
        errors = np.concatenate(misses) ** 2
        saturated = not any(fit.coef.any() for fit in fits)
        return Score(errors.mean(), errors.std() / np.sqrt(errors.size), saturated)


def _interleave(observed: Flags, shape: Shape) -> np.ndarray:
    """Each sample's fold, different from its neighbours'. −1 marks the gaps and the two ends."""
    if max(shape) == observed.size:
        position = np.cumsum(observed, dtype=int)
    else:
        indices = np.indices(shape).reshape(len(shape), -1)
        position = (1 + np.arange(len(shape)) % (_FOLDS - 1)) @ indices
    folds = np.where(observed, position % _FOLDS, -1)
    folds[np.flatnonzero(observed)[[0, -1]]] = -1
    return folds
