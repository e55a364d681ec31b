"""The matrix of a LASSO: dense, sparse, or known only by its products."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from opreg._support.config import require_memory
from opreg._support.types import Floats

Indices = NDArray[np.intp]


class Block(NamedTuple):
    """Some columns of A, dense, on the rows where any of them may be nonzero."""

    columns: Floats  # one column of A a row
    rows: Indices | slice = slice(None)


class Dictionary(Protocol):
    shape: tuple[int, int]

    def apply(self, z: Floats) -> Floats: ...
    def adjoint(self, v: Floats) -> Floats: ...
    def block(self, chosen: Indices) -> Block: ...


class DenseDictionary:
    def __init__(self, matrix: Floats) -> None:
        self.matrix, self.shape = matrix, (len(matrix), matrix.shape[1])

    def apply(self, z: Floats) -> Floats:
        return self.matrix @ z

    def adjoint(self, v: Floats) -> Floats:
        return v @ self.matrix

    def block(self, chosen: Indices) -> Block:
        _require_block(self.shape[0], len(chosen))
        return Block(self.matrix.T[chosen])


class SparseDictionary:
    def __init__(self, matrix: csc_array) -> None:
        self.matrix, self.shape = matrix, matrix.shape

    def apply(self, z: Floats) -> Floats:
        return self.matrix @ z

    def adjoint(self, v: Floats) -> Floats:
        return self.matrix.T @ v

    def block(self, chosen: Indices) -> Block:
        part = self.matrix[:, chosen]
        rows, renumbered = np.unique(part.indices, return_inverse=True)
        _require_block(len(rows), len(chosen))
        part = csc_array((part.data, renumbered, part.indptr), shape=(len(rows), len(chosen)))
        return Block(part.T.toarray(), rows.astype(np.intp))


class ProductDictionary:
    """A LinearOperator. Each column costs a product, so those of the last block are kept."""

    def __init__(self, operator: Any) -> None:
        self.operator, self.shape = operator, (int(operator.shape[0]), int(operator.shape[1]))
        self._kept: dict[int, Floats] = {}

    # Each side gets a copy: a user's function may write to its input, or reuse its output.
    def apply(self, z: Floats) -> Floats:
        return _checked(self.operator.matvec(z.copy()))

    def adjoint(self, v: Floats) -> Floats:
        try:
            return _checked(self.operator.rmatvec(v.copy()))
        except NotImplementedError:
            raise TypeError(f"A is {self.operator!r}, with no adjoint: define rmatvec") from None

    def block(self, chosen: Indices) -> Block:
        _require_block(self.shape[0], len(chosen))
        columns = np.empty((len(chosen), self.shape[0]))
        for column, j in zip(columns, chosen.tolist(), strict=True):
            kept = self._kept.get(j)
            column[:] = self.apply(np.eye(1, self.shape[1], j)[0]) if kept is None else kept
        self._kept = dict(zip(chosen.tolist(), columns, strict=True))
        return Block(columns)


def _checked(product: Any) -> Floats:
    if np.iscomplexobj(product) or not np.isfinite(product).all():
        raise ValueError("A returned a product that is complex or not finite: mend its matvec")
    return np.array(product, dtype=float).ravel()


def _require_block(rows: int, columns: int) -> None:
    rank = min(rows, columns)
    require_memory(
        8 * (rows * columns + rows * rank + rank**2 / 2),
        f"lasso's working set of {columns} columns on {rows} rows",
        "use a larger lam, which selects fewer columns",
    )
