"""The certificate and uniqueness from products alone, for operators whose matrix is dear.

The certificate forgives rounding in proportion to |D||x| and |D|ᵀ|y|, which a fast transform
cannot give. Any lower bound of them only makes it stricter, and |D(±x)| is one for any signs.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from opreg._support.config import MemoryLimitError
from opreg._support.native import core
from opreg._support.types import Flags, Floats
from opreg.operators import Structure, reciprocal
from opreg.solvers._backend import Verdict


def certify_products(
    structure: Structure, b: Floats, weights: Floats | None, lam: float, x: Floats, y: Floats
) -> Verdict:
    """The certificate's verdict. The matrix is formed only if the lower bounds do not suffice."""
    verdict = certify_strictly(structure, b, weights, lam, x, y, structure.apply(x))
    if verdict.exact:
        return verdict
    try:
        return Verdict(*core.certify(structure.csr, b, weights, lam, x, y))
    except MemoryLimitError:
        return verdict


def certify_strictly(
    structure: Structure,
    b: Floats,
    weights: Floats | None,
    lam: float,
    x: Floats,
    y: Floats,
    dx: Floats,
) -> Verdict:
    """A verdict for `dx` = Dx that forms no dear matrix, and so may reject an exact pair."""
    if not structure.matrix_free:
        return Verdict(*core.certify(structure.csr, b, weights, lam, x, y))
    dty = structure.adjoint(y)

    def judge(dx_size: Floats, dty_size: Floats) -> Verdict:
        if weights is not None and not weights.all():
            dty_size = np.where(weights, dty_size, _column_sizes(structure) * np.abs(y).max())
        terms = dx, dx_size, y, x, b, dty, dty_size
        return Verdict(*core.certify_terms(*terms, weights, lam))

    verdict = judge(dx, dty)
    if verdict.exact:
        return verdict
    return judge(
        np.maximum(np.abs(dx), _scrambled(structure.apply, x)),
        np.maximum(np.abs(dty), _scrambled(structure.adjoint, y)),
    )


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


def _column_sizes(structure: Structure) -> Floats:
    """A lower bound of |D|ᵀ1. Each sample is judged alone, so none may be left to one draw."""

    def probe() -> Floats:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (6, structure.shape[0]))
        return np.abs([structure.adjoint(y) for y in signs]).max(axis=0)

    return structure.remember("column sizes", probe)


def _scrambled(product: Callable[[Floats], Floats], v: Floats) -> Floats:
    """|product(±v)| for random signs, which keep a smooth v from cancelling."""
    flips = np.random.default_rng(0).integers(2, size=v.size, dtype=bool)
    return np.abs(product(np.where(flips, -v, v)))
