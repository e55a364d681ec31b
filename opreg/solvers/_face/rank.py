"""Ranks and null-space dimensions, each by the cheapest way that the structure allows."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from opreg._support.memory import within_memory
from opreg._support.native import core
from opreg._support.types import Flags, Floats
from opreg.operators import Operator, Structure, row_norms, structure_of
from opreg.solvers._face.products import pins_by_products
from opreg.solvers._face.rings import ring_relation
from opreg.solvers._face.saddle import analysis_saddle
from opreg.solvers._knots import splines

_LIGHT = 1e-3


def has_independent_rows(operator: Operator) -> bool:
    """Whether the nonzero rows are independent, so that analysis and synthesis agree."""
    return structure_of(operator).remember("independent", lambda: _decide_independence(operator))


def _decide_independence(operator: Operator) -> bool:
    structure = structure_of(operator)
    m, n = operator.shape
    if structure.trend is not None or (
        structure.chain is not None and not structure.chain.periodic
    ):
        return True
    count = np.count_nonzero(_nonzero_rows(operator))
    if count > n:
        return False
    if (rank := _orthogonal_rank(operator, _nonzero_rows(operator))) is not None:
        return rank == count
    if not structure.matrix_free:
        leading = structure.csr.indices[structure.csr.indptr[:-1][_nonzero_rows(operator)]]
        if (np.diff(leading) > 0).all():
            return True
    return _count_directions(operator, np.zeros(m, dtype=bool), None, False) == n - count


def leans_on_light_rows(operator: Operator) -> bool:
    """Whether some x is seen only by rows far lighter than the rest, which DᵀD rounds away."""
    structure = structure_of(operator)

    def decide() -> bool:
        norms = row_norms(structure.csr)
        light = (norms > 0) & (norms < _LIGHT * norms.max())
        return light.any() and nullity(operator, light) > nullity(operator, np.zeros_like(light))

    return structure.remember("leans on light rows", decide)


def _orthogonal_rank(operator: Operator, rows: Flags) -> int | None:
    structure = structure_of(operator)
    orthogonal = structure.orthogonal if structure.matrix_free else None
    return None if orthogonal is None else orthogonal.rank(rows)


def _nonzero_rows(operator: Operator) -> Flags:
    structure = structure_of(operator)

    def find() -> Flags:
        if structure.chain is not None and structure.chain.scale is None:
            return np.full(operator.shape[0], operator.shape[1] > 1)
        return structure.apply(np.random.default_rng(0).standard_normal(operator.shape[1])) != 0

    return structure.remember("nonzero rows", find)


def nullity(operator: Operator, support: Flags, observed: Flags | None = None) -> int:
    """dim {x[observed] : Dx = 0 off the support}."""
    structure, n = structure_of(operator), operator.shape[1]
    if structure.trend is not None:
        return splines.dimension(operator, support, observed)
    if observed is not None and structure.matrix_free:
        return nullity(operator, support) - _hidden_directions(structure, support, ~observed)
    held = _nonzero_rows(operator) & ~support
    if observed is None and (rank := _orthogonal_rank(operator, held)) is not None:
        return n - rank
    # The rank of a large transform with many coupled rows is out of reach, and is taken to be full.
    independent = structure.matrix_free or has_independent_rows(operator)
    if independent and observed is None:
        return n - int(np.count_nonzero(held))
    return _count_directions(operator, support, observed, independent)


def _hidden_directions(structure: Structure, support: Flags, missing: Flags) -> int:
    """dim {x : Dx = 0 off the support, and x = 0 on the observed samples}."""
    if pins_by_products(structure, ~support, missing):
        return 0
    on_missing = structure.csr[:, missing]
    ones = np.ones(on_missing.shape[1])
    return round(analysis_saddle(on_missing, 0 * ones, ones).nullity(support))


def _count_directions(
    operator: Operator, support: Flags, observed: Flags | None, independent: bool
) -> int:
    structure = structure_of(operator)
    n = operator.shape[1]
    if (graph := structure.graph) is not None:
        joined = ~support & _nonzero_rows(operator)
        edges = (np.ones(joined.sum()), (graph.tails[joined], graph.heads[joined]))
        count, labels = connected_components(sparse.coo_array(edges, shape=(n, n)), directed=False)
        return int(count) if observed is None else len(np.unique(labels[observed]))

    if observed is None and ring_relation(structure) is not None:
        return max(int(np.count_nonzero(support)), 1)

    weights = None if observed is None else observed.astype(float)
    if structure.band is not None:
        # Rows that may be dependent to rounding must not be penalised by more than 1/ε².
        for penalty in [1e50] if independent else [1e22, 1e28]:
            count = within_memory(
                core.band_nullity, structure.band, weights, support.astype(float), penalty
            )
            if abs(count - round(count)) < 1e-3:
                break
        return round(count)

    mass = np.ones(n) if weights is None else weights
    if _is_dense(structure.csr):
        return _dense_nullity(structure.csr[~support], mass > 0)
    return round(analysis_saddle(structure.csr, np.zeros(n), mass).nullity(support))


def _is_dense(matrix: sparse.csr_array) -> bool:
    """Whether an SVD would cost about as little as a sparse factor."""
    return matrix.shape[1] ** 2 <= max(8 * matrix.nnz, 200**2)


def _dense_nullity(rows: sparse.csr_array, observed: Flags) -> int:
    def rank(matrix: Floats) -> int:
        norms = np.linalg.norm(matrix, axis=1, keepdims=True)
        return int(np.linalg.matrix_rank(matrix / np.where(norms, norms, 1))) if matrix.size else 0

    held = rows.toarray()
    return rank(np.vstack([held, np.eye(observed.size)[observed]])) - rank(held)
