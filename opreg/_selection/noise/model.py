"""A model of the noise in one signal, and the diagnosis that finds it."""

from typing import NamedTuple

import numpy as np

from opreg._selection.noise.correlation import Correlation, averaged, find_correlation
from opreg._selection.noise.level import flat_regions, robust_scale, thinned, white_level
from opreg._selection.noise.spread import (
    OUTLIER,
    is_narrowband,
    is_uneven,
    local_scale,
    local_variance,
    without_spikes,
)
from opreg._selection.series import (
    ROUNDING,
    Series,
    channels_of,
    observed,
    observed_count,
    series_of,
)
from opreg._support.types import Floats, Shape
from opreg.solvers import Problem

_LEAST_SAMPLES = 80  # fewer say nothing of the noise but its level
_TIED = 0.25  # the share of equal neighbours from which Stein's lemma misleads
_LEAST_TIED = 8  # samples, in fewer of which ties say nothing
_ALIKE = 1.3  # the ratio of σ up to which channels are taken to have the same
_LONGEST_HOLD = 9  # samples, beyond which a constant stretch is a step of the signal
_OUTAGE = 4 * _LONGEST_HOLD  # samples, beyond which a run of one reading is left out
_NEGLIGIBLE = 0.01  # of the large contrasts: what a smooth signal adds while the noise is held


class Noise(NamedTuple):
    """Spikes, and a rest whose covariance is σ²·SRS at weight 1. With σ alone, it is white."""

    sigma: float
    profile: Floats | None = None  # the diagonal of S, on the observed samples
    correlation: Correlation | None = None  # R
    despiked: Floats | None = None  # b without the spikes
    held: bool = False  # whether the correlation comes of repeating each value
    discrete: bool = False  # whether it is independent, but leaves many neighbours equal
    rough: bool = False  # whether some of what passes for signal may be noise
    premise: str = ""  # why it is taken to be white, if it was not examined

    @property
    def kind(self) -> str:
        """The ways in which it is not white."""
        traits = {
            "uneven": self.profile is not None,
            "correlated": self.correlation is not None,
            "heavy-tailed": self.despiked is not None,
            "discrete": self.discrete,
        }
        return ", ".join(name for name, holds in traits.items() if holds)

    def describe(self) -> str:
        details = []
        if self.profile is not None:
            low, high = self.sigma * np.quantile(self.profile, [0.05, 0.97])
            details.append(f"σ from {low:.2g} to {high:.2g}")
        if self.correlation is not None:
            details.append(self.correlation.name)
        if self.despiked is not None:
            details.append("σ leaves out the spikes")
        if self.rough:
            details.append("the data are rough, so correlated noise may have been kept as signal")
        if self.premise:
            details.append(self.premise)
        kind = self.kind or ("white" if self.sigma else "none")
        return f"{kind} ({'; '.join(details)})" if details else kind

    def variance_along(self, v: Floats) -> float:
        """vᵀSRSv."""
        v = v if self.profile is None else self.profile * v
        return float(v @ v) if self.correlation is None else self.correlation.quadratic_form(v)


def diagnose(problem: Problem, shape: Shape) -> Noise:
    """White noise, unless the data show clearly that it is not."""
    if channels := channels_of(problem):
        return _joined(channels, [diagnose(channel, shape[1:]) for channel in channels])
    level = white_level(problem, shape)
    noise = _diagnose_series(problem, level) if max(shape) == problem.b.size else Noise(level)
    if level and noise.correlation is None and _is_discrete(problem, shape):
        return Noise(max(noise.sigma, level), discrete=True)
    return noise


def _joined(channels: list[Problem], noises: list[Noise]) -> Noise:
    """One model for channels that lie end to end, with the correlation of the median one."""
    sigmas = np.array([noise.sigma for noise in noises])
    sigma = float(np.hypot.reduce(sigmas) / sigmas.size**0.5)
    if not sigma or 2 * sum(noise.discrete for noise in noises) > len(noises):
        return Noise(sigma, discrete=bool(sigma))
    pairs = list(zip(channels, noises, strict=True))
    profile = despiked = None
    if sigmas.max() > _ALIKE * sigmas.min() or any(n.profile is not None for n in noises):
        profile = np.concatenate([
            n.sigma / sigma * (np.ones(observed_count(c)) if n.profile is None else n.profile)
            for c, n in pairs
        ])  # fmt: skip
    if any(noise.despiked is not None for noise in noises):
        despiked = np.concatenate([c.b if n.despiked is None else n.despiked for c, n in pairs])
    ranked = sorted(noises, key=lambda n: n.correlation.long_run() if n.correlation else 0)
    return ranked[len(ranked) // 2]._replace(
        sigma=sigma, profile=profile, despiked=despiked, discrete=False
    )


def _diagnose_series(problem: Problem, level: float) -> Noise:
    recipe = problem.structure.definition.recipe
    family = recipe and recipe.family
    series, unit = series_of(problem), float(np.ptp(problem.b))
    if not unit or series.values.size < _LEAST_SAMPLES or family == "graph":
        return Noise(level)
    if repeated := _repeated_readings(series):
        return repeated
    heaviest = 1.0 if series.weights is None else float(series.weights.max())
    weights = None if series.weights is None else series.weights / heaviest
    # Spikes are the very signal that the identity is for.
    noise = _examine(Series(series.values / unit, weights, series.positions), family != "identity")
    if not noise.kind:
        return Noise(level, rough=noise.rough)
    if noise.despiked is not None:
        despiked = problem.b.copy()
        despiked[observed(problem)] = unit * noise.despiked
        noise = noise._replace(despiked=despiked)
    return noise._replace(sigma=noise.sigma * unit * heaviest**0.5)


def _repeated_readings(series: Series) -> Noise | None:
    """Where each reading is logged several times, its noise shows among the readings alone.

    Ties of discrete noise differ, in that the same few values come back.
    """
    if not has_ties(series.values):
        return None
    starts = np.flatnonzero(np.diff(series.values, prepend=np.nan))
    runs, readings = np.diff(starts, append=series.values.size), series.take(starts)
    if runs.size < _LEAST_SAMPLES // 4 or not 2 <= np.median(runs) < _LONGEST_HOLD:
        return None
    if 2 * np.unique(thinned(readings.values)).size < thinned(runs).size:
        return None
    runs = runs[runs <= _OUTAGE]
    width = round(runs @ runs / runs.sum())
    return Noise(robust_scale(readings.curvature()), correlation=averaged(width), held=True)


def _examine(series: Series, spikes_are_noise: bool) -> Noise:
    """The spread first, since the rest is judged against it. Of white noise, σ is left at 0."""
    contrasts = series.padded_curvature()
    sizes = abs(contrasts)
    sample = np.sort(thinned(sizes))
    floor = max(_NEGLIGIBLE * sample[9 * sample.size // 10], ROUNDING * abs(series.values).max())
    held = bool(sample[int(_TIED * sample.size)] <= floor)
    if sample[int((1 - 2 / _LONGEST_HOLD) * sample.size)] <= floor:
        return Noise(0.0)
    scale = np.maximum(local_scale(sizes), floor)
    if not (uneven := not held and is_uneven(series, contrasts, sizes < OUTLIER * scale)):
        scale[:] = robust_scale(sample[sample > floor])

    part = thinned(np.arange(sizes.size))
    breaks = sizes[part] > OUTLIER * scale[part]
    breaks[1:] |= np.diff(part) > 1
    correlation, inflation, rough = find_correlation(series.take(part), scale[part], breaks)
    despiked = None
    if spikes_are_noise and not held:
        despiked = without_spikes(series, sizes, scale, inflation)
    noise = Noise(0.0, scale if uneven else None, correlation, despiked, held, rough=rough)
    if not noise.kind or (not held and is_narrowband(series.take(part), contrasts[part], ~breaks)):
        return Noise(0.0, rough=rough)
    return _measured(noise, series, scale, inflation)


def _measured(noise: Noise, series: Series, scale: Floats, inflation: float) -> Noise:
    """With its σ and its profile, from the contrasts that no jump of the signal has raised."""
    if noise.despiked is not None:
        series = series._replace(values=noise.despiked)
    contrasts = series.padded_curvature()
    ordinary = abs(contrasts) <= OUTLIER * scale
    variance = float(np.mean(contrasts[ordinary] ** 2))
    if not variance:
        return Noise(0.0)
    profile = None
    # Clusters of spikes may have been all that was uneven.
    if noise.profile is not None and is_uneven(series, contrasts, ordinary):
        profile = np.sqrt(local_variance(contrasts, ordinary) / variance)
    return noise._replace(sigma=(variance * inflation) ** 0.5, profile=profile)


def _is_discrete(problem: Problem, shape: Shape) -> bool:
    """Stein's lemma needs continuous noise: ties make b itself look sparse, and so free of risk."""
    values = problem.b
    if (masked := flat_regions(problem.b, shape)).any() or problem.has_missing:
        values = values[~masked if problem.weights is None else ~masked & (problem.weights > 0)]
    return has_ties(values)


def has_ties(values: Floats) -> bool:
    ties = int(np.count_nonzero(values[1:] == values[:-1]))
    return values.size >= _LEAST_TIED and ties > _TIED * values.size
