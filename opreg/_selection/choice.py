"""Chooses λ from the data."""

from typing import NamedTuple

import numpy as np

from opreg._selection.noise import estimate_noise
from opreg._selection.risk import CrossValidation, Stein, observed_count, total_weight
from opreg._selection.search import Edge, Search
from opreg._support.types import Shape
from opreg._support.warnings import warn
from opreg.operators import Operator, structure_of
from opreg.solvers import Problem, solve

_EDGE_ADVICE = {
    "low": "the lower edge of the search, where next to nothing is removed. The data may have no "
    "white noise, or the operator may not suit it",
    "high": "the upper edge of the search, where all that the operator penalises is removed. The "
    "data may be only noise, or the operator may not suit it",
}


class Choice(NamedTuple):
    lam: float
    edge: Edge | None = None


def choose_lam(rule: str, problems: list[Problem], shape: Shape, sigma: float | None) -> Choice:
    """The λ that is best for these signals together, which share an operator."""
    if not problems[0].operator.shape[0]:
        return Choice(0.0)
    sigmas = [noise_level(problem, shape, sigma) for problem in problems]
    choice = _search(rule, problems, sigmas, shape) if any(sigmas) else Choice(0.0, "low")
    if choice.edge and (sigma == 0 or all(map(_has_nothing_to_remove, problems))):
        return Choice(0.0)
    return choice


def noise_level(problem: Problem, shape: Shape, known: float | None) -> float:
    return estimate_noise(problem, shape) if known is None else known


def noise_threshold(problem: Problem, sigma: float) -> float:
    """The λ that would shrink by one standard deviation, were the rows of D orthogonal."""
    mean_weight = total_weight(problem) / observed_count(problem)
    return sigma * mean_weight**0.5 / _typical_and_largest_row(problem.operator)[0]


def warn_of_edges(choices: list[Choice]) -> None:
    for edge, advice in _EDGE_ADVICE.items():
        if lams := [choice.lam for choice in choices if choice.edge == edge]:
            several = f"For {len(lams)} of {len(choices)} signals, the chosen lam"
            subject = several if len(choices) > 1 else f"The chosen lam, {lams[0]:.3g},"
            warn(f"{subject} is at {advice}: give lam or sigma, or try another operator")


def _search(rule: str, problems: list[Problem], sigmas: list[float], shape: Shape) -> Choice:
    guess = 2 * float(np.mean(list(map(noise_threshold, problems, sigmas))))
    if rule == "auto" and not _is_coarsely_quantised(problems):
        stein = Stein(problems, sigmas)
        return Choice(*Search(stein, guess, stein.at_zero).minimum())
    search = Search(CrossValidation(problems, shape, max(sigmas)), guess)
    return Choice(*(search.within_one_error() if rule == "cv-1se" else search.minimum()))


def _is_coarsely_quantised(problems: list[Problem]) -> bool:
    """Stein's lemma needs continuous noise: ties make b itself look sparse, and so risk-free.

    A fast transform stays with SURE, since the gaps of cross-validation cost it a hundredfold.
    """
    ties = pairs = 0
    for problem in problems:
        seen = problem.b if problem.weights is None else problem.b[problem.weights > 0]
        if seen.size >= 8:
            ties += int(np.count_nonzero(seen[1:] == seen[:-1]))
            pairs += seen.size - 1
    return 3 * ties > pairs and not structure_of(problems[0].operator).matrix_free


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
