"""Chooses λ from the data."""

import math
from typing import NamedTuple

import numpy as np

from opreg._selection.coarse import coarsened, resolves
from opreg._selection.error import warn_of_inexact
from opreg._selection.level import white_level
from opreg._selection.noise import Noise, diagnose, has_ties
from opreg._selection.risk import SEED, Criterion, Stein
from opreg._selection.search import Edge, Search
from opreg._selection.series import observed_count, total_weight, trend_of
from opreg._selection.validation import CrossValidation
from opreg._support.types import Shape
from opreg._support.warnings import warn
from opreg.operators import Operator, structure_of
from opreg.solvers import Problem, solve

RULES = ("auto", "sure", "cv", "cv-1se")
_EDGE_ADVICE = {
    "low": "the lower edge of the search, where next to nothing is removed. The data may have no "
    "noise, or the operator may not suit it",
    "high": "the upper edge of the search, where all that the operator penalises is removed. The "
    "data may be only noise, or the operator may not suit it",
}
# Jumps and kinks are read as events, so a fit with this share of them is preferred if as good.
_FEWER_KNOTS = 1 / 3
_BURST = 16  # steps, over which the spacing of samples that come in pairs or bursts is averaged


class Choice(NamedTuple):
    lam: float
    edge: Edge | None = None
    rule: str | None = None  # "sure", "covariance", "cv" or "cv-1se"
    noise: str | None = None  # what was found, in words
    sigma: float | None = None
    inexact: int = 0  # how many of the solves behind it were


def choose_lam(
    rule: str, problems: list[Problem], shape: Shape, known: float | Noise | None
) -> Choice:
    """The λ that is best for these signals together, which share an operator."""
    if not problems[0].operator.shape[0]:
        return Choice(0.0)
    noises = [noise_model(problem, shape, known, rule) for problem in problems]
    if not any(noise.sigma for noise in noises):
        choice = Choice(0.0, "low", "sure" if rule == "auto" else rule)
    elif rule.startswith("cv"):
        choice = _by_validation(problems, noises, shape, rule)
    elif rule == "sure" or noises[0].premise:
        choice = _by_plain_sure(problems, noises, obey=rule == "auto")
    else:
        choice = _automatically(problems, noises, shape)
    if choice.edge and (known == 0 or all(map(_has_nothing_to_remove, problems))):
        choice = choice._replace(lam=0.0, edge=None)
    return choice._replace(**_report(noises))


def noise_model(
    problem: Problem, shape: Shape, known: float | Noise | None, rule: str | float = "auto"
) -> Noise:
    """The noise that a rule goes by. A given σ is of white noise, and "sure" knows no other."""
    if known is not None:
        return known if isinstance(known, Noise) else Noise(known, premise="σ was given")
    if rule == "sure":
        return Noise(white_level(problem, shape), premise="assumed")
    return diagnose(problem, shape)


def noise_level(problem: Problem, shape: Shape, known: float | None) -> float:
    return white_level(problem, shape) if known is None else known


def noise_threshold(problem: Problem, sigma: float) -> float:
    """The λ that would shrink by one standard deviation, were the rows of D orthogonal."""
    mean_weight = total_weight(problem) / observed_count(problem)
    return sigma * mean_weight**0.5 / _typical_row(problem.operator)


def warn_of_choices(choices: list[Choice]) -> None:
    """Of those at an edge of the search, and of those that rest on inexact solves."""
    for edge, advice in _EDGE_ADVICE.items():
        if lams := [choice.lam for choice in choices if choice.edge == edge]:
            several = f"For {len(lams)} of {len(choices)} signals, the chosen lam"
            subject = several if len(choices) > 1 else f"The chosen lam, {lams[0]:.3g},"
            warn(f"{subject} is at {advice}: give lam or sigma, or try another operator")
    warn_of_inexact(sum(choice.inexact for choice in choices), "The choice of lam")


def _report(noises: list[Noise]) -> dict:
    """The commonest kind of noise among the signals, and their root mean square σ."""
    kinds = [noise.kind for noise in noises]
    commonest = max(dict.fromkeys(kinds), key=kinds.count)
    words, count = noises[kinds.index(commonest)].describe(), kinds.count(commonest)
    if count < len(noises):
        words += f", in {count} of {len(noises)} signals"
    sigma = np.hypot.reduce([noise.sigma for noise in noises]) / len(noises) ** 0.5
    return {"noise": words, "sigma": float(sigma)}


def _guess(problems: list[Problem], noises: list[Noise]) -> float:
    sigmas = [noise.sigma for noise in noises]
    return 2 * float(np.mean(list(map(noise_threshold, problems, sigmas))))


def _by_validation(problems: list[Problem], noises: list[Noise], shape: Shape, rule: str) -> Choice:
    criterion = CrossValidation(problems, shape, max(noise.sigma for noise in noises))
    search = Search(criterion, _guess(problems, noises))
    found = search.within_one_error() if rule == "cv-1se" else search.minimum()
    return Choice(*found, rule, inexact=criterion.solver.inexact)


def _by_plain_sure(problems: list[Problem], noises: list[Noise], obey: bool) -> Choice:
    """Ties make b itself look free of risk. To `obey` σ even so, it is added to the data."""
    stein = Stein(problems, noises)
    lam, edge = Search(stein, _guess(problems, noises)).minimum()
    if obey and edge == "low" and any(has_ties(problem.b) for problem in problems):
        rng, sigma = np.random.default_rng(SEED), noises[0].sigma
        dithered = [_with_noise(problem, sigma, rng) for problem in problems]
        return _by_plain_sure(dithered, [Noise(2**0.5 * sigma)] * len(problems), obey=False)
    return Choice(lam, edge, "sure", inexact=stein.solver.inexact)


def _with_noise(problem: Problem, sigma: float, rng: np.random.Generator) -> Problem:
    noise = sigma * rng.standard_normal(problem.b.size)
    if problem.weights is not None:
        np.divide(noise, np.sqrt(problem.weights), out=noise, where=problem.weights > 0)
    return problem._replace(b=problem.b + noise)


def _automatically(problems: list[Problem], noises: list[Noise], shape: Shape) -> Choice:
    """A long trend is first tried on the means of bins, which may settle λ or place the search."""
    coarse = [binned for binned in map(coarsened, problems) if binned]
    if len(coarse) < len(problems):
        return _by_least_risk(problems, noises, shape, _guess(problems, noises))
    shapes = [problem.b.shape for problem in coarse]
    coarse_noises = list(map(diagnose, coarse, shapes))
    if not any(noise.sigma for noise in coarse_noises) or len(set(shapes)) > 1:
        return _by_least_risk(problems, noises, shape, _guess(problems, noises))
    choice = _by_least_risk(coarse, coarse_noises, shapes[0], _guess(coarse, coarse_noises))
    if all(resolves(solve(problem._replace(lam=choice.lam))) for problem in coarse):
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
    stride = (trend.degree + 1) / 2 if trend else 1.0
    if rule == "cv":
        unit = max(noise.sigma for noise in noises)
        criterion: Criterion = CrossValidation(problems, shape, unit, quick=True)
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


def _typical_row(operator: Operator) -> float:
    """The norm of a row of D, roughly. For a trend it is of the mean step: rows that join close
    samples are far larger, but are zero at any λ that matters."""
    trend = trend_of(operator)
    if trend is None:
        return _typical_and_largest_row(operator)[0]
    norm = math.comb(2 * trend.degree + 2, trend.degree + 1) ** 0.5
    if (t := trend.t) is not None:
        span = min(_BURST, t.size - 1)
        norm /= float(np.median(np.diff(t[::span])) / span) ** trend.degree
    if trend.scale is not None and trend.scale.any():
        norm *= float(np.median(abs(trend.scale[trend.scale != 0])))
    return norm


def _typical_and_largest_row(operator: Operator) -> tuple[float, float]:
    """Roughly the typical and the largest, from the response to white noise."""
    structure = structure_of(operator)

    def measure() -> tuple[float, float]:
        sizes = abs(structure.apply(np.random.default_rng(0).standard_normal(operator.shape[1])))
        return (1.5 * np.median(sizes[sizes > 0]), sizes.max()) if sizes.any() else (1.0, 1.0)

    return structure.remember("row norms", measure)


def _has_nothing_to_remove(problem: Problem) -> bool:
    """Whether the signal is constant, or in ker D to rounding."""
    if not np.ptp(problem.b):
        return True
    rounding = 1e-13 * abs(problem.b).max() * _typical_and_largest_row(problem.operator)[1]
    return bool(abs(solve(problem._replace(lam=0.0, mode="analysis")).coef).max() <= rounding)
