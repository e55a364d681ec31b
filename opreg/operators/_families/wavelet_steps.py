"""The levels of a wavelet transform along one axis, which either wraps around or has two ends.

Mirroring the signal at an end, as PyWavelets does, gives more coefficients than samples and turns a
slope into a kink. Here the filters that fit inside the line are kept, and the small space that they
leave at each end gets an orthonormal basis of its own. Its low-pass part holds the straight lines,
and then whatever has the least Σ(Δv)², which is roughness as a mirror at the end would measure it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from opreg._support.types import EPSILON, Floats
from opreg.operators._structure.matrices import canonical

# With fewer samples before the first filter, an end could not hold a line, or would leave Haar's
# odd sample unsmoothed.
_LEAST_MARGIN = 2
# An end's share of low-pass rows is rounded up from here. No filter's share is near a tie with it.
_ROUND_UP_FROM = 0.6


class End(NamedTuple):
    """The rows that act on the first or last few samples."""

    low: Floats
    high: Floats


_NO_END = End(np.empty((0, 0)), np.empty((0, 0)))


class Step(NamedTuple):
    """One level: `pairs` shifts of the two filters by two samples, from `start`."""

    length: int
    start: int
    pairs: int
    wraps: bool  # after repeating the last sample, if the length is odd
    first: End = _NO_END
    last: End = _NO_END

    def size(self, band: int) -> int:
        """The number of low-pass rows for 0, and of high-pass rows for 1."""
        return len(self.first[band]) + self.pairs + len(self.last[band])

    def matrix(self, taps: Floats, band: int) -> csr_array:
        n, width = self.length, taps.shape[1]
        if self.wraps and n == 1 and abs(taps[band].sum()) < 8 * EPSILON:
            return csr_array((1, 1))  # one sample has no detail, and rounding must not give it one
        columns = self.start + 2 * np.arange(self.pairs)[:, None] + np.arange(width)[::-1]
        if self.wraps:
            columns = np.minimum(columns % (2 * self.pairs), n - 1)
        first, last = self.first[band], self.last[band]
        blocks = [
            np.broadcast_arrays(first, np.arange(first.shape[1])),
            np.broadcast_arrays(taps[band, ::-1], columns),
            np.broadcast_arrays(last, np.arange(n - last.shape[1], n)),
        ]
        counts, widths = np.transpose([block.shape for block, _ in blocks])
        values, indices = (np.concatenate(part, axis=None) for part in zip(*blocks, strict=True))
        starts = np.append(0, np.repeat(widths, counts).cumsum())
        return canonical(csr_array((values, indices, starts), shape=(self.size(band), n)))


def periodic_steps(taps: Floats, n: int, levels: int) -> list[Step]:
    """From the finest level to the coarsest, aligned as in PyWavelets."""
    lengths = [-(-n >> level) for level in range(levels + 1)]
    return [Step(n, 1 - taps.shape[1] // 2, half, True) for n, half in pairwise(lengths)]


class _Lines(NamedTuple):
    """The approximation coefficients of 1 and of the distance from one end, in two columns and
    counted from that end. Past the end's own rows they rise evenly."""

    at_end: Floats
    following: Floats
    rise: Floats

    def leading(self, count: int) -> Floats:
        inner = self.following + np.arange(count - len(self.at_end))[:, None] * self.rise
        return np.vstack([self.at_end, inner])


def steps_with_ends(taps: Floats, n: int, levels: int) -> list[Step]:
    """From the finest level to the coarsest."""
    width, span = taps.shape[1], n - 1
    left = right = _Lines(np.empty((0, 2)), np.array([1.0, 0]), np.array([0, 1.0]))
    whole, steps = None, []
    for _ in range(levels):
        # The filters must not reach the previous level's end rows, or a line would have details.
        start, margin = (max(len(lines.at_end), _LEAST_MARGIN) for lines in (left, right))
        margin += (n - start - margin) % 2
        pairs = (n - start - margin - width) // 2 + 1
        if whole is None and pairs >= 0:
            first, left = _end(taps, start, left)
            last, right = _end(taps[:, ::-1], margin, right)
            last = End(last.low[::-1, ::-1], last.high[::-1, ::-1])
            steps.append(Step(n, start, pairs, False, first, last))
        else:  # the ends have met
            whole = _joined(left, right, n, span) if whole is None else whole
            first = _split(np.eye(n), whole[:, : _moments(taps)], (n + 1) // 2)
            steps.append(Step(n, 0, 0, False, first))
            whole = first.low @ whole
        n = steps[-1].size(0)
    return steps


def _moments(taps: Floats) -> int:
    """Haar's filters are blind to constants alone, and the others to lines too."""
    return min(taps.shape[1] // 2, 2)


def _joined(left: _Lines, right: _Lines, n: int, span: int) -> Floats:
    ones, distance = right.at_end[::-1].T
    return np.vstack([left.leading(n - ones.size), np.column_stack([ones, span * ones - distance])])


def _end(taps: Floats, start: int, lines: _Lines) -> tuple[End, _Lines]:
    """The rows before a first filter at `start`, and the lines one level down."""
    width = taps.shape[1]
    overlapping = np.zeros((width // 2 - 1, 2, width - 2))
    for k, pair in enumerate(overlapping):
        pair[:, 2 * k :] = taps[:, : width - 2 - 2 * k]
    # Their Gram matrix is a projection of half the full rank, so its null space is well determined.
    _, vectors = np.linalg.eigh(np.einsum("kfi,kfj->ij", overlapping, overlapping))
    space = block_diag(np.eye(start), vectors[:, : width // 2 - 1])

    # One low-pass row for every two samples that lie before those of the first filter.
    centre = np.average(np.arange(width), weights=taps[0])
    lows = int((start + centre - 0.5) / 2 + 1 - _ROUND_UP_FROM)
    values = lines.leading(start + width)
    end = _split(space, values[:-2, : _moments(taps)], lows)
    rise = 2 * taps[0].sum() * lines.rise
    return end, _Lines(end.low @ values[:-2], taps[0] @ values[start:], rise)


def _split(space: Floats, kept: Floats, lows: int) -> End:
    """Divides the span of orthonormal columns, leaving the high-pass rows blind to `kept`."""
    count = min(kept.shape[1], space.shape[1])
    basis = space @ np.linalg.qr(space.T @ kept, mode="complete")[0]
    rest = basis[:, count:]
    slopes = np.diff(rest, axis=0)
    basis[:, count:] = rest @ np.linalg.eigh(slopes.T @ slopes)[1]
    return End(*map(_localised, np.hsplit(basis, [max(lows, count)])))


def _localised(space: Floats) -> Floats:
    """The orthonormal rows in this span that are narrowest, in the order of their centres."""
    places = np.arange(len(space))
    rows = (space @ np.linalg.eigh(space.T * places @ space)[1]).T
    # The tilt settles the sign of a row with two equal peaks.
    peaks = np.argmax(np.abs(rows) * (1 + 1e-6 * places), axis=1)
    return rows * np.sign(rows[np.arange(len(rows)), peaks])[:, None]
