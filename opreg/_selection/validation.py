"""Cross-validation: the error in predicting each sample from the others."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from opreg._selection.risk import Score, WarmSolver, knot_count
from opreg._selection.series import channels_of
from opreg._support.types import Flags, Floats, Shape
from opreg.solvers import Problem

_FOLDS = 5
_ENOUGH_HELD_OUT = 4096  # samples, beyond which a quick validation takes no further fold


class _Fold(NamedTuple):
    held: Flags
    values: Floats
    weights: Floats


class CrossValidation:
    """The weighted mean squared error of the samples held out, in `unit`².

    They are missing from the fit. If `quick`, they are replaced by the mean of their neighbours
    instead, since missing samples can cost a transform or an image a hundredfold.
    """

    at_zero = math.inf

    def __init__(
        self, problems: list[Problem], shape: Shape, unit: float, quick: bool = False
    ) -> None:
        self._unit, self._folds, training = unit, [], []
        for problem in problems:
            weights = np.ones_like(problem.b) if problem.weights is None else problem.weights
            labels = _interleave(weights > 0, shape)
            most = math.ceil(_ENOUGH_HELD_OUT * _FOLDS / (len(problems) * weights.size))
            for label in np.unique(labels[labels >= 0])[: min(most, 4) if quick else None]:
                held = labels == label
                self._folds.append(_Fold(held, problem.b[held], weights[held]))
                rest = np.where(held, 0.0, weights)
                if quick:
                    training.append(_bridged(problem, shape, held, rest))
                else:  # the rest make up the lost weight, so that λ means what it does for all
                    training.append(problem._replace(weights=rest * (weights.sum() / rest.sum())))
        self.solver = WarmSolver(training)

    def __call__(self, lam: float) -> Score:
        fits = self.solver(lam)
        if not fits:
            raise ValueError("lam='cv' needs 3 or more observed samples: give lam as a number")
        errors = np.concatenate([
            fold.weights * ((fit.x[fold.held] - fold.values) / self._unit) ** 2
            for fit, fold in zip(fits, self._folds, strict=True)
        ])  # fmt: skip
        return Score(errors.mean(), errors.std() / np.sqrt(errors.size), knot_count(fits))


def _bridged(problem: Problem, shape: Shape, held: Flags, rest: Floats) -> Problem:
    """With the samples that are held out replaced from those that have a weight in `rest`."""
    b, kept = problem.b.copy(), np.flatnonzero(rest)
    b[held] = np.interp(np.flatnonzero(held), kept, b[kept])
    if max(shape) < b.size:
        cross = ndimage.generate_binary_structure(len(shape), 1).astype(float)
        if channels_of(problem):
            cross[[0, 2]] = 0
        total, weight = (ndimage.correlate(v.reshape(shape), cross).ravel() for v in (rest * b, rest))
        np.divide(total, weight, out=b, where=held & (weight > 0))
    return problem._replace(b=b)


def _interleave(observed: Flags, shape: Shape) -> np.ndarray:
    """Each sample's fold, different from its neighbours'. −1 marks the missing and the two ends."""
    if max(shape) == observed.size:
        position = np.cumsum(observed, dtype=int)
    else:
        indices = np.indices(shape).reshape(len(shape), -1)
        position = (1 + np.arange(len(shape)) % (_FOLDS - 1)) @ indices
    folds = np.where(observed, position % _FOLDS, -1)
    folds[np.flatnonzero(observed)[[0, -1]]] = -1
    return folds
