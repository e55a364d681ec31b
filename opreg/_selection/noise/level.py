"""Estimates σ, where the noise is white and has variance σ²/w at a sample of weight w.

A contrast is a combination of samples that cancels most signals, scaled so that noise alone gives
it variance σ². Whatever signal is left can only inflate it, so the smallest estimate is the best.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from opreg._selection.series import ROUNDING, channels_of, series_of, trend_of
from opreg._support.types import Flags, Floats, Shape
from opreg.solvers import Problem

NORMAL_MEDIAN = 0.67449  # of |z|, for a standard normal z
_CUT, _RMS_WITHIN_CUT = 2.5, 0.95460  # of z, given |z| < 2.5
_TRIMMINGS = 3  # rounds of cutting, each at the scale that the last one found
_CHANCE = 3  # over √n: how much less than σ chance could make an estimate from n contrasts
# A kind of contrast is used only if there is one for every so many samples.
_SAMPLES_PER_CURVATURE, _SAMPLES_PER_CONTRAST = 20, 8
_SHORTEST_AXIS = 8  # along which second differences are taken
FRAME, _LONG_FRAME = 64, 8192  # samples in a cosine transform
_EVEN_FRAME, _EVEN_TILE = 10, 2  # the ratio of variances up to which one serves for them all
# A long sequence is judged by pieces: at least so many, and at least one in so many.
_PIECE, _ENOUGH_PIECES, _LONGEST_STRIDE = 8 * FRAME, 16, 16
_PIXELS_PER_TIE = 20  # an image with fewer equal neighbours has no constant patch that matters
_TILE = 8  # the side of a patch of an image that noise would not leave constant
_LEAST_TILES, _MOST_TILES = 32, 2048
_PLAIN = 8  # one tile in this many is taken to be free of texture
_BANDS = (2, 6), (7, 9)  # low and high, in the sum of the two frequencies of a tile


def white_level(problem: Problem, shape: Shape) -> float:
    """From second differences, unless other contrasts give less by more than chance would."""
    if channels := channels_of(problem):
        levels = [white_level(channel, shape[1:]) for channel in channels]
        return float(np.hypot.reduce(levels) / len(levels) ** 0.5)
    b, weights = problem.b, problem.weights
    if weights is not None and not weights.any():
        return 0.0
    if weights is None and len(shape) == 1:
        b = thinned(b)
        shape = b.shape
    heaviest = 1.0 if weights is None else float(weights.max())
    with np.errstate(divide="ignore", over="ignore"):
        variance = np.ones_like(b) if weights is None else heaviest / weights
    floor = ROUNDING * max(b.max(), -b.min())
    if len(shape) > 1 and not (masked := flat_regions(b, shape)).all():
        variance[masked] = np.inf

    curvature = _across_axes(b.reshape(shape), variance.reshape(shape), floor)
    if _SAMPLES_PER_CURVATURE * curvature.size < b.size:
        curvature = _along_line(b, variance, floor)
    sigma = robust_scale(curvature)
    if 2 * np.count_nonzero(curvature) < curvature.size:
        sigma = min(sigma, _flicker(b, variance))
    frames = (FRAME, min(b.size, _LONG_FRAME)) if b.size >= 2 * FRAME else (FRAME,)
    spectra = [_spectra(b, variance, floor, frame) for frame in frames]
    for contrasts in (*spectra, _operator_rows(problem, variance, floor)):
        if _SAMPLES_PER_CONTRAST * contrasts.size >= b.size:
            sigma = _least(sigma, contrasts)
    if len(shape) == 2 and min(shape) >= 4 * _TILE:
        sigma = _least(sigma, _plain_tiles(b.reshape(shape), variance.reshape(shape), floor))
    return sigma * heaviest**0.5


def _least(sigma: float, contrasts: Floats) -> float:
    """σ, or that of the contrasts if it is less by more than chance would make it."""
    other = robust_scale(contrasts)
    is_less = contrasts.size and other * (1 + _CHANCE / np.sqrt(contrasts.size)) < sigma
    return other if is_less else sigma


def flat_regions(b: Floats, shape: Shape) -> Flags:
    """The pixels of an image that lie in a constant patch: a mask, a border, or saturation."""
    if max(shape) == b.size or _PIXELS_PER_TIE * np.count_nonzero(b[1:] == b[:-1]) < b.size:
        return np.zeros(b.size, dtype=bool)
    image, size = b.reshape(shape), [_TILE - 1 if side >= _TILE else 1 for side in shape]
    flat = ndimage.maximum_filter(image, size) == ndimage.minimum_filter(image, size)
    return ndimage.maximum_filter(flat, size).ravel()


def thinned(values: np.ndarray) -> np.ndarray:
    """Evenly spaced pieces of a long sequence, which tell σ well enough at far less cost."""
    count = values.size // _PIECE
    stride = min(count // _ENOUGH_PIECES, _LONGEST_STRIDE)
    return values[: count * _PIECE].reshape(count, -1)[::stride].ravel() if stride > 1 else values


def robust_scale(contrasts: Floats) -> float:
    """A root mean square without outliers. Zeros are set aside, as they would void a median."""
    sizes = np.abs(contrasts[contrasts != 0])
    if not sizes.size:
        return 0.0
    middle = sizes.size // 2
    scale = np.partition(sizes, middle)[middle] / NORMAL_MEDIAN
    for _ in range(_TRIMMINGS):
        kept = sizes[sizes < _CUT * scale] / scale
        scale *= np.sqrt(kept @ kept / kept.size) / _RMS_WITHIN_CUT
    return float(scale * np.sqrt(sizes.size / contrasts.size))


def _standardised(values: Floats, variance: Floats, floor: float) -> Floats:
    """Those that touch no gap, with zero in place of rounding error."""
    usable = np.isfinite(variance) & (variance > 0)
    if not usable.all():
        values, variance = values[usable], variance[usable]
    return _without_rounding((values / np.sqrt(variance)).ravel(), floor)


def _without_rounding(contrasts: Floats, floor: float) -> Floats:
    """In place."""
    contrasts[np.abs(contrasts) <= floor] = 0
    return contrasts


def _across_axes(b: Floats, variance: Floats, floor: float) -> Floats:
    """The second difference along every long axis in turn; none in 1-D with missing samples."""
    axes = [axis for axis, size in enumerate(b.shape) if size >= _SHORTEST_AXIS]
    if not axes or (b.ndim == 1 and variance.max() == np.inf):
        return np.empty(0)
    for axis in axes:
        b, variance = np.diff(b, 2, axis), variance.swapaxes(0, axis)
        variance = (variance[:-2] + 4 * variance[1:-1] + variance[2:]).swapaxes(0, axis)
    return _standardised(b, variance, floor)


def _along_line(b: Floats, variance: Floats, floor: float) -> Floats:
    """Second divided differences of the observed samples."""
    seen = np.flatnonzero(np.isfinite(variance))
    rise, run, v = np.diff(b[seen]), np.diff(seen).astype(float), variance[seen]
    left, right = run[:-1], run[1:]
    spread = right**2 * v[:-2] + (left + right) ** 2 * v[1:-1] + left**2 * v[2:]
    return _standardised(left * rise[1:] - right * rise[:-1], spread, floor)


def _flicker(b: Floats, variance: Floats) -> float:
    """On mostly flat data, quantised noise steps away and straight back, and a clean edge stays."""
    seen = np.isfinite(variance)
    rise = np.diff(b[seen])
    turns = np.sign(rise[:-1]) * np.sign(rise[1:]) < 0
    heights = np.minimum(abs(rise[:-1]), abs(rise[1:])) / np.sqrt(variance[seen][1:-1])
    return float(np.hypot.reduce(heights[turns], initial=0) / np.sqrt(seen.sum()))


def _spectra(b: Floats, variance: Floats, floor: float, frame: int) -> Floats:
    """Cosine transforms of frames under a Hann window. A fast oscillation spoils only a few terms
    of a short frame, and even many steady tones, which look rough, only a few of a long one."""
    whole = b.size - b.size % frame
    frames, variance = b[:whole].reshape(-1, frame), variance[:whole].reshape(-1, frame)
    # One sample of tiny weight, which users give to what they distrust, would mute a whole frame.
    even = variance.max(axis=1) < _EVEN_FRAME * variance.min(axis=1)
    return _without_rounding(frame_spectra(frames[even], variance[even]).ravel(), floor)


def frame_spectra(frames: Floats, variance: Floats) -> Floats:
    """The cosine transform of each row under a Hann window, scaled as contrasts."""
    window = np.sin(np.pi * (np.arange(frames.shape[1]) + 0.5) / frames.shape[1]) ** 2
    # A constant leaks into the first few terms, and the window upsets the variance of the last.
    terms = fft.dct((frames - frames[:, :1]) * window)[:, 4:-2]
    return terms / np.sqrt(2 * variance @ window**2)[:, None]


def _plain_tiles(image: Floats, variance: Floats, floor: float) -> Floats:
    """High frequencies from the tiles of an image that have the least texture.

    Texture is louder at low frequencies than at high ones. The tiles are chosen by that ratio and
    not by their loudness, and on other terms than those returned, so the choice does not bias σ.
    """
    step = max(_TILE // 2, int((image.size / _MOST_TILES) ** 0.5))
    tiles, variance = (
        sliding_window_view(values, (_TILE, _TILE))[::step, ::step].reshape(-1, _TILE, _TILE)
        for values in (image, variance)
    )
    even = variance.max(axis=(1, 2)) < _EVEN_TILE * variance.min(axis=(1, 2))
    if np.count_nonzero(even) < _LEAST_TILES:
        return np.empty(0)
    tiles, sizes = tiles[even], np.sqrt(variance[even].mean(axis=(1, 2), keepdims=True))
    terms = fft.dctn(tiles - tiles[:, :1, :1], axes=(1, 2), norm="ortho") / sizes
    band = np.add.outer(np.arange(_TILE), np.arange(_TILE))
    low, high = (np.hypot.reduce(terms[:, (band >= a) & (band <= z)], axis=1) for a, z in _BANDS)
    plainest = np.argsort(low / (high + floor))[: max(len(terms) // _PLAIN, _LEAST_TILES)]
    return _without_rounding(terms[plainest][:, band > _BANDS[-1][1]].ravel(), floor)


def _operator_rows(problem: Problem, variance: Floats, floor: float) -> Floats:
    """Db, which knows what the order of the samples does not: uneven positions, a graph's edges."""
    if trend := trend_of(problem.operator):
        if trend.t is None or not problem.operator.shape[0]:
            return np.empty(0)
        series = series_of(problem)
        if series.weights is not None:
            series = series._replace(weights=series.weights / series.weights.max())
        contrasts = _without_rounding(series.curvature(), floor)
        return contrasts if problem.weights is not None else thinned(contrasts)
    structure = problem.structure
    if structure.matrix_free or structure.grouping is not None or structure.chain is not None:
        return np.empty(0)
    d = structure.csr
    if problem.weights is not None or variance.max() == np.inf:
        return _standardised(d @ problem.b, d.power(2) @ variance, floor)
    squared_norms = structure.remember("squared row norms", lambda: d.power(2).sum(axis=1))
    return _standardised(thinned(d @ problem.b), thinned(squared_norms), floor)
