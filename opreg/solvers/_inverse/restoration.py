"""Solves an inverse problem: by iteration to a certified gap, or exactly if A is small."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from opreg._support.types import EPSILON, Flags, Floats
from opreg.operators import Operator, structure_of
from opreg.solvers._groups.data import Answer
from opreg.solvers._groups.penalties.grid import penalty_of
from opreg.solvers._groups.stopping import stopping_rule
from opreg.solvers._inverse.certificate import Certificate
from opreg.solvers._inverse.iteration import Iteration
from opreg.solvers._inverse.problem import InverseProblem, Scaled
from opreg.solvers._inverse.proximal import proximal_step
from opreg.solvers._regression import solve_regression
from opreg.solvers._solution import Solution

_STEP_BUDGET, _FEWEST_STEPS, _MOST_STEPS = 1e9, 10_000, 200_000  # the budget counts samples
# A rough solve ends when a round changes the objective by less than this share.
_ROUGH_CHANGE, _MOST_ROUGH_STEPS = 3e-4, 400
_PROBE_SIZE = 0.2  # of the residual: well above the error of a rough solve, and below the noise
# The exact route factors a matrix in which A's rows or columns couple the samples.
_LARGEST_DENSE, _MOST_STORED = 1024, 1 << 24
_LARGEST_SPARSE, _MOST_SPARSE_ENTRIES = 4096, 1 << 17
_TIED = 1e-9  # a dual this near ±1 may belong to a row of the support


def is_exactly_solvable(problem: InverseProblem) -> bool:
    matrix, n = problem.forward.matrix, problem.forward.shape[1]
    if matrix is None or problem.bounds or structure_of(problem.operator).grouping:
        return False
    if sparse.issparse(matrix) and n <= _LARGEST_SPARSE and matrix.size <= _MOST_SPARSE_ENTRIES:
        return True
    return n <= _LARGEST_DENSE and matrix.size <= _MOST_STORED


def solve_exactly(problem: InverseProblem, lam: float) -> Solution:
    structure, matrix = structure_of(problem.operator), problem.forward.matrix
    assert matrix is not None
    x, dual, verdict = solve_regression(
        structure, matrix, problem.b, lam, problem.weights, intercept=False
    )
    coef = structure.csr @ x
    noise = 64 * EPSILON * (abs(structure.csr) @ abs(x))
    coef[(abs(coef) <= noise) | ((abs(dual) < 1 - _TIED) & bool(verdict.exact and lam))] = 0.0
    objective, gap, exact = float(verdict.objective), float(verdict.gap), bool(verdict.exact)
    df = partial(_fitted_dimension, problem, matrix, coef == 0)
    return Solution(x, coef, dual, objective, gap, exact, lam, 0, "sparse", df)


def _fitted_dimension(problem: InverseProblem, matrix: Floats, zero_rows: Flags) -> int:
    """The dimension of the face, as A sees it."""
    face = Operator(structure_of(problem.operator).csr[zero_rows]).null_space()
    seen = matrix @ face
    seen = seen if problem.weights is None else seen[problem.weights > 0]
    return int(np.linalg.matrix_rank(seen)) if seen.size else 0


class Restoration:
    """One problem at one λ after another, each started from the last. λ is in the user's units."""

    def __init__(self, problem: InverseProblem) -> None:
        self.problem, self.scaled = problem, Scaled(problem)
        rows, n = problem.operator.shape
        operator = problem.operator if rows else Operator(sparse.csr_array((1, n)))
        self.penalty = penalty_of(structure_of(operator))
        self._certificate = Certificate(self.scaled, self.penalty)
        proximal = proximal_step(operator, self.penalty, problem.bounds is not None)
        self._iteration = Iteration(
            self.scaled, self.penalty, proximal, self._certificate.flat_fit()
        )

    @property
    def x(self) -> Floats:
        return self.scaled.unit * self._iteration.x

    @property
    def residual(self) -> Floats:
        """√w·(Ax − b), for the latest x."""
        return (self._iteration.fitted - self.scaled.b) * (self.scaled.unit * self.scaled.gain)

    def solve(self, lam: float, tol: float, progress: bool) -> Solution:
        answer = self._iterate(self.scaled.lam(lam), tol, progress)
        unit, bounds = self.scaled.unit, self.problem.bounds
        x = unit * answer.x if bounds is None else np.clip(unit * answer.x, *bounds)
        coef = self.penalty.coef(answer.x) * (0.0 if answer.is_flat else unit)
        objective, dual = unit * answer.terms.objective, self.penalty.unpack(answer.y)

        def df() -> int:
            return round(self.degrees_of_freedom(lam))

        steps, rows = answer.steps, self.problem.operator.shape[0]
        coef, dual = coef[:rows], dual[:rows]  # without the row of zeros that stands in for none
        return Solution(
            x, coef, dual, objective, answer.terms.gap, False, lam, steps, "primal-dual", df
        )

    def solve_roughly(self, lam: float) -> None:
        """Well enough to compare one λ with another."""
        _settle(self._iteration, self.scaled.b, self.scaled.lam(lam))

    def degrees_of_freedom(self, lam: float) -> float:
        """The divergence of Ax with respect to b, from its response to one set of random signs."""
        residual = self._iteration.fitted - self.scaled.b
        size = _PROBE_SIZE * float(np.sqrt(residual @ residual / residual.size)) or np.sqrt(EPSILON)
        moved = self._iteration.fork()
        _settle(moved, self.scaled.b + size * self._signs, self.scaled.lam(lam))
        return max(float(self._signs @ (moved.fitted - self._iteration.fitted)) / size, 0.0)

    @cached_property
    def _signs(self) -> Floats:
        signs = 2.0 * np.random.default_rng(0).integers(2, size=self.scaled.b.size) - 1
        return signs if self.problem.weights is None else signs * (self.problem.weights > 0)

    def _iterate(self, lam: float, tol: float, progress: bool) -> Answer:
        iteration, certificate = self._iteration, self._certificate
        most_steps = int(np.clip(_STEP_BUDGET / iteration.x.size, _FEWEST_STEPS, _MOST_STEPS))
        with stopping_rule(tol, most_steps, progress) as stopping:
            for steps, objective, change in iteration.rounds(self.scaled.b, lam):
                y = iteration.proximal.y
                if answer := certificate.flat_answer(lam, y, objective):
                    iteration.move_to(answer.x)
                elif change <= tol or steps >= most_steps:  # the gap is far above the change
                    answer = certificate.certify(
                        iteration.x, iteration.fitted, iteration.u, y, lam, tol
                    )
                if answer and stopping.is_done(answer.terms.gap, steps):
                    break
        assert answer is not None
        return answer._replace(steps=steps)


def _settle(iteration: Iteration, b: Floats, lam: float) -> None:
    for steps, _, change in iteration.rounds(b, lam):
        if change <= _ROUGH_CHANGE or steps >= _MOST_ROUGH_STEPS:
            return
