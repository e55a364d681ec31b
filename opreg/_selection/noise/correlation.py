"""Tells correlated noise from a rough signal, by how second differences grow with their lag.

Their variance, the variogram, is the same at every lag for independent noise. For correlated noise
it rises at once and then levels off. A signal adds a power of the lag, which never levels off.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from opreg._selection.series import Series
from opreg._support.types import Flags, Floats

_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32])
_MEMORY = 2 * int(_LAGS[-1]) + 1  # autocorrelations that a model keeps
_LEAST_COUNT = 24  # of contrasts, for a lag to be used
_HELD = 1e-3  # of the variance: a squared contrast below this saw no new noise
_CAP = 14.0  # times their median, or 2.5σ: the most that a squared contrast counts for
_CAPPED_KURTOSIS = 2.7  # of normal contrasts
_HINT = 3.0  # over √n, 1.5 standard errors: the first rise below which no model is tried
_MODEL_ERROR, _RELATIVE_ERROR = 0.02, 0.08  # in a step of the log: no real noise is just a model
_SAMPLES_PER_LAG = 8  # a model is fitted only at lags that go this often into the signal
_LEVELLED = 0.9  # of its final height, at which a variogram has levelled off
_LEAST_VIEW = 12  # the lag up to which any model must hold
_MISFIT = 3.5  # the χ² a step, above which a model is refused
_EVIDENCE, _EVIDENCE_PER_LAG = 3.5, 0.1  # the χ² by which it must beat independent noise
_MOST_SIGNAL = 0.6  # of the noise, where that has levelled off
_DIP = 0.4  # of its height so far: the variogram of a cycle falls back, and that of noise does not
_ROUGH = 1.5  # the first rise at which half of a contrast is not independent noise
_LEAST_PART, _MOST_PARTS, _PART_LAG = 96, 8, 4  # where each part must show the rise too
_PART_CHANCE = 7.0  # over √n, about 3 standard errors of that rise
_SIGNAL_POWERS = (1, 2, 4)  # from jumps, kinks and smooth curves
_ROUGH_POWERS = (0.35, 0.5, 0.7, 1, 1.5, 2, 3, 4)  # independent noise may lie on a fractal too
_FRACTAL_HANDICAP = 3.0  # in χ², for a power below 1, since such signals are rare


class Correlation(NamedTuple):
    name: str
    autocorrelation: Floats  # from lag 0

    def long_run(self) -> float:
        """The factor by which it raises the variance of a long mean."""
        return float(2 * self.autocorrelation.sum() - 1)

    def quadratic_form(self, v: Floats) -> float:
        """vᵀRv, for the matrix R of correlations."""
        taps = np.trim_zeros(self.autocorrelation, "b")
        return float(2 * v @ np.convolve(v, taps)[: v.size] - v @ v)


class Finding(NamedTuple):
    correlation: Correlation | None = None
    inflation: float = 1.0  # the variance of the noise over that of its contrasts at lag 1
    rough: bool = False  # whether the variogram rose from the start, and no model explains it


def find_correlation(series: Series, scale: Floats, breaks: Flags) -> Finding:
    """`scale` is the local size of the contrasts. None of them may span one of the `breaks`."""
    segments = np.cumsum(breaks)
    variances, counts = _variogram(series, scale, segments, _LAGS[:2])
    if variances.size < 2 or np.log(variances[1] / variances[0]) < _HINT / counts[1] ** 0.5:
        return Finding()
    variances, counts = _variogram(series, scale, segments, _LAGS)
    fitted = slice(max(int(np.count_nonzero(scale.size // _SAMPLES_PER_LAG >= _LAGS)), 2))
    cyclic = (variances < _DIP * np.maximum.accumulate(variances)).any()
    finding = None if cyclic else _best_model(variances[fitted], counts[fitted])
    if finding and _rises_everywhere(series, scale, segments, variances):
        return finding
    return Finding(rough=bool(variances[1] > _ROUGH * variances[0]))


def _rises_everywhere(series: Series, scale: Floats, segments: np.ndarray, whole: Floats) -> bool:
    """Noise is correlated throughout. A signal that is busy in places leaves the others flat."""
    last = min(_PART_LAG, whole.size) - 1
    lags, rise = _LAGS[[0, last]], np.log(whole[last] / whole[0])
    ends = np.linspace(0, scale.size, min(scale.size // _LEAST_PART, _MOST_PARTS) + 1).astype(int)
    for part in map(slice, ends[:-1], ends[1:]):
        variances, counts = _variogram(series.take(part), scale[part], segments[part], lags)
        if variances.size == 2:
            shortfall = rise - np.log(variances[1] / variances[0])
            if shortfall > max(rise / 2, _PART_CHANCE / counts[1] ** 0.5):
                return False
    return True


def _variogram(
    series: Series, scale: Floats, segments: np.ndarray, lags: np.ndarray
) -> tuple[Floats, Floats]:
    """The capped mean squares at the first lags, and how many normal contrasts each is worth."""
    variances, counts = [], []
    for lag in lags[lags <= scale.size // 4].tolist():
        unbroken = segments[2 * lag :] == segments[: -2 * lag]
        squares = (series.curvature(lag) / scale[lag:-lag])[unbroken] ** 2
        fresh = squares[squares > _HELD]
        if fresh.size < _LEAST_COUNT:
            break
        fresh.partition(middle := fresh.size // 2)
        squares = np.minimum(squares, _CAP * fresh[middle])
        total = squares.sum()
        variances.append(total / squares.size)
        counts.append(min(squares.size, _CAPPED_KURTOSIS * total**2 / (squares @ squares)))
    return np.array(variances), np.array(counts)


def _best_model(variances: Floats, counts: Floats) -> Finding | None:
    """By generalised least squares on the steps of the log of the variogram.

    A model is judged up to twice its reach. What lies beyond says more of the signal than of it.
    """
    models, size = _models(), variances.size
    lags, steps = _LAGS[:size], np.diff(np.log(variances))
    covariance = models.scatter[:, : size - 1, : size - 1] / np.outer(counts, counts)[1:, 1:] ** 0.5
    factor = np.linalg.cholesky(
        covariance + np.diag(_MODEL_ERROR**2 + (_RELATIVE_ERROR * steps) ** 2)
    )
    views = np.searchsorted(lags, np.maximum(2 * models.reach, _LEAST_VIEW)).clip(max=size - 1)
    whiten = np.linalg.inv(factor).swapaxes(1, 2)
    residuals = (steps - np.diff(models.logs[:, :, :size])) @ whiten
    misfits = np.cumsum(residuals**2, axis=2)  # [model, signal, steps in view]
    rivals = (steps - np.diff(models.independent[:, :size])) @ whiten
    rival = np.einsum("msk,mk->ms", rivals**2, np.arange(1, size) <= views[:, None])
    rival = (rival + models.handicap).min(axis=1)
    own = misfits[np.arange(views.size), :, views - 1].min(axis=1)
    # Breaks come of a busy signal, where a false finding costs much and a missed one little.
    evidence = _EVIDENCE + _EVIDENCE_PER_LAG * models.reach
    needed = evidence * counts[0] / counts[views].clip(max=counts[0])
    credible = (own < _MISFIT * views) & (rival - own > needed) & (models.reach <= lags[-1])
    if not credible.any():
        return None
    view = views[credible].min()
    spread = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :view]).sum(axis=1)
    best = np.where(credible, misfits[:, :, view - 1].min(axis=1) + spread, np.inf).argmin()
    logs = models.logs[best, misfits[best, :, views[best] - 1].argmin()]
    levelled = np.searchsorted(_LAGS, max(models.reach[best], _LEAST_VIEW // 2))
    if logs[levelled] > np.log1p(_MOST_SIGNAL):
        return None
    level = np.exp(np.mean((np.log(variances) - logs[:size])[lags <= models.reach[best]]))
    return Finding(models.correlations[best], float(level / variances[0]))


class _Models(NamedTuple):
    """Logs of variograms, for noise of variance 1 and for each of a range of signals."""

    correlations: list[Correlation]
    reach: np.ndarray  # the lag by which each has levelled off
    logs: Floats  # [model, signal, lag]
    scatter: Floats  # [model, step, step]: n times the covariance of the steps of the log
    independent: Floats  # [signal, lag]
    handicap: Floats  # [signal]


@cache
def _models() -> _Models:
    rhos = np.arange(0.15, 0.91, 0.05)
    models = [
        Correlation(f"like AR(1) with ρ = {rho:.2g}", rho ** np.arange(_MEMORY)) for rho in rhos
    ]
    models += map(averaged, (2, 3, 4, 5, 6, 7, 8, 10, 12))
    for width in (3, 4, 5, 7):
        models.append(_filtered(f"as if smoothed over {width} samples", np.hanning(width + 2)))
    for theta in (0.3, 0.5):
        models.append(_filtered(f"like MA(1) with θ = {theta}", np.array([1, theta])))
    correlations = np.array([model.autocorrelation for model in models])
    noise = 1 - (4 * correlations[:, _LAGS] - correlations[:, 2 * _LAGS]) / 3
    crossovers = np.geomspace(0.02, 500, 28)
    return _Models(
        models,
        _LAGS[(noise > _LEVELLED).argmax(axis=1)],
        np.log(noise[:, None] + _signals(_SIGNAL_POWERS, np.geomspace(2, 500, 24))),
        np.array(list(map(_scatter, correlations))),
        np.log1p(_signals(_ROUGH_POWERS, crossovers)),
        _FRACTAL_HANDICAP * np.repeat(np.less(_ROUGH_POWERS, 1), crossovers.size),
    )


def averaged(width: int) -> Correlation:
    return _filtered(f"as if averaged or held over {width} samples", np.ones(width))


def _filtered(name: str, taps: Floats) -> Correlation:
    products = np.correlate(taps, taps, "full")[taps.size - 1 :]
    return Correlation(name, np.pad(products / products[0], (0, _MEMORY - taps.size)))


def _signals(powers: tuple[float, ...], crossovers: Floats) -> Floats:
    """Variograms, each of which is 1 at one of the lags `crossovers`."""
    return np.vstack([(_LAGS / crossovers[:, None]) ** power for power in powers])


def _scatter(autocorrelation: Floats) -> Floats:
    """Each frequency has a χ² share of the variance, independent of the others."""
    spectrum = np.fft.hfft(autocorrelation, 8 * (_MEMORY - 1))
    frequencies = 2 * np.pi * np.fft.fftfreq(spectrum.size)
    shares = spectrum * (1 - np.cos(_LAGS[:, None] * frequencies)) ** 2
    steps = np.diff(shares / shares.mean(axis=1, keepdims=True), axis=0)
    return 2 * steps @ steps.T / spectrum.size
