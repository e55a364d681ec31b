"""The canonical sparse form: float64, sorted int32 indices, no duplicates and no stored zeros."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from opreg._support.config import require_memory
from opreg._support.types import Floats

_LARGEST_INDEX = np.iinfo(np.int32).max
_LARGEST_WHOLE_TAP = 255  # costs a row weight at most 8 of its 53 bits


class Run(NamedTuple):
    """`rows` consecutive rows with the same taps, each one column to the right of the last."""

    rows: int
    columns: Sequence[int]  # of the first row, rising
    taps: Sequence[float]


# A factor and whole-number taps, so that taps which fall on one sample cancel exactly.
Stencil = tuple[float, tuple[int, ...]]


def centred_runs(stencil: Stencil, n: int, boundary: str) -> list[Run]:
    """A row centred on each sample, which wraps if "periodic" and otherwise reflects."""
    factor, taps = stencil
    reach = len(taps) // 2

    def run(centre: int, rows: int = 1) -> Run:
        totals: dict[int, int] = defaultdict(int)
        for position, tap in enumerate(taps, centre - reach):
            reflected = min(position % (2 * n), (-1 - position) % (2 * n))
            totals[position % n if boundary == "periodic" else reflected] += tap
        columns = sorted(column for column, total in totals.items() if total)
        return Run(rows, columns, [factor * totals[column] for column in columns])

    if n <= 2 * reach:
        return [run(centre) for centre in range(n)]
    return [*map(run, range(reach)), run(reach, n - 2 * reach), *map(run, range(n - reach, n))]


def require_entries(entries: float, shape: tuple[int, int]) -> None:
    """Refuse a sparse matrix that passes the memory limit, or 32-bit indices."""
    what = f"the sparse matrix of a {shape[0]} x {shape[1]} operator"
    require_memory(12 * entries + 4 * shape[0], what, "use a shorter signal or a sparser operator")
    if max(entries, *shape) > _LARGEST_INDEX:
        raise ValueError(f"{what} has over 2³¹ rows, columns or entries: split the signal")


def canonical(matrix: Any) -> csr_array:
    """The canonical form of a sparse matrix that the caller gives up, for it may be changed."""
    result = csr_array(matrix, dtype=np.float64)
    result.sum_duplicates()
    result.eliminate_zeros()
    require_entries(result.nnz, result.shape)
    result.indices = result.indices.astype(np.int32, copy=False)
    result.indptr = result.indptr.astype(np.int32, copy=False)
    return result


def from_runs(runs: Sequence[Run], n: int) -> csr_array:
    """Writes the runs straight into their final arrays."""
    shape = sum(run.rows for run in runs), n
    entries = sum(run.rows * len(run.taps) for run in runs)
    require_entries(entries, shape)
    data, indices = np.empty(entries), np.empty(entries, np.int32)
    starts = np.zeros(shape[0] + 1, np.int32)
    row = 0
    for rows, columns, taps in runs:
        start, width = int(starts[row]), len(taps)
        block = slice(start, start + rows * width)
        shifts = np.arange(rows, dtype=np.int32)
        data[block].reshape(rows, width)[:] = taps
        for tap, column in enumerate(columns):
            np.add(shifts, column, out=indices[block][tap::width])
        shifts *= width
        np.add(shifts, start + width, out=starts[row + 1 : row + rows + 1])
        row += rows
    return csr_array((data, indices, starts), shape=shape)


def scale_rows(matrix: csr_array, scale: Floats) -> csr_array:
    with np.errstate(over="ignore"):
        data = np.repeat(scale, np.diff(matrix.indptr)) * matrix.data
    if not np.isfinite(data).all():
        raise ValueError(f"weights up to {scale.max():g} overflow the operator: scale them down")
    arrays = data, matrix.indices.copy(), matrix.indptr.copy()
    return canonical(csr_array(arrays, shape=matrix.shape))


def exact_multipliers(matrix: csr_array, scale: Floats) -> Floats:
    """The scale less the few last bits that its products with small whole taps have no room for.

    Rounded products would no longer annihilate the polynomials that the taps do.
    """
    taps = np.abs(matrix.data)
    if not taps.size or taps.max() > _LARGEST_WHOLE_TAP or (taps % 1).any():
        return scale
    whole = taps.astype(np.int32)
    digits = 53 - int((whole // (whole & -whole)).max() - 1).bit_length()
    mantissas, exponents = np.frexp(scale)
    return np.ldexp(np.trunc(np.ldexp(mantissas, digits)), exponents - digits)


def stack_rows(blocks: Sequence[csr_array]) -> csr_array:
    shape = sum(block.shape[0] for block in blocks), blocks[0].shape[1]
    require_entries(sum(block.nnz for block in blocks), shape)
    return canonical(sparse.vstack(blocks, format="csr"))


def row_norms(matrix: csr_array) -> Floats:
    """The Euclidean norms of the rows, whatever their scale."""
    norms = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    norms[filled] = np.hypot.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return norms


def reciprocal(values: Floats) -> Floats:
    """1/values, and 0 for 0."""
    return np.divide(1, values, out=np.zeros_like(values), where=values != 0)
