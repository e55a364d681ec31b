"""Which rows of D are penalised together, as in Σ_g ‖(Dx)_g‖₂."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from opreg._support.types import Integers, Shape


class Grid(NamedTuple):
    """Plain "tv" on each channel of an array of shape (channels, *shape), in that order."""

    shape: Shape  # with no axis of length 1
    periodic: bool
    isotropic: bool = False
    channels: int = 1


class Grouping(NamedTuple):
    """The groups of an operator that has some group of two rows or more."""

    labels: Callable[[], Integers]  # each row's group, numbered from 0 with none left out
    grid: Grid | None = None  # if the groups are those of a grid, which needs no matrix


def labels_of(grouping: Grouping | None, rows: int) -> Integers:
    return np.arange(rows, dtype=np.int32) if grouping is None else grouping.labels()


def numbered(labels: np.ndarray) -> Integers:
    """The same groups, numbered from 0 with none left out."""
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


def joined_labels(blocks: Sequence[Integers]) -> Integers:
    """The labels of blocks of rows that follow one another and share no group."""
    firsts = np.cumsum([0, *(block.max(initial=-1) + 1 for block in blocks[:-1])])
    return np.concatenate([b + int(first) for b, first in zip(blocks, firsts, strict=True)])
