"""How the size of the noise varies from sample to sample: by stretches, and by spikes."""

import numpy as np
from scipy import ndimage

from opreg._selection.noise.level import FRAME, NORMAL_MEDIAN, frame_spectra
from opreg._selection.series import Series
from opreg._support.types import EPSILON, Flags, Floats

OUTLIER = 3.5  # standard deviations, which Gaussian noise passes once in 2,000 samples
_BLOCK = 16  # samples, which is how sharply a change of level is placed
_STRETCH = 24  # samples in each of the variances that are compared
_MEDIAN_BLOCKS, _SPREAD_BLOCKS = 5, 3  # whose levels are smoothed, and then raised to the largest
_WINDOW = 33  # samples in a local variance
_CHANCE = 3.9  # n·Var(the mean of n squared second differences)/σ⁴, under white noise
_HARMLESS = 0.05  # a squared coefficient of variation of the variance, which leaves λ as it is
_EVIDENCE = 4  # standard errors, by which the variances must vary more than chance makes them
# Contrasts this many times louder than the whole spectrum, or than its top third, are of a signal.
_OVER_SPECTRUM, _OVER_TOP = 3, 5
_QUIET = 0.4  # the share of the stretches that the others are compared with
_LOUD = 4  # times the variance of those
_WIDE_LAG, _SIGNAL_GROWTH = 3, 4  # up to this lag, a signal's contrasts outgrow theirs this much
_NARROW = 0.4  # of a frame's variance: an oscillation leaves its median power below this
_SPIKE = 3.0  # standard deviations
_SUSPECT = 2.3  # standard deviations of its contrast
# The squared heights beyond _SPIKE², in σ², that normal noise hardly ever adds up to.
_CHANCE_EXCESS, _CHANCE_EXCESS_PER_SAMPLE = 18.0, 0.015
_NORMAL_HEIGHT = 15  # in σ²: a first, rough count takes only what a squared height has beyond it
_SHOULDER = 2.5  # standard deviations of both neighbours, which make a spike a peak of the signal
_PEAK_VETO = 20  # if such peaks hold over one part in this many, the rest are likely peaks too
# The rest are peaks also if their neighbours are lifted on average: by this many standard errors,
# and by this many standard deviations, which is more than spikes side by side would explain.
_LIFT_EVIDENCE, _LEAST_LIFT = 3.5, 0.5
_LIFT_VARIANCE = 0.8  # in σ²: of the mean of two samples less the median of four
_REACH = 3  # neighbours on each side that a spike is judged by


def local_scale(sizes: Floats) -> Floats:
    """The standard deviation near each contrast, from their sizes, by medians that keep edges."""
    count = sizes.size // _BLOCK
    blocks = np.sort(sizes[: count * _BLOCK].reshape(count, _BLOCK), axis=1)
    middles = (blocks[:, _BLOCK // 2 - 1] + blocks[:, _BLOCK // 2]) / (2 * NORMAL_MEDIAN)
    smooth = ndimage.median_filter(middles, _MEDIAN_BLOCKS, mode="mirror")
    smooth = ndimage.maximum_filter1d(smooth, _SPREAD_BLOCKS)
    return np.pad(np.repeat(smooth, _BLOCK), (0, sizes.size % _BLOCK), "edge")


def local_variance(contrasts: Floats, ordinary: Flags) -> Floats:
    """The running mean square of the ordinary contrasts, at its largest nearby.

    Too small a variance lets the fit follow the noise, whereas too large a one costs little.
    """
    total = ndimage.uniform_filter1d(np.where(ordinary, contrasts**2, 0), _WINDOW)
    count = ndimage.uniform_filter1d(ordinary.astype(float), _WINDOW)
    variance = np.maximum(total, 0) / np.maximum(count, 1 / _WINDOW)
    return ndimage.maximum_filter1d(variance, _WINDOW)


def is_uneven(series: Series, contrasts: Floats, ordinary: Flags) -> bool:
    """Whether frames differ in variance by more than chance, and by more than a signal explains.

    A busy stretch of signal is loud in second differences too, but not all over the spectrum,
    or not for longer than a frame.
    """

    def varies(variances: Floats) -> bool:
        variances = np.minimum(variances, np.partition(variances, -2)[-2])
        chance = _CHANCE / _STRETCH * (1 + _EVIDENCE * np.sqrt(2 / variances.size))
        return bool(variances.var() > (chance + _HARMLESS) * variances.mean() ** 2)

    variances = _frame_variances(contrasts, ordinary)
    if not varies(variances) or _is_loud_with_signal(series, variances):
        return False
    busy = (~_frames(ordinary)).sum(axis=1) > 1
    variances[busy] = np.minimum(variances[busy], np.median(variances))
    terms = _spectra(series)
    whole, top = _power(terms), _power(terms[:, -terms.shape[1] // 3 :])
    variances = np.where(_OVER_SPECTRUM * whole < variances, whole, variances)
    return varies(np.where(_OVER_TOP * top < variances, top, variances))


def _is_loud_with_signal(series: Series, variances: Floats) -> bool:
    """Whether, in a third of the loud stretches, contrasts grow with lag as in no quiet one."""
    wide = _frames(np.pad(series.curvature(_WIDE_LAG), _WIDE_LAG, "edge"))
    growth = _power(wide) / np.maximum(variances, EPSILON * variances.max())
    quiet = variances <= np.quantile(variances, _QUIET)
    loud = variances > _LOUD * variances[quiet].mean()
    growing = growth[loud] > _SIGNAL_GROWTH * np.median(growth[quiet])
    return 3 * np.count_nonzero(growing) > loud.sum()


def is_narrowband(series: Series, contrasts: Floats, ordinary: Flags) -> bool:
    """Whether the contrasts are of an oscillation: far louder than most of the spectrum."""
    variances, power = _frame_variances(contrasts, ordinary, FRAME), _power(_spectra(series, FRAME))
    return bool(variances[power < _NARROW * variances].sum() > 0.5 * variances.sum())


def _frames(values: np.ndarray, size: int = _STRETCH) -> np.ndarray:
    """What is left over is dropped from the middle, since a change of level may be at an end."""
    middle = values.size // (2 * size) * size
    return np.delete(values, slice(middle, middle + values.size % size)).reshape(-1, size)


def _frame_variances(contrasts: Floats, ordinary: Flags, size: int = _STRETCH) -> Floats:
    kept = _frames(contrasts * ordinary, size)
    return np.einsum("ij,ij->i", kept, kept) / np.maximum(_frames(ordinary, size).sum(axis=1), 1)


def _spectra(series: Series, size: int = _STRETCH) -> Floats:
    variance = np.ones(series.values.size) if series.weights is None else 1 / series.weights
    return frame_spectra(_frames(series.values, size), _frames(variance, size))


def _power(terms: Floats) -> Floats:
    return (np.median(abs(terms), axis=1) / NORMAL_MEDIAN) ** 2


def without_spikes(series: Series, sizes: Floats, scale: Floats, inflation: float) -> Floats | None:
    """The values with their spikes bridged, or None if Gaussian noise would have as many.

    `sizes` and `scale` are of the contrasts, whose variance times `inflation` is the noise's.
    """
    chance = _CHANCE_EXCESS + _CHANCE_EXCESS_PER_SAMPLE * sizes.size
    suspects = np.flatnonzero(sizes > _SUSPECT * scale)
    # A lone spike has 2/3 of its square in its own contrast.
    squared_heights = 1.5 * (sizes[suspects] / scale[suspects]) ** 2
    if np.maximum(squared_heights - _NORMAL_HEIGHT, 0).sum() < chance / 2:
        return None
    sigmas = scale[suspects] * inflation**0.5
    b, weights, positions = series
    t = np.arange(b.size, dtype=float) if positions is None else positions
    heights, rises = _prominences(b, t, suspects)
    units = sigmas if weights is None else sigmas / np.sqrt(weights[suspects])
    excess = np.maximum((heights / units) ** 2 - _SPIKE**2, 0)
    alone = rises.min(axis=0) < _SHOULDER * units
    is_spike = alone & (excess > 0)
    spikes = suspects[is_spike]
    # The largest is left out, as it alone may be a short last step of the signal.
    evidence = np.sort(excess[alone])[:-1].sum()
    if evidence < chance + _PEAK_VETO * excess[~alone].sum():
        return None
    if _lift_their_neighbours((rises / units)[:, is_spike]):
        return None
    bridged, rest = b.copy(), np.delete(np.arange(b.size), spikes)
    bridged[spikes] = np.interp(t[spikes], t[rest], b[rest])
    return bridged


def _lift_their_neighbours(lifts: Floats) -> bool:
    """Noise lifts no neighbour. Narrow peaks do, even where each lift alone is lost in noise.

    `lifts` has a row for each side, in σ. They are clipped, as a neighbour may be a spike too.
    """
    chance = _LIFT_EVIDENCE * (_LIFT_VARIANCE / lifts.shape[1]) ** 0.5
    return bool(lifts.clip(-_SHOULDER, _SHOULDER).mean() > max(chance, _LEAST_LIFT))


def _prominences(b: Floats, t: Floats, centres: np.ndarray) -> tuple[Floats, Floats]:
    """How far each sample stands off the line of its neighbours, and how far the nearest two do.

    The edge of a jump has no height, since it stands off one side alone. A sharp peak of the
    signal has shoulders, and a spike has none.
    """
    window = centres[:, None] + np.arange(-_REACH, _REACH + 1)
    window = (b.size - 1) - abs((b.size - 1) - abs(window))  # mirrored at the ends
    rise, run = b[window] - b[centres, None], t[window] - t[centres, None]
    depth = np.median(np.diff(rise) / np.diff(run), axis=1, keepdims=True) * run - rise
    heights = np.median(depth, axis=1)
    depth *= np.sign(heights)[:, None]
    heights = abs(heights)
    left, right = depth[:, :_REACH], depth[:, :_REACH:-1]
    lower_side = np.minimum(np.median(left, axis=1), np.median(right, axis=1))
    base = np.median(np.hstack([left[:, :-1], right[:, :-1]]), axis=1)
    return heights * (2 * lower_side > heights), base - np.array([left[:, -1], right[:, -1]])
