"""Denoises a Dask array lazily, a block of whole signals at a time."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from opreg._data.containers import result_dtype
from opreg._data.rows import Rows, as_rows, place_weights
from opreg._support.checks import non_negative_array, real_array
from opreg._support.types import Floats, Shape


def denoise_lazily(b: Any, axes: Shape, weights: Any, denoise: Callable[[Rows], Floats]) -> Any:
    real_array(np.empty(0, b.dtype), "b")  # refuses a wrong dtype now, not when computed
    if any(b.numblocks[axis] > 1 for axis in axes):
        # Cut the other axes finer, so that the blocks stay as large as the user made them.
        chunks = {axis: -1 if axis in axes else "auto" for axis in range(b.ndim)}
        b = b.rechunk(chunks, block_size_limit=math.prod(b.chunksize) * b.itemsize)
    arrays = [b]
    if weights is not None:
        if not isinstance(weights, da.Array):
            weights = non_negative_array(weights, "weights")
        weights = da.asarray(place_weights(weights, b.shape, axes))
        matching = [b.chunks[axis] if n > 1 else (1,) for axis, n in enumerate(weights.shape)]
        arrays.append(weights.rechunk(tuple(matching)))
    meta = np.empty((0,) * b.ndim, result_dtype(b))
    work = partial(_denoise_block, denoise, axes)
    return da.map_blocks(work, *arrays, chunks=b.chunks, meta=meta)


def _denoise_block(
    denoise: Callable[[Rows], Floats], axes: Shape, block: np.ndarray, weights: Any = None
) -> np.ndarray:
    if not block.size:
        return np.empty(block.shape, result_dtype(block))
    rows = as_rows(real_array(block, "b"), axes, weights)
    return denoise(rows).astype(result_dtype(block), copy=False)
