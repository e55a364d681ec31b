"""Denoises a Dask array lazily, a block of whole signals at a time."""

import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed
from dask.base import tokenize

from opreg._data.containers import result_dtype
from opreg._data.labels import Axis
from opreg._data.rows import Rows, as_rows, place_weights
from opreg._support.checks import non_negative_array, real_array
from opreg._support.config import Limits, chosen_limits, config_context
from opreg._support.types import Floats, Shape


def denoise_lazily(
    b: Any, axes: Shape, weights: Any, labels: list[Axis] | None, denoise: Callable[[Rows], Floats]
) -> Any:
    real_array(np.empty(0, b.dtype), "b")  # refuses a wrong dtype now, not when computed
    if any(b.numblocks[axis] > 1 for axis in axes):
        # Cut the other axes finer, so that the blocks stay as large as the user made them.
        chunks = {axis: -1 if axis in axes else "auto" for axis in range(b.ndim)}
        b = b.rechunk(chunks, block_size_limit=math.prod(b.chunksize) * b.itemsize)
    arrays = [b] if weights is None else [b, _chunked_weights(weights, b, axes)]
    # Only the labels that name a signal travel.
    labels = [labels[a] if labels and a not in axes else Axis() for a in range(b.ndim)]
    job = _Job(denoise, axes, labels, chosen_limits())
    # One key of the graph, which reaches each worker once. Older versions of Dask would name it by
    # its repr, which two operators can share.
    token = tokenize(pickle.dumps(job), *(array.name for array in arrays))
    shared = delayed(job, name=f"denoise-job-{token}", traverse=False)
    meta = np.empty((0,) * b.ndim, result_dtype(b))
    return da.map_blocks(
        _denoise_block, *arrays, job=shared, chunks=b.chunks, meta=meta, name=f"denoise-{token}"
    )


def _chunked_weights(weights: Any, b: Any, axes: Shape) -> Any:
    if not isinstance(weights, da.Array):
        weights = non_negative_array(weights, "weights").copy()  # they are read only later
    weights = da.asarray(place_weights(weights, b.shape, axes))
    return weights.rechunk(
        tuple(b.chunks[a] if n > 1 else (1,) for a, n in enumerate(weights.shape))
    )


@dataclass
class _Job:
    """What all the blocks share."""

    denoise: Callable[[Rows], Floats]
    axes: Shape
    labels: list[Axis]
    limits: Limits


def _denoise_block(
    block: np.ndarray, weights: Any = None, *, job: _Job, block_info: Any = None
) -> np.ndarray:
    if not block.size:
        return np.empty(block.shape, result_dtype(block))
    places, shape = block_info[0]["array-location"], block_info[0]["shape"]
    labels = [
        axis._replace(labels=axis.labels[start:stop])
        for axis, (start, stop) in zip(job.labels, places, strict=True)
    ]
    with config_context(**job.limits):
        values = real_array(block, "b")
        rows = as_rows(values, job.axes, weights, labels=labels, is_part=block.shape != shape)
        return job.denoise(rows).astype(result_dtype(block), copy=False)
