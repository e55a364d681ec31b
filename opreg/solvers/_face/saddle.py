"""The one form of problem that the sparse engine solves, and the ways to pose others in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opreg._support.config import require_memory
from opreg._support.memory import within_memory
from opreg._support.native import core
from opreg._support.types import Flags, Floats, Integers

_MISSING_SCALE = 1e-3  # of the typical mass


class SaddlePoint(NamedTuple):
    x: Floats  # all the unknowns, with the multipliers last
    coef: Floats
    dual: Floats
    n_steps: int
    gap: float  # this and the error are as in `Verdict`
    error: float


class Accuracy(NamedTuple):
    """As in native/interior/answer.hpp."""

    tolerance: float
    least_curvature: float
    spread: float = 0.0
    least_objective: float = 0.0


class Saddle(NamedTuple):
    """The SparseProblem of native/sparse/solver.hpp."""

    coupling: sparse.csr_array
    diagonal: Floats
    scale: Floats
    hold: Floats
    centre: Floats
    constant: Floats
    kept: Flags  # the rows of D that are not zero; the engine sees no others
    may_be_redundant: bool = True  # if so, a singular value of rounding size counts as zero
    # In place of the 1-norm: the low ends, high ends, inner points and curvatures of the kept rows.
    intervals: Floats | None = None

    def solve(
        self,
        tolerance: float,
        least_mass: float,
        x: Floats | None = None,
        dual: Floats | None = None,
        rest: tuple[float, ...] = (),
    ) -> SaddlePoint:
        """To a `tolerance` on every fitted value whose mass is `least_mass` or more. The signs of
        `dual` are tried first. `rest` is the rest of `Accuracy`."""
        start = self.centre if x is None else np.concatenate([x, self.centre[len(x) :]])
        guess = np.zeros(self.kept.sum()) if dual is None else dual[self.kept]
        aim = Accuracy(tolerance, least_mass, *rest)
        x, coef, dual, steps, gap, error = within_memory(
            core.solve_sparse, self, start, guess, dual is not None, aim
        )
        return SaddlePoint(x, self._on_all_rows(coef), self._on_all_rows(dual), steps, gap, error)

    def nullity(self, support: Flags) -> float:
        """How many directions with Dx = 0 off the support the quadratic term resists."""
        return within_memory(core.sparse_nullity, self, support[self.kept].astype(float))

    def _on_all_rows(self, values: Floats) -> Floats:
        everywhere = np.zeros(len(self.kept))
        everywhere[self.kept] = values
        return everywhere


def _assemble(
    d: sparse.csr_array,
    links: sparse.csr_array | None,
    *,
    diagonal: Floats,
    scale: Floats,
    centre: Floats,
    load: Floats,
    hold: Floats | None = None,
    offset: Floats | None = None,
) -> Saddle:
    """`d` acts on the primal unknowns, and `links` has a row on them for each multiplier."""
    entries = d.nnz + (0 if links is None else links.nnz)
    require_memory(64 * entries, "The sparse system of this problem", "solve it in smaller pieces")
    if 2 * entries > np.iinfo(np.int32).max:
        raise ValueError("The sparse system has over 2³¹ entries: solve it in smaller pieces")
    kept = np.diff(d.indptr) > 0
    parts = [d] if links is None else [links, d]
    lengths = [np.diff(part.indptr) for part in parts[:-1]] + [np.diff(d.indptr)[kept]]
    coupling = _bordered(parts, np.concatenate(lengths))
    constant = np.concatenate([load, np.zeros(kept.sum()) if offset is None else offset[kept]])
    hold = scale if hold is None else hold
    return Saddle(coupling, diagonal, scale, hold, centre, constant, kept)


def _bordered(parts: list[sparse.csr_array], lengths: Integers) -> sparse.csr_array:
    """[0 Bᵀ; B 0], where B stacks the parts in rows of these lengths. On a small problem
    `block_array` would take longer than the solve."""
    data, indices = (np.concatenate([getattr(p, a) for p in parts]) for a in ("data", "indices"))
    starts, n = np.concatenate([[0], np.cumsum(lengths)]), parts[0].shape[1]
    above = sparse.csr_array((data, indices, starts), shape=(len(lengths), n)).tocsc()
    return sparse.csr_array(
        (
            np.concatenate([above.data, data]),
            np.concatenate([above.indices + n, indices]),
            np.concatenate([above.indptr, above.nnz + starts[1:]]),
        ),
        shape=(n + len(lengths),) * 2,
    )


def squared_norms(matrix: sparse.csr_array, axis: int, weights: Floats | None = None) -> Floats:
    """Of the rows or columns, with a weight for each place along `axis`. These serve as scales, so
    a zero one gets the mean of the rest."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    lines, places = (rows, matrix.indices) if axis else (matrix.indices, rows)
    squares = matrix.data**2 if weights is None else matrix.data**2 * weights[places]
    norms = np.bincount(lines, squares, matrix.shape[1 - axis])
    return np.where(norms > 0, norms, norms[norms > 0].mean() if norms.any() else 1.0)


def _typical_mass(d: sparse.csr_array, mass: Floats, b: Floats) -> float:
    """What holds a missing sample: the other samples, or for small λ the penalty."""
    return min(mass.max(), abs(d.data).max(initial=0) / (abs(b).max() or 1.0) or np.inf)


def _scale_of_x(d: sparse.csr_array, mass: Floats, b: Floats) -> Floats:
    return np.maximum(mass, _MISSING_SCALE * _typical_mass(d, mass, b))


def analysis_saddle(
    d: sparse.csr_array, b: Floats, mass: Floats, offset: Floats | None = None
) -> Saddle:
    """‖Dx + offset‖₁ + ½ Σ mass·(x − b)²."""
    scale, load = _scale_of_x(d, mass, b), np.zeros_like(b)
    return _assemble(d, None, diagonal=mass, scale=scale, centre=b, load=load, offset=offset)


def flat_saddle(
    d: sparse.csr_array, offset: Floats, design: sparse.csr_array, mass: Floats
) -> Saddle:
    """‖Dx + offset‖₁ alone, with x scaled as if ½ Σ mass·(design·x)² were added."""
    scale, zeros = squared_norms(design, axis=0, weights=mass), np.zeros(d.shape[1])
    return _assemble(d, None, diagonal=zeros, scale=scale, centre=zeros, load=zeros, offset=offset)


def regression_saddle(
    d: sparse.csr_array,
    design: sparse.csr_array,
    target: Floats,
    mass: Floats,
    load: Floats | None = None,
    offset: Floats | None = None,
) -> Saddle:
    """‖Dx + offset‖₁ + loadᵀx + ½ Σ mass·(design·x − target)². A multiplier is mass × residual."""
    samples, features = design.shape
    curvature, variance = squared_norms(design, axis=0, weights=mass), -1 / mass
    # Along ker(design) only the penalty acts, over about the size of a coefficient.
    sizes = np.sqrt((mass @ target**2 or mass.max()) / (features * curvature))
    hold = np.minimum(curvature, np.sqrt(squared_norms(d, axis=0)) / sizes)
    return _assemble(
        d,
        design,
        diagonal=np.concatenate([np.zeros(features), variance]),
        scale=np.concatenate([curvature, variance]),
        hold=np.concatenate([hold, variance]),
        centre=np.zeros(features + samples),
        load=np.concatenate([np.zeros(features) if load is None else load, -target]),
        offset=offset,
    )


def synthesis_saddle(
    d: sparse.csr_array, b: Floats, mass: Floats, free: Flags, hold_of_v: float
) -> Saddle:
    """‖Dx + q‖₁ + ½ Σ mass·(x − b)² subject to Dᵀq = 0, in the unknowns (x, q, v): z is Dx + q.

    The multiplier v is defined only up to ker D, so it is kept only where `free`.
    """
    m, n = d.shape
    typical = _typical_mass(d, mass, b)
    of_q = typical / squared_norms(d, axis=1)
    transpose = sparse.csr_array(d.T)[free]
    of_v = -squared_norms(transpose, axis=1, weights=1 / of_q)
    primal, rest = np.concatenate([_scale_of_x(d, mass, b), of_q]), np.zeros(m + len(of_v))
    return _assemble(
        sparse.hstack([d, sparse.eye_array(m)], format="csr"),
        sparse.hstack([sparse.csr_array((len(of_v), n)), transpose], format="csr"),
        diagonal=np.concatenate([mass, rest]),
        scale=np.concatenate([primal, of_v]),
        hold=np.concatenate([primal, hold_of_v * of_v]),
        centre=np.concatenate([b, rest]),
        load=np.zeros(n + len(rest)),
    )


def relation_saddle(d: sparse.csr_array, b: Floats, mass: Floats, relation: Floats) -> Saddle:
    """The same where `relation` spans ker Dᵀ, so that q = c·relation. The unknowns are (x, c)."""
    of_c = _typical_mass(d, mass, b) * float(relation**2 @ (1 / squared_norms(d, axis=1)))
    return _assemble(
        sparse.hstack([d, sparse.csr_array(relation[:, None])], format="csr"),
        None,
        diagonal=np.append(mass, 0.0),
        scale=np.append(_scale_of_x(d, mass, b), of_c),
        centre=np.append(b, 0.0),
        load=np.zeros(len(b) + 1),
    )
