"""The dual of a problem whose rows are orthogonal, apart from a block of coupled ones.

With unit rows it is min ½‖b − Dᵀu‖² over |u| ≤ λ. A row that is orthogonal to all the others has
u = clip(Db), and the coupled rows form a box-constrained problem of their own.
"""

import numpy as np
from scipy.linalg import qr

from opreg._support.config import memory_limit
from opreg._support.types import EPSILON, Flags, Floats
from opreg.operators import Coupling, Structure, reciprocal
from opreg.solvers._backends.orthogonal.box_qp import minimise_with_factor, minimise_with_products
from opreg.solvers._face.products import row_sizes


class OrthogonalDual:
    """The variable u and its box. `apply` and `adjoint` are the products of the unit rows."""

    def __init__(self, structure: Structure, lam: float) -> None:
        assert structure.orthogonal is not None
        self.structure, self.lam = structure, lam
        self.scale, self.coupling = structure.orthogonal
        self.inverse = None if self.scale is None else reciprocal(self.scale)
        self.u = np.zeros(structure.shape[0])
        with np.errstate(over="ignore"):
            self.bound = np.broadcast_to(
                lam * (1 if self.scale is None else self.scale), self.u.size
            )
        self.refined = False

    def advance(self, x: Floats, dx: Floats) -> Floats:
        """Moves u so as to take the most of `dx` = Dx away, and returns the new x."""
        step = self.best_step(self._divided(dx), 2 * EPSILON * np.abs(x).mean())
        self.take(step)
        return x - self.adjoint(step)

    def best_step(self, dx: Floats, noise: float) -> Floats:
        """For Dx under the unit rows, each entry of which has this much rounding."""
        upper, lower = self.bound - self.u, -self.bound - self.u
        step = np.minimum(np.maximum(dx, lower), upper)
        if (block := self.coupling.rows).size:
            step[block] = 0
            left = dx[block] - self._gram(step)[block] if self.refined else dx[block]
            step[block] = self._coupled_step(left, lower[block], upper[block], noise)
        return step

    def take(self, step: Floats) -> Flags:
        """Adds the step to u, without rounding where it reaches a bound, and flags those rows."""
        high, low = step == self.bound - self.u, step == -self.bound - self.u
        self.u += step
        np.copyto(self.u, self.bound, where=high)
        np.negative(self.bound, out=self.u, where=low)
        return high | low

    def dx_of(self, step: Floats) -> Floats:
        """What a step takes from Dx. The coupled rows must have a factor."""
        block, factor, _ = self.coupling
        assert factor is not None
        taken = step.copy()
        taken[block] = factor @ (step[block] @ factor)
        return taken

    def apply(self, x: Floats) -> Floats:
        return self._divided(self.structure.apply(x))

    def adjoint(self, u: Floats) -> Floats:
        return self.structure.adjoint(self._divided(u))

    def normalised(self) -> Floats:
        """y, exactly ±1 where u is at its bound."""
        if self.scale is None:
            return np.clip(self.u / self.lam, -1, 1)
        y = np.clip(self._divided(self.u) / self.lam, -1, 1)
        return np.where(np.abs(self.u) == self.bound, np.sign(self.u), y)

    def jumps(self, b: Floats, dx: Floats, y: Floats) -> Floats:
        """Dx on the support. A jump within the rounding of the terms of Db is a tie."""
        support = np.flatnonzero(np.abs(y) == 1)
        scale = 1.0 if self.scale is None else self.scale[support]
        margin = dx[support] * y[support] - 4 * EPSILON * self.bound[support] * scale
        if np.any(margin <= 4 * EPSILON * scale * np.sqrt(b.size) * np.abs(b).max()):
            support = support[margin > 4 * EPSILON * row_sizes(self.structure, b)[support]]
        coef = np.zeros_like(dx)
        coef[support] = dx[support]
        return coef

    def refine_factor(self) -> None:
        """Refactors the coupled rows, less their projection on the others.

        Rounded filters turn a dependence among them into a singular value near 1e-12, which a huge
        λ brings into play, and which is no larger than their coupling to the other rows.
        """
        block, n = self.coupling.rows, self.structure.shape[1]

        def refactor() -> Coupling:
            columns = np.empty((n, block.size), order="F")
            for column, row in zip(columns.T, block, strict=True):
                column[:] = self.adjoint(np.eye(1, self.u.size, row)[0])
                overlap = self.apply(column)
                overlap[block] = 0
                column -= self.adjoint(overlap)
            triangle = qr(columns, mode="raw", overwrite_a=True)[1]
            return Coupling(block, triangle.T, 256 * EPSILON)

        if self.coupling.factor is not None and 0 < 8 * n * block.size <= memory_limit():
            self.coupling, self.refined = self.structure.remember("refined", refactor), True

    def _coupled_step(self, dx: Floats, lower: Floats, upper: Floats, noise: float) -> Floats:
        block, factor, error = self.coupling
        unit = np.abs(dx).max() or 1.0
        with np.errstate(over="ignore"):
            low, high = lower / unit, upper / unit
            box = dx / unit, low, high, noise / unit

        def multiply(v: Floats) -> Floats:
            spread = np.zeros_like(self.u)
            spread[block] = v
            return self._gram(spread)[block]

        if factor is None:
            found = minimise_with_products(multiply, *box)
        else:
            found = minimise_with_factor(factor, error, *box)
        return np.where(found == low, lower, np.where(found == high, upper, unit * found))

    def _divided(self, v: Floats) -> Floats:
        return v if self.inverse is None else v * self.inverse

    def _gram(self, u: Floats) -> Floats:
        return self.apply(self.adjoint(u))
