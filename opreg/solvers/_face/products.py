"""Sizes and uniqueness from products alone, for operators whose matrix is dear.

A fast transform cannot give |D||x|, but |D(±x)| is a lower bound of it for any signs.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from opreg._support.types import Flags, Floats
from opreg.operators import Structure, reciprocal


def pins_by_products(structure: Structure, held: Flags, missing: Flags) -> bool:
    """Whether the held rows provably fix the missing samples, given the others.

    They do if conjugate gradients can recover random values there from their product.
    """
    assert structure.orthogonal is not None
    scale, places = structure.orthogonal.scale, np.flatnonzero(missing)
    keep = held if scale is None else held * reciprocal(scale)
    x = np.zeros(missing.size)

    def gram(values: Floats) -> Floats:
        x[places] = values
        return structure.adjoint(keep * (keep * structure.apply(x)))[places]

    values = np.random.default_rng(0).standard_normal(places.size)
    system = LinearOperator((places.size,) * 2, gram, dtype=float)
    recovered, _ = cg(system, gram(values), rtol=1e-11, maxiter=2000)
    return bool(np.abs(recovered - values).max() <= 1e-6)


def row_sizes(structure: Structure, x: Floats) -> Floats:
    """|D||x|, the scale of the rounding in Dx; for a dear matrix, a lower bound of it."""
    if structure.matrix_free:
        return _scrambled(structure.apply, x)
    return abs(structure.csr) @ np.abs(x)


def adjoint_sizes(structure: Structure, y: Floats) -> Floats:
    """The same for Dᵀy."""
    if structure.matrix_free:
        return _scrambled(structure.adjoint, y)
    return np.abs(y) @ abs(structure.csr)


def column_sizes(structure: Structure) -> Floats:
    """The same for Dᵀ1. Each sample is judged alone, so none may be left to one draw."""

    def probe() -> Floats:
        if not structure.matrix_free:
            return abs(structure.csr).sum(axis=0)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (6, structure.shape[0]))
        return np.abs([structure.adjoint(y) for y in signs]).max(axis=0)

    return structure.remember("column sizes", probe)


def _scrambled(product: Callable[[Floats], Floats], v: Floats) -> Floats:
    """|product(±v)| for random signs, which keep a smooth v from cancelling."""
    flips = np.random.default_rng(0).integers(2, size=v.size, dtype=bool)
    return np.abs(product(np.where(flips, -v, v)))
