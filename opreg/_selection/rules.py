"""The rules for λ: which estimate of the error each searches, and from where."""

from typing import NamedTuple

import numpy as np

from opreg._selection.coarse import coarsened, leaves_signal, resolves
from opreg._selection.noise import Noise, diagnose, has_ties
from opreg._selection.risk import SEED, Stein
from opreg._selection.scale import noise_threshold
from opreg._selection.search import Edge, Search
from opreg._selection.series import observed_count, trend_of
from opreg._selection.validation import CrossValidation, margin_for
from opreg._support.types import Shape
from opreg.operators import structure_of
from opreg.solvers import Problem, solve

# Jumps and kinks are read as events, so a fit with this share of them is preferred if as good.
_FEWER_KNOTS = 1 / 3


class Choice(NamedTuple):
    lam: float
    edge: Edge | None = None
    rule: str | None = None  # "sure", "covariance", "cv" or "cv-1se"
    noise: str | None = None  # what was found, in words
    sigma: float | None = None
    inexact: int = 0  # how many of the solves behind it were


def _guess(problems: list[Problem], noises: list[Noise]) -> float:
    sigmas = [noise.sigma for noise in noises]
    return 2 * float(np.mean(list(map(noise_threshold, problems, sigmas))))


def by_validation(problems: list[Problem], noises: list[Noise], shape: Shape, rule: str) -> Choice:
    criterion = CrossValidation(problems, shape, max(noise.sigma for noise in noises))
    search = Search(criterion, _guess(problems, noises))
    found = search.within_one_error() if rule == "cv-1se" else search.minimum()
    return Choice(*found, rule, inexact=criterion.solver.inexact)


def under_loss(problems: list[Problem], noises: list[Noise], shape: Shape, rule: str) -> Choice:
    """Cross-validation in that loss.

    Correlated neighbours would betray a sample, so "auto" holds them out too. That blurs the score,
    and so where the loss is of the residual alone it goes by the squared loss instead.
    """
    if rule == "sure":
        raise ValueError(
            "lam='sure' estimates the error of the squared loss alone: with another loss, use "
            "lam='auto' or 'cv'"
        )
    if rule == "auto" and max(map(observed_count, problems)) < 3:
        return Choice(0.0, None, "cv")  # no sample lies between two others, to be held out
    first, sigma = problems[0], float(np.mean([noise.sigma for noise in noises]))
    margin = margin_for(noises) if rule == "auto" else 0
    if margin and first.loss.link == "identity":
        return _as_for_squares(problems, noises, shape)
    guess = 2 * noise_threshold(first, sigma or float(np.ptp(first.b)) or 1.0)
    if sigma and structure_of(first.operator).trend:  # whose λ may lie many steps higher
        guess = max(guess, _as_for_squares(problems, noises, shape).lam)
    criterion = CrossValidation(problems, shape, 1.0, margin=margin)
    search = Search(criterion, guess, _stride(first))
    found = search.within_one_error() if rule == "cv-1se" else search.minimum()
    return Choice(*found, "cv" if rule == "auto" else rule, inexact=criterion.solver.inexact)


def _as_for_squares(problems: list[Problem], noises: list[Noise], shape: Shape) -> Choice:
    """λ balances sums of the loss's slopes, as it does sums of residuals under the squared loss.
    So the choice for that, which is far cheaper, is scaled by a slope's size over a residual's."""
    squared = [Problem(each.operator, each.b, 0.0, each.weights) for each in problems]
    choice = automatically(squared, noises, shape)
    return choice._replace(lam=choice.lam * _guess(problems, noises) / _guess(squared, noises))


def _stride(problem: Problem) -> float:
    """The knots of a trend lie λ^(1/(degree + ½)) apart, so a higher degree takes longer steps."""
    trend = trend_of(problem.operator)
    return (trend.degree + 1) / 2 if trend else 1.0


def by_plain_sure(problems: list[Problem], noises: list[Noise], obey: bool) -> Choice:
    """Ties make b itself look free of risk. To `obey` σ even so, it is added to the data."""
    stein = Stein(problems, noises)
    lam, edge = Search(stein, _guess(problems, noises)).minimum()
    if obey and edge == "low" and any(has_ties(problem.b) for problem in problems):
        rng, sigma = np.random.default_rng(SEED), noises[0].sigma
        dithered = [_with_noise(problem, sigma, rng) for problem in problems]
        return by_plain_sure(dithered, [Noise(2**0.5 * sigma)] * len(problems), obey=False)
    return Choice(lam, edge, "sure", inexact=stein.solver.inexact)


def _with_noise(problem: Problem, sigma: float, rng: np.random.Generator) -> Problem:
    noise = sigma * rng.standard_normal(problem.b.size)
    if problem.weights is not None:
        np.divide(noise, np.sqrt(problem.weights), out=noise, where=problem.weights > 0)
    return problem._replace(b=problem.b + noise)


def automatically(problems: list[Problem], noises: list[Noise], shape: Shape) -> Choice:
    """A long trend is first tried on the means of bins, which may settle λ or place the search."""
    coarse = [binned for binned in map(coarsened, problems) if binned]
    if len(coarse) < len(problems):
        return _by_least_risk(problems, noises, shape, _guess(problems, noises))
    shapes = [problem.b.shape for problem in coarse]
    coarse_noises = list(map(diagnose, coarse, shapes))
    if not any(noise.sigma for noise in coarse_noises) or len(set(shapes)) > 1:
        return _by_least_risk(problems, noises, shape, _guess(problems, noises))
    choice = _by_least_risk(coarse, coarse_noises, shapes[0], _guess(coarse, coarse_noises))
    fits = [solve(binned._replace(lam=choice.lam)) for binned in coarse]
    for problem, noise, binned, fit in zip(problems, noises, coarse, fits, strict=True):
        if noise.correlation is None and leaves_signal(problem, binned, fit):
            return _by_least_risk(problems, noises, shape, _guess(problems, noises))
    if all(map(resolves, fits)):
        return choice._replace(rule=_rule_for(noises))
    return _by_least_risk(problems, noises, shape, choice.lam)


def _rule_for(noises: list[Noise]) -> str:
    if 2 * sum(noise.discrete for noise in noises) > len(noises):
        return "cv"
    return "sure" if all(noise.kind in ("", "discrete") for noise in noises) else "covariance"


def _by_least_risk(
    problems: list[Problem], noises: list[Noise], shape: Shape, guess: float
) -> Choice:
    trend, rule = trend_of(problems[0].operator), _rule_for(noises)
    stride = _stride(problems[0])
    if rule == "cv":
        unit = max(noise.sigma for noise in noises)
        criterion: CrossValidation | Stein = CrossValidation(problems, shape, unit, quick=True)
        found = Search(criterion, guess, stride).minimum()
    else:
        criterion = Stein(problems, noises)
        structure = structure_of(problems[0].operator)
        fewer = _FEWER_KNOTS if structure.grouping is None and (trend or structure.chain) else 0
        doubt = 2 / sum(map(_effective_count, problems, noises)) ** 0.5
        found = Search(criterion, guess, stride).simplest_near_minimum(doubt, fewer)
    return Choice(*found, rule, inexact=criterion.solver.inexact)


def _effective_count(problem: Problem, noise: Noise) -> float:
    """How many samples of white noise would tell its variance as well."""
    count: float = observed_count(problem)
    if noise.profile is not None:
        count = float(np.sum(noise.profile**2) ** 2 / np.sum(noise.profile**4))
    return count if noise.correlation is None else count / noise.correlation.long_run()
