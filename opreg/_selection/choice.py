"""Chooses λ from the data."""

import numpy as np

from opreg._selection.error import warn_of_inexact
from opreg._selection.noise import Noise, diagnose, white_level
from opreg._selection.rules import Choice, automatically, by_plain_sure, by_validation, under_loss
from opreg._selection.scale import typical_and_largest_row
from opreg._support.types import Shape
from opreg._support.warnings import warn
from opreg.solvers import Problem, solve

RULES = ("auto", "sure", "cv", "cv-1se")
_ROUNDING = 1e-13  # of Dx, relative to the data and the largest row
_EDGE_ADVICE = {
    "low": "the lower edge of the search, where next to nothing is removed. The data may have no "
    "noise, or the operator may not suit it",
    "high": "the upper edge of the search, where all that the operator penalises is removed. The "
    "data may be only noise, or the operator may not suit it",
}


def choose_lam(
    rule: str, problems: list[Problem], shape: Shape, known: float | Noise | None
) -> Choice:
    """The λ that is best for these signals together, which share an operator."""
    if not problems[0].operator.shape[0]:
        return Choice(0.0)
    noises = [noise_model(problem, shape, known, rule) for problem in problems]
    if problems[0].loss is not None:
        choice = under_loss(problems, noises, shape, rule)
    elif not any(noise.sigma for noise in noises):
        choice = Choice(0.0, "low", "sure" if rule == "auto" else rule)
    elif rule.startswith("cv"):
        choice = by_validation(problems, noises, shape, rule)
    elif rule == "sure" or noises[0].premise:
        choice = by_plain_sure(problems, noises, obey=rule == "auto")
    else:
        choice = automatically(problems, noises, shape)
    if choice.edge and (known == 0 or all(map(_has_nothing_to_remove, problems))):
        choice = choice._replace(lam=0.0 if problems[0].loss is None else choice.lam, edge=None)
    if choice.edge == "low" and problems[0].constraints:  # they may be all the smoothing it needs
        choice = choice._replace(edge=None)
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


def _has_nothing_to_remove(problem: Problem) -> bool:
    """Whether the signal is constant, or in ker D to rounding."""
    if not np.ptp(problem.b):
        return True
    rounding = _ROUNDING * abs(problem.b).max() * typical_and_largest_row(problem.operator)[1]
    interpolant = solve(Problem(problem.operator, problem.b, 0.0, problem.weights))
    return bool(abs(interpolant.coef).max() <= rounding)
