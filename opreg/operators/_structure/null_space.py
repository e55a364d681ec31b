"""Orthonormal bases of ker D."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from opreg._support.config import require_memory
from opreg._support.types import EPSILON, Floats
from opreg.operators._structure.matrices import reciprocal, row_norms, scale_rows
from opreg.operators._structure.patterns import Graph, staircase_taps
from opreg.operators._structure.structure import Structure

_LARGEST_SVD = 1000  # samples, for a sparse matrix
_SHIFT = 1e-13  # singular values below this count as zero, for rows of unit norm


def null_space(structure: Structure) -> Floats:
    m, n = structure.shape
    require_basis(n, n - m)
    if structure.definition.kernel is not None:
        return structure.definition.kernel()
    if structure.graph is not None:
        return _components(structure.graph, n)
    matrix = structure.csr
    if order := difference_order(matrix):
        return polynomials(np.arange(n, dtype=float), order)
    unit_rows = scale_rows(matrix, reciprocal(row_norms(matrix)))
    if n > _LARGEST_SVD and matrix.nnz < m * n / 8 and n - m < n / 8:
        return _by_inverse_iteration(unit_rows)
    require_memory(
        8 * (3 * m * n + 4 * n * n),
        f"the singular value decomposition of a {m} x {n} operator",
        "use a shorter signal",
    )
    _, values, right = linalg.svd(unit_rows.toarray(), full_matrices=m < n)
    return right[numerical_rank(values, structure.shape) :].T.copy()


def numerical_rank(singular_values: Floats, shape: tuple[int, int]) -> int:
    return int(np.sum(singular_values > max(shape) * EPSILON * singular_values.max(initial=0)))


def constants(n: int) -> Floats:
    return np.full((n, 1), n**-0.5)


def polynomials(t: Floats, count: int) -> Floats:
    """The first `count` orthonormal polynomials on the points t, by Arnoldi's recurrence."""
    require_basis(t.size, count)
    basis = np.empty((count, t.size))
    basis[0] = t.size**-0.5
    for degree in range(1, count):
        vector = basis[degree - 1] * ((t - t[t.size // 2]) / (t[-1] - t[0]))
        for _ in range(2):
            vector -= (basis[:degree] @ vector) @ basis[:degree]
        basis[degree] = vector / linalg.norm(vector)
    return basis.T


def difference_order(matrix: csr_array) -> int:
    """k if each row is a multiple of the k-th difference at its place, and otherwise 0."""
    taps = staircase_taps(matrix)
    if taps is None:
        return 0
    order = taps.shape[1] - 1
    for j in range(order):  # successive binomial coefficients, with alternating signs
        expected = taps[:, j] * (-(order - j) / (j + 1))
        if np.any(np.abs(taps[:, j + 1] - expected) > 8 * EPSILON * np.abs(expected)):
            return 0
    return order


def _components(graph: Graph, n: int) -> Floats:
    links = sparse.coo_array((np.ones(graph.tails.size), (graph.tails, graph.heads)), shape=(n, n))
    count, labels = connected_components(links, directed=False)
    require_basis(n, count)
    basis = np.zeros((n, count))
    basis[np.arange(n), labels] = np.bincount(labels)[labels] ** -0.5
    return basis


def augmented(matrix: csr_array, upper: float, lower: float) -> sparse.csc_array:
    """[upper·I Dᵀ; D −lower·I]."""
    m, n = matrix.shape
    corners = upper * sparse.eye_array(n), -lower * sparse.eye_array(m)
    return sparse.block_array([[corners[0], matrix.T], [matrix, corners[1]]], format="csc")


def _by_inverse_iteration(matrix: csr_array) -> Floats:
    """Filters random vectors by δ²(δ²I + DᵀD)⁻¹, which keeps ker D and removes the rest.

    The augmented system applies it without squaring the condition number of D.
    """
    m, n = matrix.shape
    factor = splu(augmented(matrix, _SHIFT, _SHIFT))
    generator = np.random.default_rng(0)
    width = max(n - m, 0) + 4
    while True:
        require_basis(m + n, 3 * width)
        block = generator.standard_normal((n, min(width, n)))
        for _ in range(3):
            filtered = _SHIFT * factor.solve(np.vstack([block, np.zeros((m, block.shape[1]))]))[:n]
            block, gains, _ = linalg.svd(filtered, full_matrices=False)
        if gains[-1] < 0.5 or width >= n:
            return block[:, gains >= 0.5]
        width *= 4


def require_basis(n: int, dimension: int) -> None:
    require_memory(
        8 * n * dimension,
        f"a dense basis of {dimension} vectors for the null space of the operator",
        "use a shorter signal",
    )
