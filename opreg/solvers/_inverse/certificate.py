"""A feasible dual point for an inverse problem, and the duality gap that it proves.

The dual asks for u and y, with each group of y in the unit ball, for which Aᵀu + Dᵀy is 0, or
presses x against its bounds. If A has a null space, no u makes up for an error in y, so that
an iterate's own u and y bound nothing. They are repaired in three steps:

1. Dᵀy is orthogonal to ker D, so u is changed by the least that makes Aᵀu so too.
2. y is changed by the least that balances what is left, which is a Poisson equation for tv.
3. Both are scaled down until y is back in its balls.

The third costs as much as the worst group overshoots. Close to the end, it pays to spread that
overshoot first, by primal-dual steps that need no product with A.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, lsqr

from opreg._support.config import MemoryLimitError
from opreg._support.types import Floats
from opreg.solvers._groups.balance import Balance, into_balls
from opreg.solvers._groups.data import AS_GOOD, Answer, Data, Terms
from opreg.solvers._groups.flat import kernel_basis
from opreg.solvers._groups.penalties.general import Penalty
from opreg.solvers._inverse.problem import Scaled
from opreg.solvers._inverse.proximal import STEP_SPAN

_LARGEST_KERNEL = 512  # vectors, each of which costs a product with A
_SPREADING_STEPS, _SPREADING_GAIN = 150, 30  # it is tried within this factor of the tolerance
_JOINT_ACCURACY, _MOST_JOINT_PRODUCTS = 1e-13, 2000


class Certificate:
    def __init__(self, scaled: Scaled, penalty: Penalty) -> None:
        self._scaled, self._penalty, self._balance = scaled, penalty, Balance(penalty)
        self._kernel = _small_kernel(penalty)

    def flat_fit(self) -> Floats:
        """The least-squares fit from ker D, if that is small enough to list, and otherwise 0."""
        if self._kernel is None:
            return np.zeros(self._scaled.forward.shape[1])
        return self._kernel @ (self._fitting @ self._scaled.b)

    def flat_answer(self, lam: float, near: Floats, objective: float) -> Answer | None:
        """That fit, if it does as well as this objective and a y near this one proves it best."""
        if self._flat is None:
            return None
        x, squared_error, force = self._flat
        terms = Terms(0.0, squared_error / (2 * lam), 0.0, 0.0)
        if terms.objective > objective * AS_GOOD:
            return None
        y = self._balance(near, force / lam)
        if y is None or into_balls(self._penalty, y) < 1:
            return None
        return Answer(x, y, terms, 0, is_flat=True)

    def certify(
        self, x: Floats, fitted: Floats, u: Floats, y: Floats, lam: float, tol: float
    ) -> Answer:
        """The best of the repairs that apply."""
        scaled, penalty = self._scaled, self._penalty
        box, residual = Data(x, np.zeros(1), 1.0, scaled.low, scaled.high), fitted - scaled.b
        misfit = float(residual @ residual) / (2 * lam)

        def judged(u: Floats, y: Floats, at_bounds: float) -> Answer:
            factor = into_balls(penalty, y)
            error = residual - lam * factor * u
            value, slack = penalty.value_and_slack(x, factor * y)
            imbalance = float(error @ error) / (2 * lam) + factor * at_bounds
            return Answer(x, factor * y, Terms(value, misfit, slack, imbalance), 0)

        pushed = scaled.forward.adjoint(u)
        force = pushed + penalty.adjoint(y)
        answers = [judged(0 * u, 0 * y, 0.0)]
        if np.isfinite(scaled.high - scaled.low):
            answers.append(judged(u, y, box.imbalance(x, force)))
        if met := self._meet_kernel(box, u, y, pushed, box.absorbed(x, force)):
            u, y, wanted, at_bounds = met
            if (balanced := self._balance(y, wanted)) is not None:
                answers.append(judged(u, balanced, at_bounds))
                if tol < answers[-1].terms.gap < _SPREADING_GAIN * tol:
                    spread = self._balance(self._spread(y, wanted, tol / 2), wanted)
                    answers += [] if spread is None else [judged(u, spread, at_bounds)]
        return min(answers, key=lambda answer: answer.terms.gap)

    def _meet_kernel(
        self, box: Data, u: Floats, y: Floats, pushed: Floats, absorbed: Floats
    ) -> tuple[Floats, Floats, Floats, float] | None:
        """u, y, the force that Dᵀy must then supply, and what the rest of it adds to the gap."""
        x, kernel, forward = box.b, self._kernel, self._scaled.forward
        if kernel is None:
            return self._meet_jointly(u, y, absorbed - pushed)
        u = u + ((absorbed - pushed) @ kernel) @ self._fitting
        pushed = forward.adjoint(u)
        stray = kernel @ ((absorbed - pushed) @ kernel)
        wanted = absorbed - pushed - stray
        if abs(stray).max() <= forward.rounding * abs(pushed).max():
            return u, y, wanted, abs(float(stray @ x))
        if np.isfinite(box.high - box.low):
            return u, y, wanted, box.imbalance(x, absorbed - stray)
        # A does not see the direction in which the bounds push, so at the solution they do not.
        return self._meet_kernel(box, u, y, pushed, 0 * absorbed) if absorbed.any() else None

    def _meet_jointly(
        self, u: Floats, y: Floats, wanted: Floats
    ) -> tuple[Floats, Floats, Floats, float] | None:
        """Where ker D is too large to list, the least change to u and y together, by LSQR."""
        forward, penalty = self._scaled.forward, self._penalty
        scale = np.sqrt(penalty.step_factors / penalty.squared_norm)
        both = LinearOperator(
            (wanted.size, u.size + y.size),
            lambda v: forward.adjoint(v[: u.size]) + penalty.adjoint(scale * v[u.size :]),
            lambda x: np.concatenate([forward.apply(x), scale * penalty.apply(x)]),
            dtype=np.float64,
        )
        missing = wanted - penalty.adjoint(y)
        limits = {"atol": _JOINT_ACCURACY, "btol": _JOINT_ACCURACY}
        change = lsqr(both, missing, iter_lim=_MOST_JOINT_PRODUCTS, **limits)[0]
        if abs(both @ change - missing).max() > forward.rounding * abs(wanted).max():
            return None
        y = y + scale * change[u.size :]
        return u + change[: u.size], y, penalty.adjoint(y), 0.0

    def _spread(self, y: Floats, wanted: Floats, margin: float) -> Floats:
        """A y within `margin` of its balls that nearly supplies the force. To denoise a force is to
        take from it the nearest that some y in the balls supplies."""
        penalty, y = self._penalty, y.copy()
        data, step = Data((1 - margin) * wanted, None, 1.0), STEP_SPAN / _SPREADING_STEPS
        penalty.advance(data, np.zeros_like(wanted), y, step, _SPREADING_STEPS, 1)
        return y / (1 - margin)

    @cached_property
    def _flat(self) -> tuple[Floats, float, Floats] | None:
        """The fit from ker D, its squared error, and λ times the force that Dᵀy must supply."""
        scaled, x = self._scaled, self.flat_fit()
        if self._kernel is None or x.min() < scaled.low or x.max() > scaled.high:
            return None
        residual = scaled.b - scaled.forward.apply(x)
        residual -= self._seen @ (self._fitting @ residual)  # x's rounding is no part of it
        force = scaled.forward.adjoint(residual)
        return x, float(residual @ residual), force - self._kernel @ (force @ self._kernel)

    @cached_property
    def _seen(self) -> Floats:
        """A times the basis of ker D."""
        assert self._kernel is not None
        columns = [self._scaled.forward.apply(vector) for vector in self._kernel.T]
        return np.reshape(columns, (len(columns), self._scaled.b.size)).T

    @cached_property
    def _fitting(self) -> Floats:
        """Its pseudoinverse. What A shrinks to rounding, it does not see."""
        seen = self._seen
        return linalg.pinv(seen, atol=self._scaled.forward.rounding) if seen.size else seen.T


def _small_kernel(penalty: Penalty) -> Floats | None:
    """A basis of ker D, unless it is long or would take the matrix of a fast transform."""
    rows, n = penalty.structure.shape
    if penalty.structure.matrix_free or n - rows > _LARGEST_KERNEL:
        return None
    try:
        channels, basis = kernel_basis(penalty)
    except MemoryLimitError:
        return None
    return np.kron(np.eye(channels), basis).astype(np.float64, copy=False)
