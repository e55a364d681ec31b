"""The differences across the edges of a graph."""

from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from opreg._support.checks import finite_array
from opreg._support.types import Floats, Shape
from opreg.operators._structure.definition import Definition, from_matrix
from opreg.operators._structure.matrices import canonical, require_entries

# Weights computed twice, as distances often are, may differ in their last digits.
_ASYMMETRY = 1e-9


def graph(shape: Shape, edges: Any = None, adjacency: Any = None) -> Definition:
    n = prod(shape)
    if (edges is None) == (adjacency is None):
        raise ValueError(
            "operator 'graph' needs exactly one of edges (pairs of nodes) and adjacency (an n x n "
            "matrix): give it in operator_params"
        )
    if adjacency is not None:
        pairs, weights = _from_adjacency(adjacency, "adjacency", n)
    elif sparse.issparse(edges):
        pairs, weights = _from_adjacency(edges, "edges", n)
    else:
        pairs = _as_pairs(edges, n)
        weights = np.ones(len(pairs))
    require_entries(pairs.size, (len(pairs), n))
    arrays = np.outer(weights, [-1, 1]).ravel(), pairs.ravel(), 2 * np.arange(len(pairs) + 1)
    return from_matrix(canonical(sparse.csr_array(arrays, shape=(len(pairs), n))))


def _as_pairs(edges: Any, n: int) -> np.ndarray:
    # Sets, generators and the edge views of graph libraries are not arrays to NumPy.
    is_plain_iterable = hasattr(edges, "__iter__") and not hasattr(edges, "__array__")
    pairs = finite_array(list(edges) if is_plain_iterable else edges, "edges")
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise ValueError(
            f"edges must be pairs of nodes, of shape (m, 2); got shape {pairs.shape}. Give the "
            "weights of edges as row_weights, and a dense adjacency matrix as adjacency"
        )
    invalid = (pairs < 0) | (pairs >= n) | (pairs != np.rint(pairs))
    if invalid.any():
        raise ValueError(
            f"edges names the node {pairs[invalid][0]:g}: number the {n} samples from 0 to {n - 1}"
        )
    return pairs.reshape(-1, 2).astype(np.intp)


def _from_adjacency(adjacency: Any, name: str, n: int) -> tuple[np.ndarray, Floats]:
    """The pairs i < j in lexical order, and their weights. Either triangle may be left empty."""
    if not sparse.issparse(adjacency):
        adjacency = finite_array(adjacency, name)
    if adjacency.shape != (n, n):
        raise ValueError(
            f"{name} has shape {adjacency.shape}: an adjacency matrix must be {n} x {n}, with one "
            "node for each sample"
        )
    matrix = sparse.csr_array(adjacency, copy=True)
    matrix.data = finite_array(matrix.data, name)
    upper, lower = canonical(sparse.triu(matrix, 1)), canonical(sparse.triu(matrix.T, 1))
    if (least := min(upper.data.min(initial=0), lower.data.min(initial=0))) < 0:
        raise ValueError(
            f"{name} holds the negative weight {least:g}: give an adjacency matrix, not a Laplacian"
        )
    joined = canonical(upper.maximum(lower))
    shared = canonical(upper.minimum(lower))
    clashes = (joined.multiply(shared != 0) * (1 - _ASYMMETRY) > shared).tocoo()
    if clashes.nnz:
        i, j = clashes.row[0], clashes.col[0]
        raise ValueError(
            f"{name} is not symmetric: [{i}, {j}] is {upper[i, j]:g} and [{j}, {i}] is "
            f"{lower[i, j]:g}. Edges have no direction, so pass (A + A.T) / 2"
        )
    entries = joined.tocoo()
    return np.column_stack([entries.row, entries.col]), entries.data
