"""Cross-validation: the loss in predicting each sample from the others."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from opreg._selection.noise import Noise
from opreg._selection.risk import Score, WarmSolver, knot_count
from opreg._selection.series import channels_of
from opreg._support.types import Flags, Floats, Shape
from opreg.solvers import Problem

_FOLDS = 5
_ENOUGH_PIXELS = 4096  # held out, beyond which a quick validation takes no further fold
_LEAST_BLOCKS = 4 * _FOLDS  # into which margins may divide a signal


class _Fold(NamedTuple):
    """The observations that one fit must predict."""

    samples: np.ndarray
    values: Floats
    weights: Floats


class CrossValidation:
    """The mean weighted loss of the samples held out, or their squared error in `unit`².

    They are missing from the fit, with `margin` neighbours on each side. If `quick`, they are
    replaced by the mean of their neighbours instead, since missing samples can cost a transform or
    an image a hundredfold.
    """

    at_zero = math.inf

    def __init__(
        self,
        problems: list[Problem],
        shape: Shape,
        unit: float,
        quick: bool = False,
        margin: int = 0,
    ) -> None:
        self._unit, self._folds, training = unit, [], []
        used = _quick_folds(shape) if quick else _FOLDS
        for problem in problems:
            weights = np.ones_like(problem.b) if problem.weights is None else problem.weights
            labels, scored = _interleave(weights > 0, shape, margin)
            for label in np.unique(labels[labels >= 0])[:used]:
                held = labels == label
                self._folds.append(_fold(problem, held & scored, weights))
                rest = np.where(held, 0.0, weights)
                if quick:
                    training.append(_bridged(problem, shape, held, rest))
                else:  # the rest make up the lost weight, so that λ means what it does for all
                    training.append(problem._replace(weights=rest * (weights.sum() / rest.sum())))
        self.solver = WarmSolver(training)

    def __call__(self, lam: float) -> Score:
        fits = self.solver(lam)
        if not fits:
            raise ValueError(
                "choosing lam by cross-validation needs 3 or more observed samples: give lam as a "
                "number"
            )
        xs = [fit.x for fit in fits]
        losses = np.concatenate(list(map(self._losses, self.solver.problems, xs, self._folds)))
        if not np.isfinite(losses).all():  # a fit was sure that what happened could not
            return Score(math.inf, 0.0, knot_count(fits))
        return Score(losses.mean(), losses.std() / np.sqrt(losses.size), knot_count(fits))

    def mean_weight(self) -> float:
        return float(np.concatenate([fold.weights for fold in self._folds]).mean())

    def _losses(self, problem: Problem, x: Floats, fold: _Fold) -> Floats:
        if problem.loss is None:
            return fold.weights * ((x[fold.samples] - fold.values) / self._unit) ** 2
        return fold.weights * problem.loss.value(fold.values, x[fold.samples])


def margin_for(noises: list[Noise]) -> int:
    """How many neighbours of a sample share much of its noise."""
    spans = [noise.correlation.long_run() if noise.correlation else 1 for noise in noises]
    return math.ceil(np.median(spans) - 1)


def _quick_folds(shape: Shape) -> int:
    """An image has so many edges that a part of its pixels judges them; a line may have few."""
    size = math.prod(shape)
    enough = _FOLDS if max(shape) == size else math.ceil(_ENOUGH_PIXELS * _FOLDS / size)
    return min(enough, _FOLDS - 1)


def _fold(problem: Problem, scored: Flags, weights: Floats) -> _Fold:
    if problem.repeats is None:
        return _Fold(np.flatnonzero(scored), problem.b[scored], weights[scored])
    samples, values, weights = problem.repeats
    kept: Flags = scored[samples]
    return _Fold(samples[kept], values[kept], weights[kept])


def _bridged(problem: Problem, shape: Shape, held: Flags, rest: Floats) -> Problem:
    """With the samples that are held out replaced from those that have a weight in `rest`."""
    b, kept = problem.b.copy(), np.flatnonzero(rest)
    b[held] = np.interp(np.flatnonzero(held), kept, b[kept])
    if max(shape) < b.size:
        cross = ndimage.generate_binary_structure(len(shape), 1).astype(float)
        if channels_of(problem):
            cross[[0, 2]] = 0
        total, weight = (
            ndimage.correlate(v.reshape(shape), cross).ravel() for v in (rest * b, rest)
        )
        np.divide(total, weight, out=b, where=held & (weight > 0))
    return problem._replace(b=b)


def _interleave(observed: Flags, shape: Shape, margin: int) -> tuple[np.ndarray, Flags]:
    """Each sample's fold, or −1 for the missing and the two ends, and whether it is scored.

    Neighbours are in different folds, or with a margin in blocks, whose middle third is scored.
    """
    scored = observed
    if max(shape) == observed.size:
        position = np.cumsum(observed, dtype=int)
        if margin := min(margin, int(position[-1]) // (3 * _LEAST_BLOCKS)):
            scored, position = position // margin % 3 == 1, position // (3 * margin)
    else:
        indices = np.indices(shape).reshape(len(shape), -1)
        position = (1 + np.arange(len(shape)) % (_FOLDS - 1)) @ indices
    folds = np.where(observed, position % _FOLDS, -1)
    folds[np.flatnonzero(observed)[[0, -1]]] = -1
    return folds, scored
