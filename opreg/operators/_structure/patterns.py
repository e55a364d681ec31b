"""Recognises matrices whose rows are differences of two samples."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from opreg._support.types import Floats, Integers


class Chain(NamedTuple):
    """Row i is scale[i]·(x[i+1] − x[i]); if periodic, the last is scale[n−1]·(x[0] − x[n−1])."""

    scale: Floats | None  # any signs, zeros too; None for all ones
    periodic: bool


class Graph(NamedTuple):
    """Row i is scale[i]·(x[heads[i]] − x[tails[i]]). A zero row joins node 0 to itself."""

    tails: Integers
    heads: Integers
    scale: Floats  # never negative


def detect_graph(matrix: csr_array) -> Graph | None:
    rows = matrix.shape[0]
    if matrix.nnz > 2 * rows:
        return None
    counts = np.diff(matrix.indptr)
    edges = counts == 2
    left, right = matrix.data[0::2], matrix.data[1::2]
    if counts[~edges].any() or not np.array_equal(left, -right):
        return None
    first, second = matrix.indices[0::2], matrix.indices[1::2]
    graph = Graph(np.zeros(rows, np.int32), np.zeros(rows, np.int32), np.zeros(rows))
    graph.tails[edges] = np.where(right > 0, first, second)
    graph.heads[edges] = np.where(right > 0, second, first)
    graph.scale[edges] = np.abs(right)
    return graph


def detect_chain(matrix: csr_array) -> Chain | None:
    rows, n = matrix.shape
    graph = detect_graph(matrix) if n > 1 and rows in (n - 1, n) else None
    if graph is None:
        return None
    here = np.arange(rows, dtype=np.int32)
    following = (here + 1) % n
    forward = (graph.tails == here) & (graph.heads == following)
    backward = (graph.heads == here) & (graph.tails == following)
    if not np.all(forward | backward | (graph.scale == 0)):
        return None
    scale = np.where(backward, -graph.scale, graph.scale)
    return Chain(None if np.all(scale == 1) else scale, periodic=rows == n)
