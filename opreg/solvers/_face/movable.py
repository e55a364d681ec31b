"""The ways in which the missing samples of a minimiser can move, and leave it a minimiser."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from opreg._support.types import Flags, Floats
from opreg.operators import Graph


def movable_samples(
    graph: Graph | None, missing: Flags, signs: Floats, coef: Floats
) -> sparse.csr_array:
    """A column of ones for each set of samples that may move together, with no sample in two.

    `signs` is ±1 where the dual is at a bound, and otherwise 0. In general each missing sample is a
    set. On a graph there are far fewer: an edge with no jump keeps its ends in order, or equal if
    its sign is 0, so the nodes on a cycle of such orders move together, and those on a cycle with
    an observed node do not move at all.
    """
    n = missing.size
    sets = np.where(missing, np.arange(n), n)  # the observed samples are one node
    if graph is not None:
        level = (coef == 0) & (graph.scale > 0)
        tails, heads, signs = sets[graph.tails[level]], sets[graph.heads[level]], signs[level]
        lower = np.concatenate([tails[signs >= 0], heads[signs <= 0]])
        upper = np.concatenate([heads[signs >= 0], tails[signs <= 0]])
        orders = sparse.csr_array((np.ones(lower.size), (lower, upper)), shape=(n + 1, n + 1))
        cycles = connected_components(orders, connection="strong")[1]
        missing = cycles[sets] != cycles[n]
        sets = cycles[sets]
    labels, columns = np.unique(sets[missing], return_inverse=True)
    places = np.flatnonzero(missing).astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(columns.size), places), shape=(n, labels.size))
