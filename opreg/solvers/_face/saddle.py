"""The one form of problem that the sparse engine solves, and the ways to pose others in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opreg._support.config import require_memory
from opreg._support.native import core
from opreg._support.types import Flags, Floats, Integers
from opreg.solvers._backend import Candidate
from opreg.solvers._face.memory import within_memory


class Saddle(NamedTuple):
    """The SparseProblem of native/sparse/solver.hpp."""

    coupling: sparse.csr_array
    diagonal: Floats
    scale: Floats
    hold: Floats
    centre: Floats
    constant: Floats
    kept: Flags  # the rows of D that are not zero; the engine sees no others

    def solve(self, x: Floats | None = None, dual: Floats | None = None) -> Candidate:
        """The saddle point, trying first the signs of `dual` if it is given."""
        start = self.centre if x is None else np.concatenate([x, self.centre[len(x) :]])
        guess = np.zeros(self.kept.sum()) if dual is None else dual[self.kept]
        x, coef, dual, steps, finished = within_memory(
            core.solve_sparse, self, start, guess, dual is not None
        )
        return Candidate(x, self._on_all_rows(coef), self._on_all_rows(dual), steps, finished)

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


def squared_norms(matrix: sparse.csr_array, axis: int) -> Floats:
    """Of the rows or columns. These serve as scales, so a zero one gets the mean of the rest."""
    size = matrix.shape[1 - axis]
    lines = np.repeat(np.arange(size), np.diff(matrix.indptr)) if axis else matrix.indices
    norms = np.bincount(lines, matrix.data**2, size)
    return np.where(norms > 0, norms, norms[norms > 0].mean() if norms.any() else 1.0)


def _typical_mass(d: sparse.csr_array, mass: Floats, b: Floats) -> float:
    """What holds a missing sample: the other samples, or for small λ the penalty."""
    return min(mass.max(), abs(d.data).max(initial=0) / (abs(b).max() or 1.0) or np.inf)


def analysis_saddle(d: sparse.csr_array, b: Floats, mass: Floats) -> Saddle:
    """‖Dx‖₁ + ½ Σ mass·(x − b)²."""
    scale = np.maximum(mass, 1e-3 * _typical_mass(d, mass, b))
    return _assemble(d, None, diagonal=mass, scale=scale, centre=b, load=np.zeros_like(b))


def regression_saddle(
    d: sparse.csr_array,
    design: sparse.csr_array,
    target: Floats,
    mass: float,
    load: Floats | None = None,
    offset: Floats | None = None,
) -> Saddle:
    """‖Dx + offset‖₁ + loadᵀx + ½·mass·‖design·x − target‖². A multiplier is mass × residual."""
    samples, features = design.shape
    dual_diagonal, norms = np.full(samples, -1 / mass), squared_norms(design, axis=0)
    # Along ker(design) only the penalty acts, over about the size of a coefficient.
    sizes = (np.linalg.norm(target) or 1.0) / np.sqrt(features * norms)
    hold = np.minimum(mass * norms, np.sqrt(squared_norms(d, axis=0)) / sizes)
    return _assemble(
        d,
        design,
        diagonal=np.concatenate([np.zeros(features), dual_diagonal]),
        scale=np.concatenate([mass * norms, dual_diagonal]),
        hold=np.concatenate([hold, dual_diagonal]),
        centre=np.zeros(features + samples),
        load=np.concatenate([np.zeros(features) if load is None else load, -target]),
        offset=offset,
    )


def synthesis_saddle(d: sparse.csr_array, b: Floats, mass: Floats, free: Flags) -> Saddle:
    """‖z‖₁ + ½ Σ mass·(x − b)² subject to DᵀDx = Dᵀz, in the unknowns (x, z, v).

    The multiplier v is defined only up to ker D, so it is kept only where `free`.
    """
    m, n = d.shape
    require_memory(
        12 * min(int((np.diff(d.indptr).astype(float) ** 2).sum()), n * n),
        "DᵀD for the synthesis problem",
        "use mode='analysis'",
    )
    laplacian = sparse.csr_array(d.T @ d)[free]
    typical = _typical_mass(d, mass, b)
    rest = np.zeros(m + laplacian.shape[0])
    primal = np.concatenate([np.maximum(mass, 1e-3 * typical), typical / squared_norms(d, axis=1)])
    multipliers = -squared_norms(laplacian, axis=1) / typical
    return _assemble(
        sparse.eye_array(m, n + m, k=n, format="csr"),
        sparse.hstack([laplacian, -sparse.csr_array(d.T)[free]], format="csr"),
        diagonal=np.concatenate([mass, rest]),
        scale=np.concatenate([primal, multipliers]),
        # DᵀD barely resists the long waves of v, which a firmer hold would slow down.
        hold=np.concatenate([primal, 1e-6 * multipliers]),
        centre=np.concatenate([b, rest]),
        load=np.zeros(n + len(rest)),
    )
