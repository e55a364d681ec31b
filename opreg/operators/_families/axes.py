"""Extends a family of 1-D operators to arrays, by stacking its rows along each axis in turn."""

from collections.abc import Callable
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from opreg._support.types import Floats, Integers, Shape
from opreg.operators._structure.definition import Definition
from opreg.operators._structure.grouping import Grouping, joined_labels, labels_of
from opreg.operators._structure.matrices import canonical, require_entries, stack_rows
from opreg.operators._structure.null_space import null_space, require_basis
from opreg.operators._structure.structure import Structure


def long_axes(shape: Shape) -> Shape:
    """The shape without its axes of length 1, along which there is nothing to penalise."""
    return tuple(length for length in shape if length > 1) or (1,)


def along_axes(line: Callable[[int], Definition], shape: Shape) -> Definition:
    """`line(length)` along axis 0, then axis 1, …, with each block of rows in C order."""
    shape = long_axes(shape)
    lines = [line(length) for length in shape]
    if len(lines) == 1:
        return lines[0]
    n = prod(shape)
    rows = sum(part.shape[0] * n // part.shape[1] for part in lines)

    def build() -> csr_array:
        matrices = [part.build() for part in lines]
        require_entries(sum(d.nnz * n // d.shape[1] for d in matrices), (rows, n))
        return stack_rows([_on_axis(d, shape, axis) for axis, d in enumerate(matrices)])

    def kernel() -> Floats:
        basis = np.ones((1, 1))
        for part in lines:
            factor = null_space(Structure(part))
            require_basis(len(basis) * len(factor), basis.shape[1] * factor.shape[1])
            basis = np.kron(basis, factor).astype(np.float64, copy=False)
        return basis

    def labels() -> Integers:
        on_lines = enumerate(labels_of(part.grouping, part.shape[0]) for part in lines)
        return joined_labels(
            [labels_on_axis(line, line.max(initial=-1) + 1, shape, a) for a, line in on_lines]
        )

    grouping = Grouping(labels) if any(part.grouping for part in lines) else None
    held = [part.held for part in lines]
    return Definition((rows, n), build, kernel=kernel, held=held, grouping=grouping)


def labels_on_axis(line: Integers, count: int, shape: Shape, axis: int) -> Integers:
    """The labels of one axis's block of rows, given those of one line, which are below `count`."""
    places = np.arange(prod(shape) // shape[axis] * count, dtype=np.int32)
    return places.reshape(*shape[:axis], count, *shape[axis + 1 :]).take(line, axis).ravel()


def _on_axis(matrix: csr_array, shape: Shape, axis: int) -> csr_array:
    before, after = (sparse.eye_array(prod(part)) for part in (shape[:axis], shape[axis + 1 :]))
    return canonical(sparse.kron(before, sparse.kron(matrix, after, "coo"), "csr"))
