"""Total variation of signals, of batches and of an image."""

from functools import partial

import numpy as np

import opreg
from benchmarks.harness import Case, Peer
from examples import signals
from opreg._support.types import Floats


def _objective(x: Floats, b: Floats, lam: float, axes: tuple[int, ...] = (-1,)) -> float:
    variation = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in axes)
    return variation + np.square(x - b).sum() / (2 * lam)


def _signal(kind: str, n: int, lam: float, target: float, **options: object) -> Case:
    b, _ = getattr(signals, kind)(n)
    peers = [
        Peer("condat-tv", "condat_tv", lambda module: module.tv_denoise(b, lam)),
        Peer("TVDCondat2013 (2017)", "TVDCondat2013", lambda module: module.tvd_2017(b, lam)),
        Peer("prox-tv", "prox_tv", lambda module: module.tv1_1d(b, lam)),
    ]
    if kind == "noisy" or n < 10_000:  # on smooth data this scan takes quadratic time
        peers.append(
            Peer("TVDCondat2013 (2013)", "TVDCondat2013", lambda module: module.tvd_2013(b, lam))
        )
    run = partial(opreg.denoise, b, "tv", lam, **options)
    return Case(run, peers, partial(_objective, b=b, lam=lam), target)


def _batch(lam: float = 1.0) -> Case:
    b = np.array([signals.noisy(512, seed)[0] for seed in range(4000)])
    peers = [
        Peer("TVDCondat2013 (2013)", "TVDCondat2013", lambda m: [m.tvd_2013(r, lam) for r in b]),
        Peer("TVDCondat2013 (2017)", "TVDCondat2013", lambda m: [m.tvd_2017(r, lam) for r in b]),
    ]
    return Case(
        lambda: opreg.denoise(b, "tv", lam, axis=1, n_jobs=2),
        peers,
        partial(_objective, b=b, lam=lam),
        target=2,
    )


def _photograph(noise: float, lam: float, target: float | None = None) -> Case:
    from skimage.data import camera

    b = camera() / 255 + noise * np.random.default_rng(0).standard_normal((512, 512))
    return Case(
        lambda: opreg.denoise(b, "tv", lam, axis=(0, 1)),
        [Peer("prox-tv", "prox_tv", lambda module: module.tv1_2d(b, lam))],
        partial(_objective, b=b, lam=lam, axes=(0, 1)),
        target,
    )


CASES = {
    "tv, noisy, n = 1e6": partial(_signal, "noisy", 10**6, 1.0, target=1),
    "tv, smooth, n = 1e6": partial(_signal, "smooth", 10**6, 0.5, target=1),
    "tv, noisy, n = 2000": partial(_signal, "noisy", 2000, 1.0, target=0.8),
    "tv, smooth, n = 2000": partial(_signal, "smooth", 2000, 0.5, target=0.8),
    **{
        f"tv, noisy, n = 2000, {name}={value!r}": partial(
            _signal, "noisy", 2000, 1.0, 0.8, **{name: value}
        )
        for name, value in (("n_jobs", 1), ("axis", 0), ("mode", "synthesis"))
    },
    "tv, 4000 signals of 512, two threads": _batch,
    "tv, 512 x 512 photograph, σ = 0.1, λ = 0.1": partial(_photograph, 0.1, 0.1, target=1),
    "tv, 512 x 512 photograph, σ = 0.1, λ = 1": partial(_photograph, 0.1, 1.0),
    "tv, 512 x 512 photograph, σ = 0, λ = 0.1": partial(_photograph, 0.0, 0.1),
}
